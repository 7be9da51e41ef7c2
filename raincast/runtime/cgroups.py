"""The limits that a container, a systemd unit or a batch system puts on this process (Linux, cgroup v2)."""

from contextlib import suppress
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def settings(name: str) -> list[list[str]]:
    """The words of the control file `name`, in this process's group and in each group above it that has one."""
    found = []
    with suppress(OSError):
        group = Path(MEMBERSHIP.read_text().partition("0::/")[2].strip())
        for folder in (group, *group.parents):
            with suppress(OSError):
                found.append((ROOT / folder / name).read_text().split())
    return [words for words in found if words]
