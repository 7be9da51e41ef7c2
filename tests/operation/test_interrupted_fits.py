"""Real fits under real signals."""

import json
import os
import signal
from contextlib import contextmanager

import psutil
import pytest
import xarray as xr

import raincast
from tests.processes import command, has_ended, run, settings, started, wait_until

# The first checkpoint falls inside the warm-up.
SETTINGS = ["train.end=2021-03-11", "sampler.warmup=230", "sampler.draws=60", "model.calibration=false"]


def draws(folder):
    return xr.load_dataset(folder / "posterior.nc", group="posterior")


@pytest.fixture(scope="module")
def uninterrupted(small_config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("uninterrupted")
    raincast.fit(raincast.load_config(small_config, SETTINGS, folder), jobs=1)
    return draws(folder)


@contextmanager
def paused_fit(config):
    """A fit with two workers that has written a checkpoint, and is held there."""
    with started(command("fit", config, "--jobs", 2, "--json", *settings(SETTINGS))) as fit:
        wait_until((config.parent / "runs/fit.checkpoint").exists, fit)
        fit.send_signal(signal.SIGSTOP)
        yield fit


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_fit_resumes_to_the_same_draws(fitted_config, small_posterior, uninterrupted, stop, caplog):
    folder = fitted_config.parent / "runs"
    with paused_fit(fitted_config) as fit:
        workers = psutil.Process(fit.pid).children()
        os.killpg(fit.pid, stop)
        fit.send_signal(signal.SIGCONT)
        out, err = fit.communicate()
    assert len(workers) == 2
    wait_until(lambda: all(map(has_ended, workers)))
    assert "Traceback" not in err
    if stop != signal.SIGKILL:
        assert fit.returncode == json.loads(out)["exit_code"] == 128 + stop
        assert "--resume" in err
    assert (folder / "posterior.nc").read_bytes() == small_posterior.read_bytes()

    with caplog.at_level("INFO", "raincast"):
        raincast.fit(raincast.load_config(fitted_config, SETTINGS), jobs=1, resume=True)
    assert "Resuming" in caplog.text
    xr.testing.assert_identical(draws(folder), uninterrupted)
    assert not [*folder.glob("*.checkpoint"), *folder.rglob(".partial*")]


def test_during_a_refit_a_forecast_works_and_a_second_fit_exits_5(fitted_config, uninterrupted):
    with paused_fit(fitted_config) as fit:
        second = run(command("fit", fitted_config, "--json"))
        forecast = run(command("forecast", fitted_config, "--no-report"))
        fit.send_signal(signal.SIGCONT)
        out, err = fit.communicate()
    assert (second.returncode, json.loads(second.stdout)["status"]) == (5, "busy")
    assert forecast.returncode == 0, forecast.stderr
    assert "did not converge" in forecast.stderr
    assert max(len(line) for line in forecast.stdout.splitlines() if not line.startswith("Wrote")) <= 80
    assert (fit.returncode, json.loads(out)["status"]) == (3, "not_converged"), err
    xr.testing.assert_identical(draws(fitted_config.parent / "runs"), uninterrupted)  # two processes against one
