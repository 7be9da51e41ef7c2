import netCDF4
import pytest


@pytest.fixture
def trusted_config(fitted_config):
    """`fitted_config`, with its short fit marked as converged."""
    with netCDF4.Dataset(fitted_config.parent / "runs/posterior.nc", "a") as posterior:
        posterior.converged = 1
    return fitted_config
