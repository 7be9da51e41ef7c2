"""The ids in a data file, matched to those of the station list."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from raincast.inputs.columns import key
from raincast.inputs.readings import Readings
from raincast.records import Array


class Matcher:
    """An exact id counts first. Failing that, one that differs only in case or leading zeros, or a gauge's name."""

    def __init__(self, ids: Sequence[str], names: Sequence[str] = ()) -> None:
        self.ids = tuple(ids)
        self._exact = {id_: i for i, id_ in enumerate(ids)}
        self._loose = _unique(ids, _loose)
        self._named = _unique(names, key)

    def find(self, word: str) -> int:
        """A position among the ids, or -1."""
        return self._exact.get(word, self._loose.get(_loose(word), self._named.get(key(word), -1)))

    def match(self, readings: Readings) -> Array:
        """The position of each of a file's ids, or -1."""
        found = [self.find(word) for word in readings.ids]
        if readings.named_after_file and found == [-1]:
            return np.array([self._within(readings.ids[0])])
        for i, word in enumerate(readings.ids):
            # A file that has both 42 and 0042 means two gauges.
            if found[i] >= 0 and word.isdigit() and word != self.ids[found[i]] and self.ids[found[i]] in readings.ids:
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
