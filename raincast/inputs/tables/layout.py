"""Finding a table in a text: its separator and header, below any titles and notes."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from raincast.errors import InputError
from raincast.inputs.columns import heading, key
from raincast.inputs.files import NoTableError, within_limit
from raincast.limits import MAX_COLUMNS, MAX_LINE_BYTES

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
SEARCHED = 1_200  # lines in which the header must lie
DATA = re.compile(r"\d{1,4}[-/.](\d\d?|[A-Za-z]{3})[-/.]\d{2,4}|\d{1,2}:\d\d|[-+]?\d+[.,]\d+$")
RULE = re.compile(r"[-=_+|:\s`]*(csv)?")


@dataclass(frozen=True)
class Layout:
    separator: str  # a space stands for any run of blanks
    header: list[str]
    line: int  # the header's, counted from 1
    preamble: list[str]  # the lines above it
    rows: list[list[str]]  # the first few below it


def clean(cell: str) -> str:
    """Without padding, invisible marks, or the guard that keeps spreadsheets from running it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060]", "", cell))
    cell = cell.strip()
    if cell[:1] not in "='":
        return cell
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:].strip() if re.match(r"'\s*[=+\-@]", cell) else cell


def split(line: str, separator: str) -> list[str]:
    """One line's cells."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def find_layout(data: bytes, label: str, anchors: Collection[str], names: Mapping[str, str]) -> Layout:
    """The header is the line that names most of our columns, one of the `anchors` among them.

    `names` adds the user's and the providers' spellings, as `key(header): our name`.
    """
    lines = _first_lines(data, label)
    best: tuple[tuple[int, ...], Layout] | None = None
    for separator in SEPARATORS:
        for number, header in _candidates(lines, separator):
            below = _rows_below(lines, number, separator)
            width = Counter(map(len, below)).most_common(1)[0][0] if below else len(header)
            filled = [cell for cell in header if cell]
            ours = {names.get(key(cell)) or heading(cell).name for cell in filled} - {None}
            fits = width > 1 and (separator == " " or [*header[1:], ""].index("") <= width) and width <= len(header) + 1
            named = bool(ours & set(anchors))
            if (named and (width > 1 or not below)) or (fits and separator != " " and len(filled) >= width - 1):
                # Prose splits at spaces too, so they are the last resort.
                score = (named, separator != " ", fits, len(below) > 1, len(ours) * named, len(filled) * named)
                if best is None or score > best[0]:
                    best = score, Layout(separator, header, number + 1, lines[:number], below)
    for number, line in enumerate(lines[:30] if best is None else ()):
        if heading(name := clean(line.strip('"'))).name in anchors:  # a bare list of tips
            return Layout(",", [name], number + 1, lines[:number], _rows_below(lines, number, ","))
    if best is None:
        raise NoTableError(
            f"{label}: no header was found in the first {SEARCHED:,} lines, which begin {lines[0][:80]!r}. "
            "Put a line of column names above the table, such as time,station,precipitation or station,lon,lat."
        )
    within_limit(len(best[1].header), MAX_COLUMNS, f"{label} has", "columns", "Split it")
    return best[1]


def _first_lines(data: bytes, label: str) -> list[str]:
    lines = data[: 4 * MAX_LINE_BYTES].split(b"\n", SEARCHED)[:SEARCHED]
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_BYTES:
            raise InputError(f"{label}, line {number} is over {MAX_LINE_BYTES:,} bytes long. Give one row a line.")
    return [line.decode(errors="replace") for line in lines]


def _candidates(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """The lines that could be a header, down to the first long run of data."""
    found = []
    run = 0
    for number, line in enumerate(lines):
        if separator not in line or RULE.fullmatch(line):
            run = run + 1 if line[:1].isdigit() else 0
        else:
            cells = [clean(cell) for cell in split(re.sub(r"^\s*#+ *", "", line), separator)]
            is_data = any(DATA.match(cell) or (cell.isdigit() and len(cell) > 7) for cell in cells[:3])
            is_data = is_data and not any(heading(cell).name for cell in cells[:1])
            run = run + 1 if is_data and not line.lstrip().startswith("#") else 0
            if not is_data and len(cells) > 1 and (any(cells[1:]) or heading(cells[0]).name):
                found.append((number, cells))
        if run > 30 and found:
            break
    return found


def _rows_below(lines: list[str], number: int, separator: str) -> list[list[str]]:
    """The first few rows under a header. A lone row above a gap and more names is a table of its own."""
    rows: list[list[str]] = []
    for offset, line in enumerate(lines[number + 1 : number + 9], number + 1):
        if not line.strip() and rows and lines[offset + 1 :] and heading(lines[offset + 1].split(separator)[0]).name:
            break
        if not RULE.fullmatch(line) and not line.lstrip().startswith("#"):
            rows.append(split(line, separator))
    return rows
