"""The key of a cached result: a digest of what it was computed from, and of the code that computed it."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from datetime import date, time, timedelta
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from raincast.runtime.code import code_digest

PLAIN = bool | int | float | str | bytes | None | date | time | timedelta | PurePath | Enum  # `repr` tells all


def digest(*values: Any) -> str:
    """Equal in every process for equal values and the same source code.

    Values may be arrays, numbers, text, times, paths, config sections and Shapely geometries, nested in dataclasses,
    sequences, sets and mappings. Anything else raises a TypeError, since leaving it out would revive stale results.
    """
    hashed = hashlib.sha256(code_digest().encode())
    for part in _parts(values):
        hashed.update(repr(part).encode() if isinstance(part, tuple) else part)
    return hashed.hexdigest()


def _parts(value: Any) -> Iterator[Any]:
    """A value as tuples that describe it and raw buffers. Lengths come first, so that no two nestings look alike."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield value.dtype.str, value.shape
        yield np.ravel(value).view(np.uint8)
    elif isinstance(value, PLAIN):
        yield (value,)
    elif isinstance(value, tuple | list):
        yield "sequence", len(value)
        for item in value:
            yield from _parts(item)
    else:
        yield "object", type(value).__name__
        yield from _parts(_contents(value))


def _contents(value: Any) -> Any:
    if isinstance(value, Mapping):
        return list(value.items())  # in their order, which often is that of an array's columns
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, np.ndarray):
        return value.tolist()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(value, "model_dump_json"):
        return value.model_dump_json()
    if hasattr(value, "wkb"):
        return value.wkb
    raise TypeError(f"Cannot digest a {type(value).__name__}. Pass the values that define it.")
