"""Checks how a GRIB file's messages are framed, because on a wrong length the library may hang or skip messages."""

import mmap
from pathlib import Path

END = b"7777"
VERY_LONG = 2**23  # from here on, GRIB 1 codes its lengths in another way


def find_damage(path: Path) -> str | None:
    """What is wrong with the first message whose sections do not add up to its length."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(b"GRIB")
        while start >= 0:
            end = _end_of_edition_2(data, start) if _number(data, start + 7, 1) == 2 else _end_of_edition_1(data, start)
            if end is None or data[end - len(END) : end] != END:
                return f"the message at byte {start:,} is not whole"
            start = data.find(b"GRIB", end)
    return None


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
