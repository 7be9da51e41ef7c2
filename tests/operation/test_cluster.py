"""A real Dask scheduler and two workers on loopback."""

import json
import socket
import sys
from contextlib import ExitStack
from subprocess import DEVNULL

import pytest
import xarray as xr

import raincast
from raincast.runtime import cluster
from raincast.runtime.executors import open_executor
from tests.processes import command, settings, started, wait_until

distributed = pytest.importorskip("distributed")

EXPERIMENT = [
    "train.end=2021-03-11",
    "evaluate={end: 2021-03-17, every: 12h, refit: 3d, models: {auto: {}, paper: {preset: convar}}}",
    "sampler={chains: 2, warmup: 15, draws: 10}",
]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    """A client, and the workers' processes by name."""
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*words):
            words = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", str(file)]
            return stack.enter_context(started(words, cwd=tmp_path, stdout=DEVNULL, stderr=DEVNULL))

        scheduler = start("scheduler", "--port", "0")
        workers = {name: start("worker", "--name", name, "--nthreads", "1", "--no-nanny") for name in "ab"}
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        client = stack.enter_context(distributed.Client(json.loads(file.read_text())["address"]))
        wait_until(lambda: len(client.nthreads()) == 2, workers["a"])
        yield client, workers


def test_an_experiment_survives_a_killed_worker_with_the_same_results(small_config, dask, tmp_path):
    client, workers = dask
    raincast.evaluate(raincast.load_config(small_config, EXPERIMENT, tmp_path / "here"), jobs=1, save_members=True)
    options = ["--scheduler", client.scheduler.address, "--output", tmp_path / "there", "--save-members"]
    with started(command("evaluate", small_config, *options, *settings(EXPERIMENT))) as experiment:
        wait_until(lambda: list(tmp_path.glob("there/fits/*.checkpoint")), experiment)
        busy = wait_until(lambda: [address for address, tasks in client.processing().items() if tasks], experiment)
        workers[client.scheduler_info()["workers"][busy[0]]["name"]].kill()
        _, err = experiment.communicate()
    assert experiment.returncode == 3, err  # too short to converge
    assert len(client.nthreads()) == 1
    assert (tmp_path / "there/scores.csv").read_text() == (tmp_path / "here/scores.csv").read_text()
    here, there = (xr.load_dataset(tmp_path / side / "hindcast-auto.nc") for side in ("here", "there"))
    xr.testing.assert_equal(here, there)


def test_a_scheduler_that_does_not_answer_is_a_bad_call(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(raincast.InputError, match="no Dask scheduler answers"), open_executor(scheduler=address):
            pass
