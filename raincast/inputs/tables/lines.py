"""Irregular text, tidied line by line. A row of the wrong width is refused, since its values could have shifted."""

import csv
import io
import re
from collections.abc import Iterator

from raincast.errors import InputError
from raincast.inputs.columns import heading, key
from raincast.inputs.tables.layout import RULE, Layout, clean, split

SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|totaal|totale|mean|average|minimum|maximum):?")
NUMERAL = re.compile(r"[-+]?[.,]?\d")
FETCH = "Fetch the file again, or complete or delete the line."


def is_remark(word: str) -> bool:
    """A comment, a ruled line, or the label of a row of totals."""
    return bool(word.startswith(("# ", "##", "//")) or SUMMARY.fullmatch(word) or RULE.fullmatch(word))


def is_prose(word: str) -> bool:
    return len(re.findall(r"[^\W\d]{2,}", word)) > 1 and " " in word and not re.search(r"\d:\d\d", word[:30])


def is_header(row: list[str], header: list[str]) -> bool:
    return [key(cell) for cell in row if cell.strip()] == [key(name) for name in header if name]


def table_end(data: bytes, start: int, layout: Layout) -> int:
    """Where another table begins, with names of its own after an empty line; or the end of the data."""
    for gap in re.compile(rb"\n\n(?=([^\d\n][^\n]*))").finditer(data, start):
        cells = [clean(cell) for cell in split(gap[1].decode(), layout.separator) if cell.strip()]
        named = len(cells) > 1 and heading(cells[0]).name and not any(NUMERAL.match(cell) for cell in cells)
        if named and not is_header(cells, layout.header):
            return gap.end()
    return len(data)


def require_whole_last_line(data: bytes, start: int, label: str, layout: Layout) -> None:
    """Refuse a file that stops, without a line end, inside a quote or short of its column's fixed decimals."""
    if data.endswith(b"\n") or start == len(data):
        return
    *above, last = data[max(start, len(data) - 50_000) :].decode(errors="replace").split("\n")[-51:]
    final, *others = ((split(line, layout.separator) or [""])[-1].strip() for line in (last, *above[1:]))
    places = {len(match[1]) if (match := re.fullmatch(r"-?\d+[.,](\d+)", word)) else 0 for word in others}
    cut = re.fullmatch(r"-?\d*(?:[.,](\d*))?", final)
    short = len(others) > 10 and len(places) == 1 and cut and len(cut[1] or "") < places.pop()
    if last.strip(f" \t`{layout.separator}") and (short or (last.count('"') % 2 and last.lstrip().startswith('"'))):
        line = data.count(b"\n") + 1
        raise InputError(
            f"{label}, line {line} stops short, so the file seems truncated: {last[-100:]!r}. "
            "Fetch the file again or, if the line is whole, end it with a line break."
        )


def tidied(body: bytes, label: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Rows of the header's width, with their line numbers."""
    header = layout.header
    last = layout.line + body.rstrip().count(b"\n") + 1
    width = len(header)
    needed = [*header[1:], ""].index("") + 1  # what follows an unnamed column is a margin for notes
    for line, row in _rows(body, label, layout):
        first = row[0].strip() if row else ""
        if first.startswith("#") and (len(row) < needed or not first[1:2].isalnum()):
            continue
        if not first[:1].isalnum() and RULE.fullmatch("".join(row)):
            continue
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{label}, line {line} has {len(row)} fields, but the header on line {layout.line} has {width}: "
                f"{_shown(row, layout)}. Quote values that hold the separator, decimal commas too, or mend the line."
            )
        if len(row) >= needed:
            yield line, row[:width] + [""] * (width - len(row))
        elif not _is_note(row, complete=line < last or body.endswith(b"\n")):
            cause = "the file is truncated" if line == last else "its values cannot be placed"
            raise InputError(
                f"{label}, line {line} has {len(row)} of the header's {needed} fields, so {cause}: "
                f"{_shown(row, layout)}. {FETCH}"
            )


def _is_note(row: list[str], *, complete: bool) -> bool:
    """Whether a short line is a note, and not part of a row."""
    first = row[0].strip()
    wordy = is_prose(first) and not any(NUMERAL.match(cell.strip()) for cell in row)
    return is_remark(first) or wordy or (complete and len(row) == 1 and not re.search(r"\d", first))


def _rows(body: bytes, label: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="\n")
    width = len(layout.header)
    if layout.separator == " ":
        yield from enumerate((_spaced(line, width) for line in text), layout.line + 1)
        return
    reader = csv.reader(text, delimiter=layout.separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and any(c.count(layout.separator) >= width - 1 for c in row if "\n" in c):
                raise csv.Error("a quote is not closed")
            yield layout.line + number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{label}, line {layout.line + number} is damaged: {error}. Mend its quotes.") from None


def _spaced(line: str, width: int) -> list[str]:
    """Cells between blanks. A clock belongs to its date, and names in fixed-width lists may hold single spaces."""
    cells = split(line, " ")
    if len(cells) > width and (clock := re.search(r"(?<!\S)\S+ \d\d?:\d\d\S*", line)):
        return [*split(line[: clock.start()], " "), clock[0], *split(line[clock.end() :], " ")]
    numbers = next((i for i, cell in enumerate(cells) if not NUMERAL.match(cell)), len(cells))
    if numbers == len(cells) or "  " not in line.strip() or '"' in line:
        return cells
    padded = cells[:numbers] + re.split(r"\s{2,}", line.split(None, numbers)[-1].strip())
    if numbers and not any(NUMERAL.match(cell) for cell in padded[numbers:]):
        return padded + [""] * (width - len(padded))
    return cells if len(cells) == width else padded


def _shown(row: list[str], layout: Layout) -> str:
    return repr(layout.separator.join(row)[:100])
