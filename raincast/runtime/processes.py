"""A pool of local worker processes.

Unlike `multiprocessing`, it never re-imports the caller's script, needs no semaphores, can stop in the middle of
a task and takes its workers with it when it is killed, which loky does not either. `worker.py` is the other end of
the pipes.
"""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue
from typing import IO, Any, cast

from raincast.errors import RaincastError
from raincast.runtime.threads import ONE_THREAD


class _Worker:
    def __init__(self, preload: Sequence[str]) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "raincast.runtime.worker", *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-C reaches the parent alone, which decides what stops. The second line is for Windows.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.tasks = cast(IO[bytes], self.process.stdin)
        self.replies = cast(IO[bytes], self.process.stdout)

    def run(self, task: bytes) -> Any:
        kind, value = self._exchange(task)
        if kind == "error":
            raise value
        return value

    def _exchange(self, task: bytes) -> tuple[str, Any]:
        try:
            pickle.dump(task, self.tasks)
            self.tasks.flush()
            while (reply := pickle.loads(pickle.load(self.replies)))[0] == "log":
                name, level, message = reply[1]
                logging.getLogger(name).log(level, "%s", message)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.process.kill()
            raise RaincastError(
                f"a worker process ended unexpectedly (status {self.process.wait()}). "
                "If memory ran out, use fewer --jobs."
            ) from None
        return reply

    def close(self) -> None:
        self.process.wait()
        self.replies.close()
        with suppress(OSError):
            self.tasks.close()


@contextmanager
def start_pool(size: int, preload: Sequence[str]) -> Iterator[Callable[[Callable[[Any], Any], Any], Future[Any]]]:
    """Start `size` workers and give a `submit(function, item)`. Leaving the block stops them at once."""
    idle: SimpleQueue[_Worker] = SimpleQueue()

    def run(task: bytes) -> Any:
        worker = idle.get()
        try:
            return worker.run(task)
        finally:
            idle.put(worker)

    with ExitStack() as closing, ExitStack() as killing:
        for _ in range(size):
            worker = _Worker(preload)
            killing.callback(worker.process.kill)
            closing.callback(worker.close)
            idle.put(worker)
        threads = ThreadPoolExecutor(size)
        closing.callback(threads.shutdown, cancel_futures=True)
        yield lambda function, item: threads.submit(run, pickle.dumps((function, item), pickle.HIGHEST_PROTOCOL))
