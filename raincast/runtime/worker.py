"""A worker process: takes pickled tasks on stdin, and answers with log messages and results on stdout."""

import importlib
import logging
import os
import pickle
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import IO, Any


class _Parent(logging.Handler):
    def __init__(self, pipe: IO[bytes]) -> None:
        super().__init__()
        self.pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self.send("log", (record.name, record.levelno, record.getMessage()))

    def send(self, kind: str, value: Any) -> None:
        # Pickled twice, so that a value that cannot be pickled leaves nothing half-written in the pipe.
        message = pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL)
        try:
            pickle.dump(message, self.pipe)
            self.pipe.flush()
        except OSError:
            os._exit(0)


def _listen(pipe: IO[bytes], tasks: SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it ends. Then so does this process, even in mid-task."""
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)


def serve(preload: list[str]) -> None:
    parent = _Parent(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # A stray print must not reach the replies.
    tasks: SimpleQueue[bytes] = SimpleQueue()
    pipe = os.fdopen(os.dup(0), "rb")
    # On Windows, importing NumPy or SciPy inspects stdin, and hangs while a thread waits on it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_listen, args=(pipe, tasks), daemon=True).start()
    logging.captureWarnings(True)
    logging.getLogger().addHandler(parent)
    logging.getLogger("raincast").setLevel(logging.INFO)
    for module in preload:
        importlib.import_module(module)
    while True:
        try:
            function, item = pickle.loads(tasks.get())
            parent.send("result", function(item))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            parent.send("error", error)


if __name__ == "__main__":
    serve(sys.argv[1:])
