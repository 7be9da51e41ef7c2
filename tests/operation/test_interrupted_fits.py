"""Real fits under real signals."""

import json
import os
import signal
from contextlib import contextmanager

import psutil
import pytest
import xarray as xr

import raincast
from raincast import cli
from tests.processes import command, has_ended, run, settings, started, wait_until

# The first checkpoint falls inside the warm-up.
SETTINGS = settings(["train.end=2021-03-11", "sampler.warmup=230", "sampler.draws=60", "model.calibration=false"])


def draws(folder):
    return xr.load_dataset(folder / "posterior.nc", group="posterior")


@pytest.fixture(scope="module")
def uninterrupted(small_config, tmp_path_factory):
    """The draws of a fit in one process."""
    folder = tmp_path_factory.mktemp("uninterrupted")
    raincast.fit(raincast.load_config(small_config, SETTINGS[1::2], folder), jobs=1)
    return draws(folder)


@pytest.fixture
def paused_fit(fitted_config, uninterrupted, capsys):
    """A refit on two workers, held at its first checkpoint. Once the block has stopped it, it is resumed."""
    folder = fitted_config.parent / "runs"
    earlier = (folder / "posterior.nc").read_bytes()

    @contextmanager
    def paused():
        with started(command("fit", fitted_config, "--jobs", 2, "--json", *SETTINGS)) as fit:
            wait_until((folder / "fit.checkpoint").exists, fit)
            fit.send_signal(signal.SIGSTOP)
            workers = psutil.Process(fit.pid).children()
            yield fit
        assert len(workers) == 2
        wait_until(lambda: all(map(has_ended, workers)))
        assert (folder / "posterior.nc").read_bytes() == earlier

        assert cli.run(["fit", str(fitted_config), "--resume", "--jobs", "1", *SETTINGS]) == 3  # too short to converge
        assert "Resuming" in capsys.readouterr().err
        xr.testing.assert_identical(draws(folder), uninterrupted)
        assert not [*folder.glob("*.checkpoint"), *folder.rglob(".partial*")]

    return paused


def test_ctrl_c_stops_a_fit_cleanly_and_it_resumes_to_the_same_draws(paused_fit):
    with paused_fit() as fit:
        os.killpg(fit.pid, signal.SIGINT)
        fit.send_signal(signal.SIGCONT)
        out, err = fit.communicate()
        assert fit.returncode == json.loads(out)["exit_code"] == 130
        assert "--resume" in err
        assert "Traceback" not in err


def test_a_refit_admits_a_forecast_but_no_second_fit_and_resumes_after_sigkill(paused_fit, fitted_config):
    with paused_fit() as fit:
        second = run(command("fit", fitted_config, "--json"))
        assert (second.returncode, json.loads(second.stdout)["status"]) == (5, "busy")
        forecast = run(command("forecast", fitted_config, "--no-report"))
        assert forecast.returncode == 0, forecast.stderr
        assert "did not converge" in forecast.stderr
        assert max(len(line) for line in forecast.stdout.splitlines() if not line.startswith("Wrote")) <= 80
        fit.kill()
