"""The state of a fit under way."""

from pathlib import Path

import numpy as np

from raincast.field.sampling.chains import Checkpoint
from raincast.storage.archives import load_arrays, save_arrays


def save_checkpoint(at: Checkpoint, fingerprint: str, path: Path) -> None:
    arrays = {f"{chain}/{name}": values for chain, state in enumerate(at.states) for name, values in state.items()}
    save_arrays(arrays | {"position": np.array([at.iteration, at.target]), "draws": at.draws}, fingerprint, path)


def load_checkpoint(fingerprint: str, path: Path) -> Checkpoint | None:
    """None unless the file is whole and belongs to the same data and settings."""
    arrays = load_arrays(fingerprint, path)
    if arrays is None:
        return None
    states = tuple(
        {name.partition("/")[2]: values for name, values in arrays.items() if name.startswith(f"{chain}/")}
        for chain in range(len(arrays["draws"]))
    )
    iteration, target = arrays["position"].tolist()
    return Checkpoint(iteration, target, states, arrays["draws"])
