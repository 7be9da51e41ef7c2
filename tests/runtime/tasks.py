"""Functions for worker processes to import."""

import logging
import os
from pathlib import Path


def blas_threads(_):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    return {library["num_threads"] for library in threadpool_info()}


def chatter(text):
    print(text)
    logging.getLogger("raincast.tasks").warning("%s", text)
    return os.getpid()


def spin(folder):
    """Stay in compiled code for ever."""
    from raincast.runtime.compiling import jit

    @jit
    def count(limit):
        x = 0.0
        while x < limit:
            x = (x + 1) % 1000
        return x

    count(0.0)
    Path(folder, str(os.getpid())).touch()
    return count(2000.0)
