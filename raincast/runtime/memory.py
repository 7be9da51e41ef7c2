"""Refusing a job that will not fit, before it starts."""

from raincast.errors import InputError
from raincast.runtime import cgroups


def available() -> int:
    """Bytes that this process can still use: what is free, within the limit of its container or service."""
    import psutil

    limits = [int(words[0]) for words in cgroups.settings("memory.max") if words[0].isdigit()]
    used = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *(max(limit - used, 0) for limit in limits)])


def require(size_in_bytes: float, what: str, cure: str) -> None:
    """Raise InputError, with both figures and the `cure` (a sentence), if `what` needs more than is available."""
    if size_in_bytes > 2**26 and size_in_bytes > (free := available()):
        raise InputError(
            f"{what} would need about {size_in_bytes / 2**30:,.1f} GiB of memory, "
            f"and {free / 2**30:,.1f} GiB is available. {cure[:1].upper()}{cure[1:].rstrip('.')}."
        )
