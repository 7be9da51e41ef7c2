"""NetCDF files: station series in any CF layout, and weather-model grids."""

from raincast.inputs.netcdf.reading import read_netcdf, read_netcdf_places

__all__ = ["read_netcdf", "read_netcdf_places"]
