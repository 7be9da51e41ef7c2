"""Cells to numbers: decimal commas, grouped thousands, and codes for missing values and traces."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.ranges import with_codes
from raincast.inputs.tables.cells import Cells
from raincast.records import Array

BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "m", "-", "--", "---", ".", "\u2013"))
PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", re.ASCII)
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or three decimals
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '\u2019]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Notation:
    """How one column spells its numbers."""

    decimal: str | None  # as stated, or as the rest of the file shows
    missing: Sequence[str] = ()
    trace: Sequence[str] = ()
    flags: str = ""  # letters that may follow a value
    small: bool = False  # values never reach a thousand, so any mark is a decimal mark
    unit: str = ""  # may be repeated after each value


def decimal_mark(words: Iterable[str]) -> str | None:
    """The mark that these cells show to be the decimal one, if they agree."""
    marks = set()
    for word in words:
        if (match := re.fullmatch(r"[-+]?[\d.,\s]*?([.,])\d+", word)) and not EITHER.fullmatch(word):
            marks |= {match[1]} if word.count(match[1]) == 1 else set()
    return marks.pop() if len(marks) == 1 else None


def read_numbers(cells: Cells, column: int, notation: Notation, *, strict: bool = True) -> Array | None:
    """A column as floats, NaN where missing. Unless `strict`, stray text is missing, and a column of text is None."""
    series = cells.frame[column]
    if series.dtype.kind in "fiu" and not np.isinf(values := series.to_numpy(float)).any():
        return _decoded(np.nan_to_num(values) if "" in notation.trace else values, notation)
    texts = cells.texts(column)
    words = [_folded(word) for word in texts.words]
    mark = decimal_mark(words) or notation.decimal
    blanks = BLANKS | set(map(_folded, notation.missing))
    traces = set(map(_folded, notation.trace))
    traces |= {trace + flag for trace in traces if trace for flag in notation.flags}
    plain = ["0" if word in traces else "nan" if word in blanks else _plain(word, mark, notation) for word in words]
    unread = [i for i, word in enumerate(plain) if word is None]
    if unread and strict:
        raise _refusal(cells, column, texts.first_row(unread[0]), texts.words[unread[0]])
    if unread and not any(word not in (None, "nan") for word in plain):
        return None
    # pandas converts here too, so a value is the same to the bit whatever else its column holds.
    numbers = pd.to_numeric(np.array([word or "nan" for word in plain], dtype=object), errors="coerce")
    return _decoded(numbers.astype(float), notation)[texts.codes]


def _folded(word: str) -> str:
    return (word if word.isascii() else unicodedata.normalize("NFKC", word).replace("\u2212", "-")).strip().lower()


def _plain(word: str, mark: str | None, notation: Notation) -> str | None:
    """The number as Python spells it, or None."""
    word = word.removesuffix(notation.unit.lower()).rstrip(f" {notation.flags}")
    if not (notation.small and EITHER.fullmatch(word)):
        if mark is None and "," in word and EITHER.fullmatch(word):
            return None
        for decimal, grouped in GROUPED.items():
            if grouped.fullmatch(word) and (decimal == (mark or ".") or not EITHER.fullmatch(word)):
                word = re.sub(rf"[^-+\d{decimal}]", "", word)
                break
    word = word.replace(",", ".")
    return word if len(word) < 100 and PLAIN.fullmatch(word) else None


def _decoded(values: Array, notation: Notation) -> Array:
    return with_codes(values, map(_folded, notation.missing), map(_folded, notation.trace), 1e-12)


def _refusal(cells: Cells, column: int, row: int, word: str) -> InputError:
    place = f"{cells.where(row)}: {word[:60]!r} in the column {cells.header[column]!r}"
    if EITHER.fullmatch(word):
        return InputError(f'{place} may have a decimal comma or a thousands comma. Set `decimal: ","` or `"."`.')
    return InputError(f"{place} is not a number. Correct it, or list it in the source's `missing` or `trace`.")
