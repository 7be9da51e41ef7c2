"""Tasks on a Dask cluster. Each carries all its data, so workers need no shared disk and any may die.

Dask waits for ever when no worker is left, so whoever waits for a result also counts the workers.
"""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from raincast.errors import InputError, RaincastError
from raincast.runtime.code import code_digest
from raincast.runtime.threads import one_blas_thread

logger = logging.getLogger(__name__)

CONNECT_SECONDS = 15
WATCH_SECONDS = 5
REPLACE_SECONDS = 60  # for a worker to take the place of the last one
CURE = "Install the same raincast for every worker, and restart them."

_limit_blas = cache(one_blas_thread)


def _run(task: bytes, digest: str) -> Any:
    if digest != code_digest():
        raise InputError(f"a Dask worker has other raincast code than this machine. {CURE}")
    _limit_blas()
    function, item = pickle.loads(task)
    return function(item)


class _Parcel:
    """A task that runs when it is unpickled.

    Dask then handles only bytes and `pickle.loads`. So the scheduler needs no raincast, a worker that lacks it
    reports an ImportError instead of crashing, and Dask does not search our data for tasks of its own.
    """

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.task = pickle.dumps((function, item), pickle.HIGHEST_PROTOCOL)

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (self.task, code_digest())


@dataclass
class _Cluster:
    client: Any
    mismatch: str = ""  # a sentence on the libraries whose versions differ
    empty_since: float | None = None

    def submit(self, function: Callable[[Any], Any], item: Any) -> "_Task":
        parcel = pickle.dumps(_Parcel(function, item))
        with self.explaining():
            return _Task(self.client.submit(pickle.loads, parcel, pure=False), self)

    def require_workers(self) -> None:
        if self.client.nthreads():
            self.empty_since = None
        elif (since := self.empty_since) is None:
            self.empty_since = time.monotonic()
        elif time.monotonic() - since > REPLACE_SECONDS:
            raise RaincastError(
                f"the last Dask worker has gone, and no other joined within {REPLACE_SECONDS} s. Its log says why. "
                "Finished work is kept; start workers and run again."
            )

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Put Dask's failures in the user's terms."""
        from distributed import KilledWorker

        try:
            yield
        except ImportError as error:
            raise InputError(f"a Dask worker lacks raincast or a part of it ({error}). {CURE}") from None
        except KilledWorker as error:
            cure = self.mismatch or "Give them more memory."
            raise RaincastError(f"a task killed several Dask workers in turn. {cure}") from error
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise  # the task's own
            cure = self.mismatch or "Finished work is kept; run again."
            raise RaincastError(f"the Dask cluster was lost ({error}). {cure}") from error


@dataclass(frozen=True)
class _Task:
    future: Any
    cluster: _Cluster

    def result(self) -> Any:
        with self.cluster.explaining():
            while not self.future.done():
                with suppress(TimeoutError):
                    return self.future.result(WATCH_SECONDS)
                self.cluster.require_workers()
            return self.future.result()

    def cancel(self) -> None:
        self.future.release()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Give its address, such as tcp://head:8786."
        ) from None


def _mismatch(versions: dict[str, Any]) -> str:
    """A sentence on the libraries whose versions on the cluster are not those here. `versions` is Dask's report."""
    ours = versions["client"]["packages"]
    differences = {
        f"{name} {version} (here {ours[name]})"
        for machine in (versions["scheduler"], *versions["workers"].values())
        for name, version in machine.get("packages", {}).items()
        if name in ("python", "dask", "distributed", "numpy") and version != ours[name]
    }
    return f"The Dask cluster has {', '.join(sorted(differences))}. Install the same versions." if differences else ""


@contextmanager
def connect(address: str) -> Iterator[tuple[int, Callable[[Callable[[Any], Any], Any], _Task]]]:
    """Give the cluster's number of threads and a `submit(function, item)`."""
    warnings.filterwarnings("ignore", "Sending large graph")  # Scattered data would be lost with their worker.
    with _client(address) as client:
        cluster = _Cluster(client)
        with cluster.explaining():
            if not client.nthreads():
                logger.warning("The Dask scheduler at %s has no workers yet; waiting for one.", address)
                client.wait_for_workers(1)
            cluster.mismatch = _mismatch(client.get_versions())
            if cluster.mismatch:
                logger.warning("%s", cluster.mismatch)
            client.run(pickle.loads, pickle.dumps(_Parcel(abs, 0)))  # a trial on every worker
            threads = sum(client.nthreads().values())
        yield max(threads, 1), cluster.submit
