"""A real Dask scheduler and two workers on loopback."""

import json
import os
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
    """A client, and a function that starts a worker and gives its process once it has joined."""
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*words, folder=tmp_path):
            words = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", str(file)]
            return stack.enter_context(started(words, cwd=folder, stdout=DEVNULL, stderr=DEVNULL))

        def add_worker(name, folder=tmp_path):
            worker = start("worker", "--name", name, "--nthreads", "1", "--no-nanny", folder=folder)
            wait_until(lambda: name in [one["name"] for one in client.scheduler_info()["workers"].values()], worker)
            return worker

        scheduler = start("scheduler", "--port", "0")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        client = stack.enter_context(distributed.Client(json.loads(file.read_text())["address"]))
        yield client, add_worker


def test_an_experiment_survives_a_killed_worker_with_the_same_results(small_config, dask, tmp_path):
    client, add_worker = dask
    workers = {name: add_worker(name) for name in "ab"}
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


def test_workers_that_cannot_do_the_work_are_named_and_never_waited_for(dask, tmp_path, monkeypatch):
    client, add_worker = dask
    address = client.scheduler.address
    monkeypatch.setattr(cluster, "WATCH_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "REPLACE_SECONDS", 0.3)
    only = add_worker("only")
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "code_digest", os.getpid)  # which differs from process to process
        with pytest.raises(raincast.InputError, match="worker has other raincast code"), open_executor(1, address):
            pass
    with open_executor(scheduler=address) as executor:
        assert executor.start(abs, -3)() == 3
        only.kill()
        with pytest.raises(raincast.RaincastError, match="last Dask worker has gone"):
            executor.start(abs, -4)()

        (tmp_path / "bare").mkdir()
        (tmp_path / "bare/raincast.py").write_text("raise ModuleNotFoundError('No module named raincast')")
        add_worker("bare", tmp_path / "bare")
        with pytest.raises(raincast.InputError, match="lacks raincast"):
            executor.start(abs, -5)()
    with pytest.raises(raincast.InputError, match="lacks raincast"), open_executor(scheduler=address):
        pass


def test_other_versions_of_libraries_are_named():
    here = {"packages": {"python": "3.12.1", "distributed": "2026.1.0", "toolz": "1.0"}}
    there = {"packages": {"python": "3.12.1", "distributed": "2025.1.0", "toolz": "0.9"}}
    assert cluster._mismatch({"client": here, "scheduler": here, "workers": {"a": here}}) == ""
    said = cluster._mismatch({"client": here, "scheduler": here, "workers": {"a": there}})
    assert "has distributed 2025.1.0 (here 2026.1.0). Install" in said
