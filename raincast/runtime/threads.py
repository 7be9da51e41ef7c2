"""Cores go to chains, not to BLAS. One thread also keeps results the same however work is spread."""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from raincast.runtime import cgroups

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
"""The environment that does it, if set before NumPy loads."""


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS from now until the block ends, in a process that may have loaded it with more threads."""
    if ONE_THREAD.items() <= os.environ.items():
        return nullcontext()
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, and only loaded libraries can be limited.
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def available_cores() -> int:
    """The cores that this process may use, given its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *cgroups.core_limits()])
