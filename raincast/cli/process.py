"""Settings for the whole process: BLAS threads, streams, caches and signals."""

import io
import os
import signal
import sys
import threading
from typing import Any

from raincast.runtime.threads import ONE_THREAD

GRACE_SECONDS = 5

stop_signals: list[int] = []
"""The signals received. A library may turn the KeyboardInterrupt that they cause into another error."""


def prepare_process() -> None:
    os.environ.update(ONE_THREAD)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, io.StringIO())
        else:
            getattr(sys, name).reconfigure(errors="backslashreplace")
    _place_font_cache()
    signal.signal(signal.SIGINT, _stop)
    signal.signal(signal.SIGTERM, _stop)


def _place_font_cache() -> None:
    """Without a home, Matplotlib would list the system's fonts again on every run."""
    if "MPLCONFIGDIR" not in os.environ and not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111
        from raincast.runtime.cache_folders import writable

        if folder := writable():
            os.environ["MPLCONFIGDIR"] = str(folder / "matplotlib")


def _stop(number: int, frame: Any) -> None:
    """Unwind, which removes temporary files. If asked twice or kept waiting, leave abruptly, which is safe too."""
    if stop_signals:
        os._exit(128 + number)
    stop_signals.append(number)
    timer = threading.Timer(GRACE_SECONDS, os._exit, [128 + number])
    timer.daemon = True
    timer.start()
    raise KeyboardInterrupt
