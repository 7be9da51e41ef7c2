"""NetCDF files: station series in any CF layout, and weather-model grids."""
