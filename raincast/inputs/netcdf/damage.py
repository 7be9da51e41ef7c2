"""Finds the damage that the NetCDF library does not report.

It reads the lost end of a classic (version 3) file as zeros, which would pass for dry weather. In a version 4
file it loops for ever on a broken global heap, a part of HDF5 that has no checksum.
"""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
LONGEST_NAME = 256
HEAP_SEARCH = 8 * 2**20  # bytes at the start of a file, where its descriptions are written
HEAP_OBJECT = struct.Struct("<H6xQ")


def find_damage(path: Path) -> str | None:
    """What is wrong with the file, or None if it is safe to hand to the library."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        signature = stream.read(4)
        if signature not in SIGNATURES:
            return None if _heaps_are_sound(stream.read(HEAP_SEARCH)) else "its table of texts and dimensions is broken"
        try:
            promised = _Header(stream, signature[3], size).promised_size()
        except (EOFError, LookupError):
            return "its header is broken"
    return f"it has {size:,} of {promised:,} bytes" if promised > size else None


def _heaps_are_sound(data: bytes) -> bool:
    """Whether the objects of each HDF5 global heap follow one another to its end."""
    for heap in re.finditer(rb"GCOL\x01\0\0\0(.{8})", data, re.DOTALL):
        position, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while position + HEAP_OBJECT.size <= min(end, len(data)):
            number, size = HEAP_OBJECT.unpack_from(data, position)
            # Object 0 is the free space, and counts its own header.
            length = HEAP_OBJECT.size + size + -size % 8 if number else size
            if length == 0 or position + length > end:
                return False
            position += length
    return True


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Walks through the header of a classic file."""

    def __init__(self, stream: BinaryIO, version: int, size: int) -> None:
        self.stream, self.size = stream, size
        self.count_width = 8 if version == 5 else 4
        self.offset_width = 4 if version == 1 else 8

    def promised_size(self) -> int:
        records = self._count()
        lengths = [self._count() for _ in self._entries()]
        self._skip_attributes()
        fixed, growing = [0], []
        for _ in self._entries():
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = TYPE_SIZES[self._integer(4)] * math.prod(filter(None, shape))
            self._count()
            begin = self._integer(self.offset_width)
            if 0 in shape:
                growing.append((begin, size))
            else:
                fixed.append(begin + size)
        # The records of a lone growing variable are not padded.
        stride = growing[0][1] if len(growing) == 1 else sum(_padded(size) for _, size in growing)
        return max(fixed + [begin + (records - 1) * stride + size for begin, size in growing if records])

    def _integer(self, width: int) -> int:
        data = self.stream.read(width)
        if len(data) < width:
            raise EOFError
        return int.from_bytes(data)

    def _count(self) -> int:
        return self._integer(self.count_width)

    def _skip(self, size: int, most: int) -> None:
        if size > most:
            raise EOFError
        self.stream.seek(_padded(size), 1)

    def _entries(self) -> Iterator[None]:
        """Step through a list of dimensions, attributes or variables, stopping after each name."""
        self._integer(4)
        for _ in range(self._count()):
            self._skip(self._count(), LONGEST_NAME)
            yield

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(TYPE_SIZES[self._integer(4)] * self._count(), self.size)
