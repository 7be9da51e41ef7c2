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
from raincast.limits import MAX_WORKBOOK_CELLS


def sheets_as_csv(data: bytes, label: str, wanted: str | None) -> dict[str, bytes]:
    """The visible sheets that hold anything, or the one wanted. A CSV line has its row's number."""
    try:
        _count_cells(data, label)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = [s for s in book.worksheets if (s.title == wanted if wanted else s.sheet_state == "visible")]
            if not chosen:
                raise InputError(f"{label} has no sheet {wanted!r}. Set `sheet` to one of {book.sheetnames}.")
            texts = {sheet.title: _as_csv(sheet, label) for sheet in chosen}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip layers raise
        raise InputError(f"{label} is truncated or damaged ({error}). Save the workbook again.") from None
    return {title: text.encode(errors="replace") for title, text in texts.items() if text.strip(",\n")}


def _count_cells(data: bytes, label: str) -> None:
    """Refuse too large a workbook from its raw XML, as parsing that takes a hundred times longer."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as sheet:
                pieces = iter(partial(sheet.read, 2**22), b"")
                cells = sum(piece.count(tag) for piece in pieces for tag in (b"<c ", b"<c>", b"<x:c "))
            if cells > MAX_WORKBOOK_CELLS:
                raise _too_large(label, cells)


def _too_large(label: str, cells: int) -> InputError:
    return InputError(
        f"{label} has a sheet that spans {cells:,} cells or more; the limit is {MAX_WORKBOOK_CELLS:,}. "
        "Delete its stray cells, or save it as CSV."
    )


def _as_csv(sheet: Any, label: str) -> str:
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
        if span > MAX_WORKBOOK_CELLS:
            raise _too_large(label, span)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) if row else row for row in rows)
    return text.getvalue()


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
