"""The ids in a data file, matched to those of the station list."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from raincast.errors import InputError
from raincast.inputs.columns import key
from raincast.inputs.readings import FileRead
from raincast.inputs.report import Report
from raincast.records import Array, Places, some


class Matcher:
    """An exact id counts first. Failing that, one that differs only in case or leading zeros, or a gauge's name."""

    def __init__(self, ids: Sequence[str], names: Sequence[str] = ()) -> None:
        self.ids = tuple(ids)
        self._exact = {id_: i for i, id_ in enumerate(ids)}
        self._loose = _unique(ids, _loose)
        self._named = _unique(names, key)

    @classmethod
    def of(cls, places: Places | None, files: Sequence[FileRead]) -> "Matcher":
        """For the listed places, or without a list for every id in the files."""
        return cls(places.ids, places.names) if places else cls(sorted({word for file in files for word in file.ids}))

    def find(self, word: str) -> int:
        """A position among the ids, or -1."""
        return self._exact.get(word, self._loose.get(_loose(word), self._named.get(key(word), -1)))

    def match(self, files: Sequence[FileRead], report: Report) -> list[Array]:
        """For each file, the position of each of its ids, or -1. Files in which no id matches at all are refused."""
        positions = cache(self._positions)  # an archive repeats its ids in every file
        found = [positions(file.ids, file.named_after_file) for file in files]
        strays: dict[str, str] = {}
        for file, own in zip(files, found, strict=True):
            strays |= {file.ids[i]: file.origin for i in np.flatnonzero(own < 0) if file.ids[i] not in strays}
            pairs = zip(file.ids, own.tolist(), strict=True) if file.ids != self.ids else ()
            if loose := [f"{word} is {self.ids[i]}" for word, i in pairs if i >= 0 and word != self.ids[i]]:
                report.note(f"matched to the list: {some(loose, 3)}", file=file.origin)
        origins = some(dict.fromkeys(strays.values()), 2)
        if strays and all((own < 0).all() for own in found):
            raise InputError(
                f"{origins}: none of the ids {some(strays)} matches a station in data.stations, which has "
                f"{some(self.ids)}. Use the same ids, or set the source's `columns.station` or `station`."
            )
        if strays:
            report.warnings.append(f"{origins}: ids that match no station are left out: {some(strays)}.")
        return found

    def _positions(self, words: tuple[str, ...], named_after_file: bool) -> Array:
        found = [self.find(word) for word in words]
        if named_after_file and found == [-1]:
            return np.array([self._within(words[0])])
        for i, word in enumerate(words):
            # A file that has both 42 and 0042 means two gauges.
            if found[i] >= 0 and word.isdigit() and word != self.ids[found[i]] and self.ids[found[i]] in words:
                found[i] = -1
        return np.array(found, dtype=np.int64)

    def _within(self, stem: str) -> int:
        """The one gauge that a file's name mentions, as rain_0042_2020 and hly175 do."""
        words = re.findall(r"[^\W_]+", stem)[:12]
        spans = [words[i:j] for i in range(len(words)) for j in range(i + 1, len(words) + 1)]
        phrases = [joint.join(span) for span in spans for joint in "_- "]
        for parts in (phrases, re.findall(r"\d+", stem)):
            if found := {self.find(part) for part in parts} - {-1}:
                return found.pop() if len(found) == 1 else -1
        return -1


def _loose(word: str) -> str:
    number = re.fullmatch(r"0*(\d+?)(\.0)?", word)
    return number[1] if number else unicodedata.normalize("NFKC", word).casefold().removeprefix("ghcnd:")


def _unique(words: Sequence[str], spell: Callable[[str], str]) -> dict[str, int]:
    found = defaultdict(list)
    for position, word in enumerate(words):
        found[spell(word)].append(position)
    return {word: positions[0] for word, positions in found.items() if word and len(positions) == 1}
