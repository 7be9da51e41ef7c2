"""The rows under a header, as cells. Regular text goes straight to pandas; the rest is tidied first."""

import csv
import io
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.columns import key
from raincast.inputs.tables.layout import Layout, clean
from raincast.inputs.tables.lines import is_header, is_prose, is_remark, require_whole_last_line, table_end, tidied
from raincast.records import Array
from raincast.runtime.memory import require


@dataclass(frozen=True)
class Texts:
    """A column of few distinct texts, each of which need be understood only once."""

    words: list[str]
    codes: Array  # (row,) positions in `words`

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        codes, distinct = pd.factorize(column.array if column.dtype == "category" else column.to_numpy())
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
    next_table: int | None = None  # the line on which one begins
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
        """Drop empty rows, notes, repeated headers and totals. `column` is one that every true row fills."""
        texts = self.texts(column)
        title = key(self.header[column])
        odd = [not w[:1].isdigit() and (is_remark(w) or is_prose(w) or key(w) == title) for w in texts.words]
        if not any(odd):
            return self
        keep = np.ones(len(self.lines), bool)
        rows = np.flatnonzero(texts.mask(odd))
        for row, values in zip(rows.tolist(), self.frame.iloc[rows].to_numpy(object), strict=True):
            cells = [clean(str(cell)) for cell in values if cell == cell and str(cell).strip()]
            word = texts.words[texts.codes[row]]
            if title and key(word) == title and not is_header(cells, self.header):
                raise InputError(f"{self.where(row)} is a header with other columns. Give each table its own file.")
            note = not cells or any(map(is_remark, cells[:2])) or (len(cells) == 1 and is_prose(cells[0]))
            keep[row] = not (note or (word and (is_remark(word) or key(word) == title)))
        return self.take(keep)


def body_start(data: bytes, layout: Layout) -> int:
    """The position after the header."""
    start = 0
    for _ in range(layout.line):
        start = data.find(b"\n", start) + 1 or len(data)
    return start


def read_cells(data: bytes, label: str, layout: Layout, as_text: Collection[int], start: int = 0) -> Cells:
    """The table under a header, or from `start`. The columns `as_text` keep their spelling, leading zeros included."""
    start = start or body_start(data, layout)
    require(4 * len(data), f"Reading {label}", "split it by year or gauge")
    require_whole_last_line(data, start, label, layout)
    first = layout.line + 1
    next_table = None
    frame = _regular(data, start, layout, as_text, 0)
    if frame is None:
        if (end := table_end(data, start, layout)) < len(data):
            data, next_table = data[:end], data.count(b"\n", 0, end) + 1
        empty = len(re.compile(rb"\n(?=\n)").findall(data, start - 1))
        frame = _regular(data, start, layout, as_text, empty) if empty else None
    if frame is not None:
        return Cells(label, layout.header, frame, np.arange(first, first + len(frame)), next_table)
    tidy = io.StringIO()
    lines = []
    writer = csv.writer(tidy, lineterminator="\n")
    writer.writerow([])
    for line, row in tidied(data[start:], label, layout):
        writer.writerow(row)
        lines.append(line)
    frame = _parsed(io.BytesIO(tidy.getvalue().encode()), ",", len(layout.header), as_text)
    return Cells(label, layout.header, frame, np.array(lines, dtype=np.int64), next_table)


def _regular(data: bytes, start: int, layout: Layout, as_text: Collection[int], empty: int) -> pd.DataFrame | None:
    """The rows, if all but the `empty` lines are one row each, of the header's width.

    pandas refuses a row that is wider than the header, so the count of separators shows that none is narrower.
    """
    count = data.count(b"\n", start) + (not data.endswith(b"\n"))
    mark = layout.separator.encode()
    width = len(layout.header)
    if mark == b" " or start == len(data) or data.count(mark, start) != (count - empty) * (width - 1):
        return None
    if data.find(b"#", start) >= 0 and data.find(b"\n#", start - 1) >= 0:
        return None
    stream = io.BytesIO(data)
    stream.seek(start - 1)
    try:
        frame = _parsed(stream, layout.separator, width, as_text)
    except pd.errors.ParserError:
        return None
    return frame if len(frame) == count else None


def _parsed(stream: io.BytesIO, separator: str, width: int, as_text: Collection[int]) -> pd.DataFrame:
    """The stream begins with an empty line, whose empty texts keep pandas from turning ids like 0042 into numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # numbers mixed with text are sorted out later
        frame = pd.read_csv(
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
    return frame.iloc[1:]
