"""NetCDF, CSV, plots and pages."""
