"""Results as plain text in 80 columns."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich.cells import cell_len, set_cell_size

WIDTH = 80
MOST_ROWS = 40


def printable(text: str) -> str:
    """Names from users' files must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def number(value: Any, pattern: str) -> str:
    return "-" if value is None or not math.isfinite(value) else format(value, pattern)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1, most: int = MOST_ROWS) -> list[str]:
    """Lines of a table. The first `labels` columns are text, which is cut if it must be; the rest are figures."""
    body = [[printable(cell) for cell in row] for row in rows]
    shown = [[printable(cell) for cell in header], *body[:most]]
    widths = [max(map(cell_len, column)) for column in zip(*shown, strict=True)]
    while sum(widths) + 2 * (len(widths) - 1) > WIDTH and max(widths[:labels]) > 8:
        widths[widths.index(max(widths[:labels]))] -= 1
    lines = [
        "  ".join(_cut(cell, widths[i]) if i < labels else cell.rjust(widths[i]) for i, cell in enumerate(row)).rstrip()
        for row in shown
    ]
    return [*lines, *([f"... and {len(body) - most} more"] if len(body) > most else []), ""]


def _cut(text: str, width: int) -> str:
    return set_cell_size(text, width) if cell_len(text) <= width else set_cell_size(text, width - 1) + "~"


def file_list(files: Sequence[Path]) -> list[str]:
    """Each folder with its files. Many files, and the plots that go with a page, are only counted."""
    lines = []
    for folder in dict.fromkeys(path.parent for path in files):
        names = [path.name for path in files if path.parent == folder]
        if folder.name == "plots" and all(name.endswith(".png") for name in names):
            lines.append(f"Wrote {len(names)} plots to {folder}")
        elif len(names) > MOST_ROWS:
            lines.append(f"Wrote {len(names):,} files to {folder}")
        else:
            lines += [f"Wrote to {folder}", *(f"  {name}" for name in names)]
    return lines
