"""The state of a fit under way, as one archive with entries such as `0/draws`, `0/stats/lp` and `0/chain 1/theta`."""

from pathlib import Path

import numpy as np

from raincast.field.sampling.chains import Checkpoint
from raincast.field.sampling.stopping import Run
from raincast.records import Array
from raincast.storage.archives import load_arrays, save_arrays


def save_checkpoint(checkpoint: Checkpoint, fingerprint: str, path: Path) -> None:
    positions = [[run.warmup, run.iteration, run.target, len(run.states)] for run in checkpoint.runs]
    arrays = {"positions": np.array(positions)}
    for index, run in enumerate(checkpoint.runs):
        arrays[f"{index}/draws"] = run.draws
        groups = {"stats": run.stats} | {f"chain {chain}": state for chain, state in enumerate(run.states)}
        for group, members in groups.items():
            arrays |= {f"{index}/{group}/{name}": values for name, values in members.items()}
    save_arrays(arrays, fingerprint, path)


def load_checkpoint(fingerprint: str, path: Path) -> Checkpoint | None:
    """None unless the file is whole and belongs to the same data and settings."""
    arrays = load_arrays(fingerprint, path)
    if arrays is None or "positions" not in arrays:
        return None
    runs = []
    for index, (warmup, iteration, target, chains) in enumerate(arrays["positions"].tolist()):
        states = tuple(_group(arrays, f"{index}/chain {chain}/") for chain in range(chains))
        stats = _group(arrays, f"{index}/stats/")
        runs.append(Run(warmup, iteration, target, states, arrays[f"{index}/draws"], stats))
    return Checkpoint(tuple(runs))


def _group(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
