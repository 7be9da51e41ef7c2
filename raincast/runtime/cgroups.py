"""The limits that a container, a systemd unit or a batch system puts on this process (Linux, cgroup v1 and v2)."""

import math
from contextlib import suppress
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def memory_limits() -> list[int]:
    """In bytes."""
    found = [*_settings("", "memory.max"), *_settings("memory", "memory.limit_in_bytes")]
    return [int(limit) for (limit,) in found if limit.isdigit()]


def core_limits() -> list[int]:
    """Each quota of processor time, as a number of cores."""
    found = [*_settings("", "cpu.max"), *_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return [math.ceil(int(quota) / int(period)) for quota, period in found if quota.isdigit()]


def _settings(controller: str, *names: str) -> list[list[str]]:
    """The words in these control files, for this process's group and each group above it that has them.

    In v1 each controller has a tree of its own. The one tree of v2 has the empty name.
    """
    found = []
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents) if controller in controllers.split(",") else ():
                with suppress(OSError):
                    found.append(" ".join((ROOT / controller / folder / name).read_text() for name in names).split())
    return [words for words in found if words]
