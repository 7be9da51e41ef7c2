"""One file as a table with named columns, from which numbers can be drawn in our units."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.columns import ZONE_WORDS, heading
from raincast.inputs.files import Content, NoTableError
from raincast.inputs.ranges import is_sentinel
from raincast.inputs.tables.cells import Cells, body_start, read_cells
from raincast.inputs.tables.ghcn import as_csv
from raincast.inputs.tables.layout import SEPARATORS, Layout, clean, find_layout, split
from raincast.inputs.tables.numbers import Notation, decimal_mark, read_numbers
from raincast.inputs.tables.providers import NO_PROVIDER, TIME_HEADERS, Column, Provider
from raincast.inputs.tables.roles import Roles, stated_names
from raincast.inputs.tables.text import normalise
from raincast.inputs.units import conversion, convert
from raincast.inputs.window import ISO_DATE, Window
from raincast.records import Array

log = logging.getLogger(__name__)

VALUE = re.compile(r"-?[\d.,]{2,}|0")  # a lone 1 may be a unit
TRACES = ("T", "tr", "trace")
LARGE = ("pressure", "altitude", "area", "x", "y")  # may be written with grouped thousands


@dataclass
class Table:
    """Made in two stages: `find` reads the header, and `load` the rows once the columns' roles are known."""

    content: Content
    source: Source
    layout: Layout
    text: bytes
    notes: list[str]
    provider: Provider = NO_PROVIDER
    roles: Roles = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)  # by column, from the header or the rows below it
    cells: Cells = field(init=False)
    decimal: str | None = None
    skipped: int = 0  # bytes of the text that need no parsing
    dated: bool = False  # the rows hold dates, which `day_ends` has made times

    @classmethod
    def find(cls, content: Content, source: Source, anchors: Collection[str]) -> "Table":
        if content.is_grib:
            raise InputError(f"{content.label} is a GRIB file, which holds a weather model. Name it in data.nwp.")
        if content.is_layer:
            raise NoTableError(f"{content.label} is a shapefile or GeoPackage, which can hold only places or areas.")
        text, encoding = normalise(content.data, content.label, None if content.sheet else source.encoding)
        text = as_csv(text)
        layout = find_layout(text, content.label, anchors, TIME_HEADERS | stated_names(source.columns))
        notes = [f"encoding {encoding}"] if encoding else []
        notes += [] if content.sheet else [f"separated by {SEPARATORS[layout.separator]}"]
        notes += [f"header on line {layout.line}"] if layout.line > 1 else []
        return cls(content, source, layout, text, notes)

    @property
    def label(self) -> str:
        return self.content.label

    @property
    def header(self) -> list[str]:
        return self.layout.header

    def first_cell(self, column: int) -> str:
        """A column's first value that holds a digit, known before the rows are loaded."""
        cells = (clean(row[column]) for row in self.layout.rows if column < len(row))
        return next((cell for cell in cells if re.search(r"\d", cell)), "")

    def skip_to(self, window: Window, clock: int) -> None:
        """Pass over the old rows of a long table, if its first row shows that it has ISO dates and no row of units."""
        layout = self.layout
        last = split(self.text[-10_000:].rstrip().rpartition(b"\n")[2].decode(errors="replace"), layout.separator)
        ends = [clean(row[clock]) for row in (*layout.rows[:1], last) if len(row) == len(self.header)]
        if len(ends) < 2 or not ISO_DATE.match(ends[0]) or b"\n\n" in self.text:
            return
        start = body_start(self.text, layout)
        needed = window.first_needed(self.text, start, ends[1])
        self.layout = replace(layout, line=layout.line + self.text.count(b"\n", start, needed))
        self.skipped = needed

    def load(self, as_text: Collection[int], anchor: int) -> None:
        """Read the rows. `anchor` is a column that every true row fills."""
        self.cells = read_cells(self.text, self.label, self.layout, as_text, self.skipped)
        self.units = {i: unit for i, name in enumerate(self.header) if (unit := heading(name).unit)}
        self._take_units(anchor)
        self.cells = self.cells.without_filler(anchor)
        if not len(self.cells.lines):
            raise NoTableError(
                f"{self.label} has no rows under its header on line {self.layout.line}. Export it again."
            )
        if self.cells.next_table and not self.provider.complete and "time" in self.roles:
            log.warning("%s: the second table, from line %d, is not read.", self.label, self.cells.next_table)
        sample = self.cells.frame.head(20).to_numpy(object).ravel()
        shown = decimal_mark(str(cell).strip() for cell in sample if not isinstance(cell, float) or cell % 1)
        self.decimal = self.source.decimal or shown or ("," if self.layout.separator == ";" else None)
        self.notes += ["decimal comma"] if (self.source.decimal or shown) == "," else []

    def unit(self, name: str, column: int) -> str | None:
        """A column's unit: the user's word, else the file's, else the provider's."""
        known = self.provider.columns.get(name, Column(""))
        imperial = conversion("precipitation", self.source.units.get("precipitation", "mm")) == (25.4, 0)
        written = self.units.get(column)
        if written and known.unit and not conversion(name, written):
            written = None  # a remark in brackets, such as (2m)
        return self.source.units.get(name) or written or (known.imperial if imperial else None) or known.unit

    def numbers(self, name: str, column: int, unit: str | None) -> Array:
        """One of our variables, in our unit."""
        values = read_numbers(self.cells, column, self._notation(name, unit))
        assert values is not None
        if not unit:
            return values
        converted = convert(name, values, unit, f"{self.label}, column {self.header[column]!r}")
        return np.where(is_sentinel(values), values, converted) if name == "precipitation" else converted

    def is_numeric(self, column: int) -> bool:
        """Whether a column's values include numbers or rain codes, or are all missing."""
        return read_numbers(self.cells, column, self._notation("precipitation", "mm"), strict=False) is not None

    def further_numbers(self) -> dict[str, Array]:
        """The numeric columns that have no role, under their own names."""
        used = {column for columns in self.roles.values() for column in columns}
        found: dict[str, Array] = {}
        for column, text in enumerate(self.header):
            name = heading(text).bare
            if name and column not in used and name not in found and name not in self.roles:
                values = read_numbers(self.cells, column, Notation(self.decimal, self.source.missing), strict=False)
                found |= {} if values is None else {name: values}
        return found

    def require_known_units(self, names: Collection[str]) -> None:
        if unknown := [name for name in self.source.units if name not in names]:
            raise InputError(f"{self.label}: `units` names {unknown[0]!r}. Use our names: {', '.join(names)}.")

    def _notation(self, name: str, unit: str | None) -> Notation:
        known = self.provider.columns.get(name, Column(""))
        rain = name == "precipitation"
        missing = [*self.source.missing, *self.provider.missing, *known.missing]
        trace = [*self.source.trace, *known.trace, *(t for t in TRACES if t not in missing)] if rain else []
        small = name not in LARGE and self.source.decimal is None
        return Notation(self.decimal, missing, trace, self.provider.flags, small, unit or "")

    def _take_units(self, anchor: int) -> None:
        """Rows of words straight under the header are not data. Loggers put units or field widths there."""
        keep = self.cells.lines > 0
        for row in range(min(3, len(keep) - 1)):
            words = self.cells.row(row)
            if all(re.fullmatch(r"\d+[dns]", word) for word in words):
                words = []
            elif re.search(r"\d", ZONE_WORDS.sub("", words[anchor])) or any(map(VALUE.fullmatch, words)):
                break
            keep[row] = False
            self.units = {i: word.strip("()[]") for i, word in enumerate(words) if word.strip("-()[]")} | self.units
        self.cells = self.cells.take(keep)
