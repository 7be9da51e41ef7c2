"""A finished plot, which a page can show without Matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass

SYMBOLS = {"s": "■", "o": "●", "^": "▲", "v": "▼", "D": "◆", "<": "◀", ">": "▶", "X": "✖", "*": "★", "_": "▬"}


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    label: str
    colour: str
    marker: str = "s"

    @property
    def symbol(self) -> str:
        return SYMBOLS[self.marker]


@dataclass(frozen=True)
class Name:
    """Text that the page lays over a tile."""

    text: str
    colour: str
    left: float  # of its middle, as a share of the tile's width
    bottom: float  # as a share of the tile's height


@dataclass(frozen=True)
class Tile:
    title: str
    source: str  # a data: address
    width: int  # CSS pixels
    height: int
    names: Sequence[Name] = ()


@dataclass(frozen=True)
class Plot:
    png: bytes
    tiles: Sequence[Tile]
    heading: str
    keys: Sequence[Key]
    credit: str = ""  # for data that the plot shows
