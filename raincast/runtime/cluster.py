"""Tasks on a Dask cluster. Each carries all its data, so workers need no shared disk and any may die."""

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from raincast.errors import InputError, RaincastError
from raincast.runtime.threads import one_blas_thread
from raincast.version import VERSION

logger = logging.getLogger(__name__)

CONNECT_SECONDS = 15

_limit_blas = cache(one_blas_thread)


def _run(task: bytes, version: str) -> Any:
    if version != VERSION:
        raise InputError(f"a Dask worker has raincast {VERSION}, not {version}. Install the same version on all.")
    _limit_blas()
    function, item = pickle.loads(task)
    return function(item)


@dataclass(frozen=True)
class _Task:
    """A Dask future whose failures are put in the user's terms."""

    future: Any

    def result(self) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return self.future.result()
        except KilledWorker as error:
            raise RaincastError("a task killed several Dask workers in turn. Give them more memory.") from error
        except (CancelledError, OSError) as error:
            raise RaincastError(f"the Dask cluster was lost ({error}). Finished work is kept; run again.") from error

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


@contextmanager
def connect(address: str) -> Iterator[tuple[int, Callable[[Callable[[Any], Any], Any], _Task]]]:
    """Give the cluster's number of threads and a `submit(function, item)`."""
    warnings.filterwarnings("ignore", "Sending large graph")  # Scattered data would be lost with their worker.
    with _client(address) as client:
        if not client.nthreads():
            logger.warning("The Dask scheduler at %s has no workers yet; waiting for one.", address)
            client.wait_for_workers(1)

        def submit(function: Callable[[Any], Any], item: Any) -> _Task:
            # As bytes, because Dask would look inside lists, tuples and dataclasses for tasks of its own.
            task = pickle.dumps((function, item), pickle.HIGHEST_PROTOCOL)
            return _Task(client.submit(_run, task, VERSION, pure=False))

        yield max(sum(client.nthreads().values()), 1), submit
