"""The rows under a header, as cells. Regular text goes straight to pandas; the rest is tidied line by line first."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.columns import heading, key
from raincast.inputs.tables.layout import RULE, Layout, clean, split
from raincast.limits import MAX_COLUMNS
from raincast.records import Array
from raincast.runtime.memory import require

SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|totaal|totale|mean|average|min(imum)?|max(imum)?):?")
NUMERAL = re.compile(r"[-+]?[.,]?\d")


@dataclass(frozen=True)
class Texts:
    """A column of few distinct texts, each of which need be understood only once."""

    words: list[str]
    codes: Array  # (row,) positions in `words`

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        codes, distinct = pd.factorize(column.array)
        words = [clean(str(word)) for word in np.asarray(distinct).tolist()]
        if (blank := codes < 0).any():
            codes[blank] = len(words)
            words.append("")
        return cls(words, codes)

    def mask(self, flags: list[bool]) -> Array:
        """From a flag per word to a flag per row."""
        return np.array(flags, dtype=bool)[self.codes]

    def first_row(self, word: int) -> int:
        return int((self.codes == word).argmax())


@dataclass(frozen=True)
class Cells:
    label: str
    header: list[str]
    frame: pd.DataFrame  # columns by position; text, or numbers where pandas read them all
    lines: Array  # (row,)
    _texts: dict[int, Texts] = field(default_factory=dict, init=False)

    def texts(self, column: int) -> Texts:
        if column not in self._texts:
            self._texts[column] = Texts.of(self.frame[column])
        return self._texts[column]

    def take(self, keep: Array) -> Self:
        return self if keep.all() else replace(self, frame=self.frame[keep], lines=self.lines[keep])

    def row(self, row: int) -> list[str]:
        return ["" if cell != cell else clean(str(cell)) for cell in self.frame.iloc[row]]

    def where(self, row: int) -> str:
        return f"{self.label}, line {self.lines[row]}"

    def without_filler(self, column: int) -> Self:
        """Drop empty rows, comments, repeated headers and totals. `column` is one that every true row fills."""
        texts, title = self.texts(column), key(self.header[column])
        odd = [not word[:1].isdigit() and (not word or key(word) == title or _is_remark(word)) for word in texts.words]
        keep = np.ones(len(self.lines), bool)
        rows = np.flatnonzero(texts.mask(odd))
        for row, values in zip(rows, self.frame.iloc[rows].to_numpy(object), strict=True):
            cells = [clean(str(cell)) for cell in values if cell == cell and str(cell).strip()]
            word = texts.words[texts.codes[row]]
            keep[row] = bool(not word and cells and not any(map(_is_remark, cells[:2])))
        return self.take(keep)


def read_cells(data: bytes, label: str, layout: Layout, as_text: Collection[int]) -> Cells:
    """The table under a header. The columns `as_text` keep their spelling, leading zeros included."""
    start = 0
    for _ in range(layout.line):
        start = data.find(b"\n", start) + 1 or len(data)
    require(4 * len(data), f"Reading {label}", "split it by year or gauge")
    width, first = len(layout.header), layout.line + 1
    frame = _regular(data, start, layout.separator, width, as_text)
    if frame is not None:
        return Cells(label, layout.header, frame, np.arange(first, first + len(frame)))
    tidy, lines = io.StringIO(), []
    writer = csv.writer(tidy, lineterminator="\n")
    for line, row in _tidied(data[start:].decode(), label, layout):
        writer.writerow(row)
        lines.append(line)
    frame = _parsed(io.BytesIO(tidy.getvalue().encode()), ",", width, as_text)
    return Cells(label, layout.header, frame, np.array(lines, dtype=np.int64))


def _is_remark(word: str) -> bool:
    return bool(word.startswith(("# ", "##", "//")) or SUMMARY.fullmatch(word) or RULE.fullmatch(word))


def _regular(data: bytes, start: int, separator: str, width: int, as_text: Collection[int]) -> pd.DataFrame | None:
    """The rows, if each line is one row of the header's width."""
    count = data.count(b"\n", start) + (not data.endswith(b"\n"))
    mark = separator.encode()
    first = data[start : data.find(b"\n", start) + 1 or len(data)]
    if separator == " " or first.count(mark) != width - 1 or data.count(mark, start) != count * (width - 1):
        return None
    if data.find(b"#", start) >= 0 and data.find(b"\n#", start - 1) >= 0:
        return None
    stream = io.BytesIO(data)
    stream.seek(start)
    try:
        frame = _parsed(stream, separator, width, as_text)
    except pd.errors.ParserError:
        return None
    return frame if len(frame) == count else None


