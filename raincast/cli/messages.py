"""Notes, warnings and progress on stderr."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from raincast.cli.text import printable
from raincast.runtime.progress import showing


def debugging() -> bool:
    return os.environ.get("RAINCAST_DEBUG", "") not in ("", "0")


def say(message: str) -> None:
    with suppress(OSError):  # A full log disk must not cost the forecast.
        print("\n".join(map(printable, message.splitlines())), file=sys.stderr, flush=True)


class _Messages(logging.Handler):
    """Says each thing once, though several chains or workers may report it."""

    def __init__(self, warnings: list[str], quiet: bool) -> None:
        super().__init__(logging.WARNING if quiet else logging.INFO)
        self.warnings = warnings
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        # What libraries log is nothing that a user can act on, and under cron each line is a mail.
        if text in self.said or not (record.name.startswith("raincast") or debugging()):
            return
        self.said.add(text)
        if record.levelno >= logging.WARNING:
            self.warnings.append(text)
            text = f"warning: {text}"
        say(text)


@contextmanager
def messages_on_stderr(warnings: list[str], *, quiet: bool) -> Iterator[None]:
    """Print what the block logs, adding its warnings to the list, and draw its progress on a terminal."""
    handler = _Messages(warnings, quiet)
    root = logging.getLogger()
    ours = logging.getLogger("raincast")
    with ExitStack() as stack:
        stack.callback(ours.setLevel, ours.level)
        stack.callback(root.removeHandler, handler)
        stack.callback(logging.captureWarnings, False)
        ours.setLevel(logging.INFO)
        root.addHandler(handler)
        logging.captureWarnings(True)
        if not quiet and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            from raincast.cli.bars import bars

            stack.enter_context(showing(stack.enter_context(bars())))
        yield
