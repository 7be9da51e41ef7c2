"""Running real processes, and waiting for what they do."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
PATIENCE = 600  # seconds; only a hang reaches it


def command(*arguments) -> list[str]:
    return [sys.executable, "-m", "raincast", *map(str, arguments)]


def run(words: list[str], **options) -> subprocess.CompletedProcess:
    return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, check=False, **options)


@contextmanager
def started(words: list[str], **options) -> Iterator[subprocess.Popen]:
    """A process in a group of its own, as a shell would start it. It is killed when the block ends."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, text=True, process_group=0, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition: Callable[[], object], process: subprocess.Popen | None = None):
    """Give the condition's first true value. Fail at once if `process` ends first."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert process is None or process.poll() is None, f"it ended too soon: {process.communicate()}"
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def has_ended(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def settings(overrides) -> list[str]:
    return [word for setting in overrides for word in ("--set", setting)]
