"""A GRIB file's messages. Only this module calls the library."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from raincast.errors import InputError
from raincast.inputs.files import refusing_damage
from raincast.inputs.grib.damage import find_damage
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
        if damage := find_damage(path):
            raise ValueError(damage)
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
