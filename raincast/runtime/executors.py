"""The seam between work and where it runs: this process, local processes or a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from raincast.errors import InputError
from raincast.runtime.threads import available_cores, one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

LOOK_AHEAD = 2  # tasks under way per worker


@dataclass(frozen=True)
class Executor:
    """Runs tasks, in the calling thread by default. Functions, items and results must be picklable."""

    workers: int = 1
    submit: Callable[[Callable[[Any], Any], Any], Any] | None = None  # (function, item) -> future

    def start(self, function: Callable[[Item], Result], item: Item) -> Callable[[], Result]:
        """Begin a task while the caller does something else. Returns the call that waits for its result."""
        return self.submit(function, item).result if self.submit else partial(function, item)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `function(item)` in order, taking items only a little ahead. Several threads may map at once."""
        if self.submit is None:
            yield from map(function, items)
            return
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(self.submit(function, item))
                if len(pending) >= LOOK_AHEAD * self.workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def open_executor(
    jobs: int | None = None, scheduler: str | None = None, preload: Sequence[str] = ()
) -> Iterator[Executor]:
    """An executor on the Dask `scheduler` if given, else on `jobs` cores (default: all that are available).

    On a cluster, `jobs` is the number of workers to keep busy (default: those present at the start).
    Local workers start at once and import the `preload` modules, while the caller reads its inputs.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more.")
    with ExitStack() as stack:
        if scheduler:
            from raincast.runtime.cluster import connect

            threads, submit = stack.enter_context(connect(scheduler))
            executor = Executor(jobs or threads, submit)
        elif (jobs := jobs or available_cores()) > 1:
            from raincast.runtime.processes import start_pool

            executor = Executor(jobs, stack.enter_context(start_pool(jobs, preload)))
        else:
            executor = Executor()
        stack.enter_context(one_blas_thread())
        yield executor
