"""How a command ends: its result on stdout, as text or JSON, or its failure on stderr, and the exit code."""

import json
import math
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from raincast.cli.messages import debugging, messages_on_stderr, say
from raincast.cli.process import stop_signals
from raincast.cli.text import file_list
from raincast.errors import NOT_CONVERGED, RaincastError
from raincast.version import VERSION

STATUS = {0: "ok", 1: "failed", 2: "bad_input", 3: "not_converged", 4: "stale", 5: "busy"}
CARRYING_ON = {"fit": "Add --resume to carry on."} | dict.fromkeys(["evaluate", "fetch"], "Run it again to carry on.")


@dataclass(frozen=True)
class Outcome:
    files: Sequence[Path]
    lines: Sequence[str] = ()  # for people
    facts: Mapping[str, Any] = field(default_factory=dict)  # for --json
    converged: bool = True
    urgent: Sequence[str] = ()  # printed first, and even with --quiet, so that cron mails it


def carry_out(command: str, work: Callable[[], Outcome], *, quiet: bool, as_json: bool) -> int:
    """Do the work, report it and return the exit code."""
    start = time.monotonic()
    warnings: list[str] = []
    try:
        with messages_on_stderr(warnings, quiet=quiet):
            outcome = work()
        code = 0 if outcome.converged else NOT_CONVERGED
        if as_json:
            seconds = round(time.monotonic() - start, 2)
            _print_json(command, code, seconds=seconds, files=outcome.files, warnings=warnings, **outcome.facts)
        elif lines := [*outcome.urgent, *([] if quiet else ["", *outcome.lines, *file_list(outcome.files)])]:
            _print("\n".join(lines).strip("\n"))
    except (Exception, KeyboardInterrupt) as error:
        return report_failure(command, error, as_json=as_json, warnings=warnings)
    return code


def report_failure(command: str | None, error: BaseException, *, as_json: bool, warnings: Sequence[str] = ()) -> int:
    if debugging():
        traceback.print_exception(error)
    code, message = _diagnose(command, error)
    say(f"error: {message}")
    if as_json:
        with suppress(RaincastError):
            _print_json(command, code, error=message, files=[], warnings=warnings)
    return code


def _diagnose(command: str | None, error: BaseException) -> tuple[int, str]:
    if stop_signals or isinstance(error, KeyboardInterrupt):
        number = signal.Signals(stop_signals[0]) if stop_signals else signal.SIGINT
        return 128 + number, f"stopped by {number.name}. {CARRYING_ON.get(command or '', '')}".strip()
    if isinstance(error, RaincastError):
        return error.exit_code, str(error)
    if isinstance(error, MemoryError):
        return 1, "out of memory. Use fewer --jobs or forecast.members, or a shorter training period."
    if isinstance(error, OSError) and error.strerror:
        return 1, f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return 1, f"a fault in raincast ({type(error).__name__}: {error}). Set RAINCAST_DEBUG=1 to see where."


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or the flush at exit fails again.
        if not isinstance(error, BrokenPipeError):  # `| head` has seen enough
            raise RaincastError(f"cannot write the result to stdout: {error.strerror}.") from error


def _print_json(command: str | None, code: int, **facts: Any) -> None:
    head = {"command": command, "status": STATUS.get(code, "interrupted"), "exit_code": code, "version": VERSION}
    _print(json.dumps(_plain(head | facts)))


def _plain(value: Any) -> Any:
    """Strict JSON: null for what is not finite, and times as in the CSV files."""
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "tolist"):  # NumPy
        return _plain(value.tolist())
    return value if isinstance(value, str | int | None) else str(value)
