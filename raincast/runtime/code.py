"""Digests of raincast's own source, which tell whether a stored result was made by this very code."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def digest(sources: Iterable[Path]) -> str:
    """The same for the same sources wherever they are installed, and whichever line ends they have."""
    running = hashlib.sha256()
    for name in sorted(source.relative_to(PACKAGE).as_posix() for source in sources):
        text = (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n")
        running.update(f"{name} {len(text)} ".encode() + text)
    return running.hexdigest()[:16]


@cache
def code_digest() -> str:
    """A digest of the whole package. Unlike the version number, it changes with every edit."""
    return digest(PACKAGE.rglob("*.py"))