def _parsed(stream: io.BytesIO, separator: str, width: int, as_text: Collection[int]) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # numbers mixed with text are sorted out later
        return pd.read_csv(
            stream,
            sep=separator,
            header=None,
            names=range(width),
            dtype=dict.fromkeys(as_text, "category"),
            keep_default_na=False,
            na_values={column: [""] for column in range(width) if column not in as_text},
            skipinitialspace=True,
            skip_blank_lines=False,
        )


def _tidied(body: str, label: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Rows of the header's width, with their line numbers, down to the next table."""
    width = len(layout.header)
    named = max((i + 1 for i, name in enumerate(layout.header) if name), default=width)
    rows = list(_rows(body, label, layout))
    usual = Counter(len(row) for _, row in rows[:200] if any(row)).most_common(1)
    gap, started = False, False
    for line, row in rows:
        text = "".join(row).strip()
        if _is_comment(row, named) or (not text[:1].isalnum() and RULE.fullmatch(text)):
            gap = started
            continue
        if gap and _starts_a_table(row, layout.header):
            return
        gap, started = False, True
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{label}, line {line} has {len(row)} fields, but the header on line {layout.line} has {width}: "
                f"{_shown(row, layout)}. Quote values that hold the separator, decimal commas too, or mend the line."
            )
        if len(row) < named:
            if not NUMERAL.match(text) and (len(row) == 1 or _is_remark(row[0])) and _is_prose(row, line, rows, body):
                continue
            cause = "the file is truncated" if line == rows[-1][0] and usual[0][0] != len(row) else "it is incomplete"
            raise InputError(
                f"{label}, line {line} has {len(row)} of the header's {named} fields, so {cause}: "
                f"{_shown(row, layout)}. Fetch the file again, or complete or delete the line."
            )
        yield line, row[:width] + [""] * (width - len(row))


def _is_comment(row: list[str], width: int) -> bool:
    """An id may begin with #, so a comment has a space after it or too few fields."""
    first = row[0].lstrip() if row else ""
    return first.startswith("#") and (len(row) < width or not first[1:2].isalnum())


def _is_prose(row: list[str], line: int, rows: list[tuple[int, list[str]]], body: str) -> bool:
    """Whether a short line is a note, and not the beginning of a row that was cut off."""
    return line != rows[-1][0] or body.endswith("\n") or (" " in row[0].strip() and not re.search(r"\d", row[0]))


def _starts_a_table(row: list[str], header: list[str]) -> bool:
    cells = [clean(cell) for cell in row if cell.strip()]
    if [key(cell) for cell in cells] == [key(name) for name in header if name]:
        return False
    return len(cells) > 1 and bool(heading(cells[0]).name) and not any(NUMERAL.match(cell) for cell in cells)


def _rows(body: str, label: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    if layout.separator == " ":
        for number, line in enumerate(body.rstrip().split("\n"), layout.line + 1):
            yield number, _spaced(line, len(layout.header))
        return
    reader = csv.reader(io.StringIO(body), delimiter=layout.separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and any(
                cell.count(layout.separator) >= len(layout.header) - 1 > 0 for cell in row if "\n" in cell
            ):
                raise csv.Error("a quote is not closed")
            yield layout.line + number, row[: MAX_COLUMNS + 1]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{label}, line {layout.line + number} is damaged: {error}. Mend its quotes.") from None


def _spaced(line: str, width: int) -> list[str]:
    """Cells between blanks. A clock belongs to its date, and names in fixed-width lists may hold single spaces."""
    cells = split(line, " ")
    if len(cells) == width:
        return cells
    if len(cells) > width and (clock := re.search(r"\S+ \d\d?:\d\d\S*", line)):
        return [*split(line[: clock.start()], " "), clock[0], *split(line[clock.end() :], " ")]
    numbers = next((i for i, cell in enumerate(cells) if not NUMERAL.match(cell)), len(cells))
    if numbers == len(cells) or not re.search(r"\S  ", line):
        return cells
    cells = cells[:numbers] + re.split(r"\s{2,}", line.split(None, numbers)[-1].strip())
    worded = not any(NUMERAL.match(cell) for cell in cells[numbers:])
    return cells + [""] * (width - len(cells)) if numbers and worded else cells


def _shown(row: list[str], layout: Layout) -> str:
    return repr(layout.separator.join(row)[:100])
