"""How providers name things in NetCDF files. Each list is in lower case and in order of preference."""

import re


def _spellings(standard_names: str, names: str) -> tuple[list[str], list[str]]:
    return standard_names.split(), names.split()


WEATHER = {
    "precipitation": _spellings(
        """precipitation_amount lwe_thickness_of_precipitation_amount precipitation_flux lwe_precipitation_rate
        integral_wrt_time_of_precipitation_flux integral_of_lwe_precipitation_rate_wrt_time
        rainfall_amount thickness_of_rainfall_amount rainfall_flux rainfall_rate""",
        """precipitation precipitation_amount precipitation_amount_acc total_precipitation tp tot_prec apcp
        apcp_surface apcpsfc pr precip prcp rainfall_amount rainfall rain rr prate tprate mtpr avg_tprate""",
    ),
    "temperature": _spellings(
        "air_temperature", "temperature t2m 2t t_2m t2 tas air_temperature_2m tmp2m tmp_2maboveground t ta"
    ),
    "dew_point": _spellings("dew_point_temperature", "dew_point d2m 2d td_2m tdps dpt2m dpt_2maboveground"),
    "relative_humidity": _spellings(
        "relative_humidity", "relative_humidity r2 rh2m relhum_2m hurs relative_humidity_2m rh_2maboveground rh r"
    ),
    "specific_humidity": _spellings("specific_humidity", "specific_humidity sh2 q2 qv_2m huss specific_humidity_2m q"),
    "pressure": _spellings(
        "air_pressure_at_mean_sea_level air_pressure_at_sea_level surface_air_pressure air_pressure",
        "pressure msl prmsl pmsl psl mslp air_pressure_at_sea_level sp psfc ps",
    ),
    "wind_u": _spellings(
        "eastward_wind x_wind grid_eastward_wind",
        "wind_u u10 10u u_10m uas x_wind_10m ugrd10m ugrd_10maboveground u ua",
    ),
    "wind_v": _spellings(
        "northward_wind y_wind grid_northward_wind",
        "wind_v v10 10v v_10m vas y_wind_10m vgrd10m vgrd_10maboveground v va",
    ),
    "wind_speed": _spellings("wind_speed", "wind_speed si10 wind_speed_10m sfcwind ws"),
    "wind_direction": _spellings("wind_from_direction", "wind_direction wdir10 wind_direction_10m wdir"),
}
PLACE = {
    "lon": _spellings("longitude", "lon longitude long lons xlong nav_lon station_lon station_longitude"),
    "lat": _spellings("latitude", "lat latitude lats xlat nav_lat station_lat station_latitude"),
    "x": _spellings("projection_x_coordinate", "x easting"),
    "y": _spellings("projection_y_coordinate", "y northing"),
    "altitude": _spellings(
        "surface_altitude altitude height_above_mean_sea_level", "altitude elevation station_elevation elev alt z"
    ),
    "area": _spellings("cell_area", "area"),
    "name": _spellings("platform_name", "name station_name station_names"),
    "station": _spellings(
        "platform_id",
        """station_id stationid station_ids station stations id ids stn gauge_id gauge site_id site location_id location
        wmo_id station_code station_number station_name station_names name""",
    ),
}
DEGREE_UNITS = {
    "lon": ("degrees_east", "degree_east", "degrees_e"),
    "lat": ("degrees_north", "degree_north", "degrees_n"),
}
MEMBER_DIMENSIONS = ("realization", "member", "members", "number", "ensemble_member", "ensemble", "ens")
THREDDS_INTERVAL = re.compile(r"_surface_(mixed_intervals|\d+_\w+)_accumulation.*")  # follows the name
EXPERIMENT_DIMENSION = "expver"  # ERA5's final and preliminary data, each blank where the other is not
LEVEL_DIMENSIONS = ("level", "pressure_level", "isobaricinhpa", "plev")
HECTOPASCALS = {"hpa": 1, "mb": 1, "mbar": 1, "millibar": 1, "millibars": 1, "pa": 0.01, "kpa": 10}
X_DIMENSIONS = ("x", "rlon", "west_east", "xc", "nx")
