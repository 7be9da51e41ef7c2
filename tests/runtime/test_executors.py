import itertools
import operator
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from raincast.errors import RaincastError
from raincast.runtime.executors import open_executor
from tests.processes import ROOT, has_ended, started, wait_until
from tests.runtime import tasks


@pytest.fixture(scope="module", params=[1, 2])
def executor(request):
    with open_executor(request.param) as executor:
        yield executor


def test_map_is_ordered_and_lazy(executor):
    items = itertools.count()
    assert list(itertools.islice(executor.map(str, items), 20)) == [str(i) for i in range(20)]
    assert next(items) <= 20 + 2 * executor.workers


def test_a_started_task_runs_on_a_worker_if_there_is_one(executor):
    finish = executor.start(operator.call, os.getpid)
    assert (finish() == os.getpid()) == (executor.workers == 1)


def test_threads_share_an_executor(executor):
    with ThreadPoolExecutor(4) as threads:
        sums = threads.map(lambda n: sum(executor.map(abs, range(-n, 0))), range(30))
        assert list(sums) == [n * (n + 1) // 2 for n in range(30)]


def test_an_error_reaches_the_caller_and_the_workers_go_on(executor):
    with pytest.raises(ValueError, match="three"):
        list(executor.map(int, ["1", "three"]))
    assert list(executor.map(int, "123")) == [1, 2, 3]


def test_messages_reach_the_caller_and_one_job_stays_in_process(executor, caplog):
    (pid,) = executor.map(tasks.chatter, ["100% wet"])
    assert caplog.messages == ["100% wet"]
    assert (pid == os.getpid()) == (executor.workers == 1)


@pytest.mark.parametrize("jobs", [1, 2])
def test_blas_has_one_thread(jobs, monkeypatch):
    from threadpoolctl import threadpool_limits

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2), open_executor(jobs) as executor:
        assert list(executor.map(tasks.blas_threads, [0])) == [{1}]


def test_no_thread_of_a_worker_waits_on_stdin():
    """On Windows that hangs the import of NumPy."""
    with open_executor(2) as executor:
        assert os.path.samestat(executor.start(os.fstat, 0)(), Path(os.devnull).stat())


def test_a_dead_worker_is_an_error_and_not_a_hang():
    with open_executor(2) as executor, pytest.raises(RaincastError, match=r"ended unexpectedly.*--jobs"):
        list(executor.map(os._exit, [9]))


def test_a_worker_in_compiled_code_ends_with_its_killed_parent(tmp_path):
    script = (
        "from raincast.runtime.executors import open_executor\nfrom tests.runtime.tasks import spin\n"
        f"with open_executor(2) as executor: list(executor.map(spin, [{str(tmp_path)!r}]))"
    )
    with started([sys.executable, "-c", script], cwd=ROOT) as parent:
        wait_until(lambda: any(tmp_path.iterdir()), parent)
        workers = psutil.Process(parent.pid).children()
    assert len(workers) == 2
    wait_until(lambda: all(map(has_ended, workers)))
