"""How long jobs report progress without knowing who, if anyone, watches."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Protocol


class Update(Protocol):
    def __call__(self, done: float, total: float | None = None, detail: str = "") -> None:
        """Report how much is done, and a new total if the estimate has changed."""


Display = Callable[[str, float | None], AbstractContextManager[Update]]

_displays: list[Display] = []


def _ignore(done: float, total: float | None = None, detail: str = "") -> None:
    """Nobody watches."""


def progress(description: str, total: float | None) -> AbstractContextManager[Update]:
    """A task that lasts as long as the block. Several may be open, from any thread."""
    return _displays[-1](description, total) if _displays else nullcontext(_ignore)


@contextmanager
def showing(display: Display) -> Iterator[None]:
    """Send the tasks opened in this block to `display`."""
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)
