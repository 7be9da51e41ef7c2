"""Fixtures that any test may use. What the session-wide ones point to is shared, so never write there."""

import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

import raincast
from raincast.runtime.threads import ONE_THREAD

os.environ.update(ONE_THREAD)


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory) -> Path:
    """One folder for the whole run, the same in every xdist worker."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def small_config(shared_folder) -> Path:
    """The config of `tests/small_network.py`, beside its data."""
    from tests.small_network import write_network

    config = shared_folder / "small" / "config.yaml"
    with FileLock(shared_folder / "small.lock"):
        return config if config.exists() else write_network(config.parent)


@pytest.fixture(scope="session")
def small_posterior(shared_folder, small_config) -> Path:
    """A short fit of `small_config` on one core, beside its summary.csv and fit.html. Too short to converge."""
    folder = shared_folder / "small-fit"
    with FileLock(shared_folder / "small-fit.lock"):
        if not (folder / "posterior.nc").exists():
            raincast.fit(raincast.load_config(small_config, output=folder), jobs=1)
    return folder / "posterior.nc"


@pytest.fixture
def own_config(small_config, tmp_path) -> Path:
    """A copy of the small network that the test may change. Its output folder is `runs` beside it."""
    return Path(shutil.copytree(small_config.parent, tmp_path / "network")) / "config.yaml"


@pytest.fixture
def fitted_config(own_config, small_posterior) -> Path:
    """`own_config`, with the short fit already in its output folder."""
    (own_config.parent / "runs").mkdir()
    shutil.copy(small_posterior, own_config.parent / "runs")
    return own_config
