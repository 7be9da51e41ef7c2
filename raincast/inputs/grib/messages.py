"""A GRIB file's messages. Only this module calls the library."""

import mmap
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from raincast.errors import InputError
from raincast.inputs.files import refusing_damage
from raincast.limits import FIRST_YEAR, LAST_YEAR
from raincast.records import Array

try:
    import eccodes
except (ImportError, RuntimeError):  # RuntimeError: the bindings without their library
    eccodes = None

MISSING = 1e30  # in place of the library's 9999, which can be a real value
DAMAGE = (LookupError, ArithmeticError, MemoryError)


# The library takes a millisecond to look up each of the NAMES, so they are remembered by the numbers that decide them.
NAMES = ("shortName", "units", "stepType", "typeOfLevel")
NUMBERS = """centre subCentre table2Version indicatorOfParameter indicatorOfTypeOfLevel timeRangeIndicator level
    tablesVersion localTablesVersion productionStatusOfProcessedData productDefinitionTemplateNumber discipline
    parameterCategory parameterNumber typeOfFirstFixedSurface typeOfSecondFixedSurface scaledValueOfFirstFixedSurface
    scaledValueOfSecondFixedSurface typeOfStatisticalProcessing lengthOfTimeRange"""
PLAIN_TEMPLATES = (0, 1, 8, 11)  # others have further numbers, such as a chemical's
_names: dict[tuple[int, ...], dict[str, str]] = {}
END = b"7777"
VERY_LONG = 2**23  # from here on, GRIB 1 codes its lengths in another way


class Message:
    """One field, valid until the next is read."""

    def __init__(self, handle: int) -> None:
        self.handle = handle
        is_plain = self.whole("productDefinitionTemplateNumber") in PLAIN_TEMPLATES
        self._names = _names.setdefault(tuple(map(self.whole, NUMBERS.split())), {}) if is_plain else {}

    def has(self, key: str) -> bool:
        return bool(eccodes.codes_is_defined(self.handle, key))

    def text(self, key: str) -> str:
        """Empty if the message lacks the key."""
        known = self._names if key in NAMES else {}
        if key not in known:
            known[key] = eccodes.codes_get(self.handle, key, str) if self.has(key) else ""
        return known[key]

    def whole(self, key: str) -> int:
        """0 if the message lacks the key."""
        return eccodes.codes_get(self.handle, key, int) if self.has(key) else 0

    def number(self, key: str) -> float:
        return float(eccodes.codes_get(self.handle, key, float))

    def array(self, key: str) -> Array:
        return np.asarray(eccodes.codes_get_array(self.handle, key))

    def values(self, nodes: Array) -> Array:
        """The field at these positions in the stored order, NaN where it is missing."""
        eccodes.codes_set(self.handle, "missingValue", MISSING)
        values = eccodes.codes_get_values(self.handle)[nodes]
        return np.where(values >= MISSING / 2, np.nan, values)

    def times(self) -> tuple[int, int, int]:
        """The run, and the start and end of the step range, in seconds since 1970."""
        if not FIRST_YEAR <= self.whole("dataDate") // 10_000 <= LAST_YEAR:
            raise ValueError(f"its run is outside the limit of the years {FIRST_YEAR} to {LAST_YEAR}")
        stamp = f"{self.whole('dataDate'):08}{self.whole('dataTime'):04}"
        run = int(datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp())
        eccodes.codes_set(self.handle, "stepUnits", "m")
        return run, run + 60 * self.whole("startStep"), run + 60 * self.whole("endStep")


@contextmanager
def messages(path: Path, label: str) -> Iterator[Iterator[Message]]:
    """The file's messages. Whatever damage raises within the block is an InputError."""
    if eccodes is None:
        raise InputError(f"{label} is a GRIB file, which needs an extra: pip install 'raincast[grib]'.")
    with refusing_damage(label, *DAMAGE, eccodes.CodesInternalError):
        _require_whole(path)
        with path.open("rb") as file, closing(_each(file)) as stream:
            yield stream


def _each(file: BinaryIO) -> Generator[Message, None, None]:
    eccodes.codes_grib_multi_support_on()  # NCEP packs both wind components into one message
    try:
        while handle := eccodes.codes_grib_new_from_file(file):
            try:
                yield Message(handle)
            finally:
                eccodes.codes_release(handle)
    finally:
        eccodes.codes_grib_multi_support_reset_file(file)
        eccodes.codes_grib_multi_support_off()


def _require_whole(path: Path) -> None:
    """Check the messages' framing, because on a wrong length the library may hang or skip messages."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(b"GRIB")
        while start >= 0:
            end = _end_of_edition_2(data, start) if _number(data, start + 7, 1) == 2 else _end_of_edition_1(data, start)
            if end is None or data[end - len(END) : end] != END:
                raise ValueError(f"the message at byte {start:,} is not whole")
            start = data.find(b"GRIB", end)


def _number(data: mmap.mmap, start: int, size: int) -> int:
    return int.from_bytes(data[start : start + size])


def _end_of_edition_1(data: mmap.mmap, start: int) -> int | None:
    length = _number(data, start + 4, 3)
    if length >= VERY_LONG and data[start + length - len(END) : start + length] != END:
        return data.find(END, start + 120 * (length - VERY_LONG - 2)) + len(END)  # in units of 120 bytes
    flags = _number(data, start + 15, 1)
    position = start + 8
    for _ in range(2 + (flags >> 6).bit_count()):  # the product and the data, with any grid and bitmap
        position += _number(data, position, 3)
    return start + length if position + len(END) <= start + length else None


def _end_of_edition_2(data: mmap.mmap, start: int) -> int | None:
    end = start + _number(data, start + 8, 8)
    position = start + 16
    section = 0
    while position < min(end, len(data)) - len(END):
        length = _number(data, position, 4)
        following = _number(data, position + 4, 1)
        if length < 5 or following not in {1: (2, 3), 7: (2, 3, 4)}.get(section, (section + 1,)):
            return None
        position += length
        section = following
    return end if position + len(END) == end and section == 7 else None
