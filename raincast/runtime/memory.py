"""Refusing a job that will not fit, before it starts."""

from raincast.errors import InputError
from raincast.runtime import cgroups


def available() -> int:
    """Bytes that this process can still use: what is free, within the limits of its container and `ulimit`."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available, *(limit - used.rss for limit in cgroups.memory_limits())]
    if hasattr(process, "rlimit"):  # Linux and FreeBSD: `ulimit -v` and `ulimit -d`
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit, _ = process.rlimit(kind)
            if limit != psutil.RLIM_INFINITY:
                room.append(limit - taken)
    return max(min(room), 0)


def require(size_in_bytes: float, what: str, cure: str) -> None:
    """Raise InputError, with both figures and the `cure` (a sentence), if `what` needs more than is available."""
    if size_in_bytes > 2**26 and size_in_bytes > (free := available()):
        raise InputError(
            f"{what} would need about {size_in_bytes / 2**30:,.1f} GiB of memory, "
            f"and {free / 2**30:,.1f} GiB is available. {cure[:1].upper()}{cure[1:].rstrip('.')}."
        )
