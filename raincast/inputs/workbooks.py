"""An xlsx workbook's sheets as CSV, so that one reader serves both."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

import openpyxl

from raincast.errors import InputError
from raincast.inputs.files import Content, refusing_damage, within_limit
from raincast.limits import MAX_WORKBOOK_CELLS


def read_sheets(content: Content, archive: zipfile.ZipFile, wanted: str | None) -> list[Content]:
    """The visible sheets that hold anything, or the one wanted. A CSV line has its row's number."""
    label = content.label
    _count_cells(archive, label)
    # openpyxl passes on whatever its XML and zip layers raise, and warns of styles, which hold no data.
    with refusing_damage(label, Exception), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=True)
        chosen = [s for s in book.worksheets if (s.title == wanted if wanted else s.sheet_state == "visible")]
        if not chosen:
            raise InputError(f"{label} has no sheet {wanted!r}. Set `sheet` to one of {book.sheetnames}.")
        texts = {sheet.title: text for sheet in chosen if (text := _as_csv(sheet, label)).strip(b",\n")}
    return [
        Content(f"{label} (sheet {title})", title if len(texts) > 1 or wanted else content.stem, text, sheet=True)
        for title, text in texts.items()
    ]


def _count_cells(archive: zipfile.ZipFile, label: str) -> None:
    """Refuse too large a workbook from its raw XML, as parsing that takes a hundred times longer."""
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        with archive.open(name) as sheet:
            pieces = iter(partial(sheet.read, 2**22), b"")
            _within_limit(sum(piece.count(tag) for piece in pieces for tag in (b"<c ", b"<c>", b"<x:c ")), label)


def _within_limit(cells: int, label: str) -> None:
    cure = "Delete its stray cells, or save it as CSV"
    within_limit(cells, MAX_WORKBOOK_CELLS, f"{label} has a sheet that spans", "cells or more", cure)


def _as_csv(sheet: Any, label: str) -> bytes:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows: list[list[str]] = []
    width = span = 0
    for row in sheet.iter_rows():
        texts = [_padded(cell) if type(cell.value) is int else _spelled(cell.value) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
        width = max(width, len(texts))
        span = max(span + len(row), width * len(rows) // 2, len(rows))
        _within_limit(span, label)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) if row else row for row in rows)
    return text.getvalue().encode(errors="replace")


def _padded(cell: Any) -> str:
    """An id shown as 0042 may be stored as 42."""
    shown = cell.number_format or ""
    return str(cell.value).zfill(0 if shown.strip("0") else len(shown))


def _spelled(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return " ".join(str(value).splitlines())
