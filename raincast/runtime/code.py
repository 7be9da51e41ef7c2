"""Digests of raincast's own source, which tell whether a stored result was made by this very code."""

import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]


def text_digest(texts: Iterable[str]) -> str:
    return hashlib.sha256(ascii(list(texts)).encode()).hexdigest()[:16]


@cache
def code_digest() -> str:
    """A digest of the whole package: the same wherever it is installed, and whichever line ends it has."""
    names = sorted(source.relative_to(PACKAGE).as_posix() for source in PACKAGE.rglob("*.py"))
    return text_digest(f"{name} {_text(PACKAGE / name)}" for name in names)


@cache
def module_digest(name: str) -> str:
    """A digest of what a compiler can put into this module's functions.

    That is the module's source, the constants that it imports, and the same for each module that lends it a function.
    """
    never_compiled = {"raincast.runtime.compiling"}
    return text_digest(_ingredients(sys.modules[name], name.partition(".")[0], seen=never_compiled))


def _ingredients(value: Any, package: str, seen: set[str]) -> Iterator[str]:
    if inspect.ismodule(value):
        if value.__name__.partition(".")[0] == package and value.__name__ not in seen:
            seen.add(value.__name__)
            yield _text(Path(getattr(value, "__file__", None) or ""))
            names = [name for name in vars(value) if not name.startswith("__")]
            yield from _ingredients(tuple(getattr(value, name) for name in names), package, seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, package, seen)
    elif isinstance(value, Number | str):
        yield repr(value)
    elif isinstance(value, type):
        yield repr([getattr(value, "_fields", None), getattr(value, "__members__", None)])  # named tuples, enums
    elif hasattr(type(value), "tolist"):  # an array
        yield repr(value.tolist())
    elif inspect.isfunction(function := inspect.unwrap(value)):
        yield from _ingredients(sys.modules.get(function.__module__), package, seen)


def _text(source: Path) -> str:
    return source.read_text(encoding="utf-8", errors="replace") if source.is_file() else ""
