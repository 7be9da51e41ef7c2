"""The layers of many files as one table for each variable, at the listed places."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.columns import WEATHER
from raincast.inputs.matching import Matcher
from raincast.inputs.report import Report
from raincast.inputs.runs.layers import KEYS, PART, Decoded, Table, Variable, locate
from raincast.records import Array, Places
from raincast.runtime.memory import require

SAME = 0.01  # duplicates that differ by less were only rounded or packed differently


@dataclass(frozen=True)
class Block:
    """Layers from one file or source."""

    origin: str
    keys: Array
    values: Array  # (layer, column)
    places: Array  # (column,) positions among the listed places, or -1

    @classmethod
    def of(cls, origin: str, table: Table, ids: Sequence[str]) -> "Block":
        keys = table.index.to_frame(index=False).to_records(index=False)
        return cls(origin, np.asarray(keys), table.to_numpy(), pd.Index(ids).get_indexer(table.columns))


def variables_of(files: Sequence[Decoded], listed: Places | None, report: Report) -> dict[Variable, Table]:
    matcher = Matcher.of(listed, files)
    blocks = defaultdict(list)
    for file, places in zip(files, matcher.match(files, report), strict=True):
        for variable, layers in file.layers.items() if (places >= 0).any() else ():
            blocks[variable].append(Block(file.origin, layers.keys, layers.values, places))
    return {variable: merged(variable.name, own, matcher.ids, report) for variable, own in blocks.items()}


def merged(name: str, blocks: Sequence[Block], ids: Sequence[str], report: Report) -> Table:
    """Equal duplicates count once, and a value fills another's blank."""
    keys = pd.DataFrame({key: np.concatenate([block.keys[key] for block in blocks]) for key in KEYS}).groupby(KEYS)
    rows = np.split(keys.ngroup().to_numpy(), np.cumsum([len(block.keys) for block in blocks]))
    places = np.setdiff1d(np.concatenate([block.places for block in blocks]), [-1])
    require(32 * keys.ngroups * len(places), f"The weather model's {name}", "name fewer runs, or fewer places")
    values = np.full((keys.ngroups, len(places)), np.nan)
    clashes = np.zeros(values.shape, bool)
    culprits = []
    for block, row in zip(blocks, rows, strict=False):
        given = ~np.isnan(block.values) & (block.places >= 0)
        cells = (row[:, None] * len(places) + np.searchsorted(places, block.places))[given]
        new, before = block.values[given], values.take(cells)
        values.put(cells, new)
        # The second comparison finds duplicates within the block, of which only the last was kept.
        differs = (np.abs(before - new) > SAME) | (np.abs(values.take(cells) - new) > SAME)
        if differs.any() and (name in WEATHER or name.startswith(PART)):
            clashes.put(cells[differs], True)
            culprits.append(block.origin)
    values[clashes] = np.nan
    table = pd.DataFrame(values, keys.size().index, [ids[place] for place in places], copy=False)
    if culprits:
        words = (
            f"{culprits[0]} has conflicting duplicates: its {name} {locate(table, clashes)} is also given with "
            f"another value, there or in another file ({clashes.sum():,} such in all). Delete the wrong ones. If "
            "they are different runs or members, say which in a `run` or `member` column, or in the files' names."
        )
        if not report.tolerant:
            raise InputError(words)
        report.warnings.append(f"{words} They are left out.")
    return table
