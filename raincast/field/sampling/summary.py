"""Each parameter's posterior in a few numbers."""

import math
from dataclasses import dataclass

import numpy as np

from raincast.field.parameters import UNITS, names
from raincast.field.priors import Priors
from raincast.field.sampling.stopping import Chains
from raincast.records import Array


@dataclass(frozen=True)
class ParameterSummary:
    name: str
    unit: str
    mode: float
    mean: float
    sd: float
    low: float  # the central 95% interval
    high: float
    ess: float  # NaN if fixed
    rhat: float
    fixed: bool
    ess_tail: float = math.nan


def mode(draws: Array) -> float:
    """The peak of a kernel density estimate. NaN unless all the draws are numbers."""
    if not np.isfinite(draws).all():
        return math.nan
    low, lower, upper, high = np.quantile(draws, [0.005, 0.25, 0.75, 0.995])
    if lower == upper:
        return float(lower)
    # Bins on (0, 1) exist even if the draws differ only in their last digits.
    counts, edges = np.histogram((draws - low) / (high - low), 400, (0, 1))
    centres = (edges[1:] + edges[:-1]) / 2
    bandwidth = max((upper - lower) / (high - low) * draws.size**-0.14, 1e-6)
    density = np.exp(-(((centres[:, None] - centres) / bandwidth) ** 2) / 2) @ counts
    return float(low + (high - low) * centres[density.argmax()])


def labelled(priors: Priors, terms: tuple[str, ...]) -> dict[str, int]:
    """Where each of the model's parameters stands in `Parameters.vector`, by the name shown to users."""
    shown = {f"beta[{k}]": f"beta[{term}]" for k, term in enumerate(("intercept", *terms))}
    return {shown.get(name, name): k for k, name in enumerate(names(priors.terms)) if name in priors.given}


def summarise(chains: Chains, priors: Priors, terms: tuple[str, ...]) -> tuple[ParameterSummary, ...]:
    def one(name: str, k: int) -> ParameterSummary:
        x = chains.draws[..., k]
        low, high = np.quantile(x, [0.025, 0.975]).tolist()
        return ParameterSummary(
            name=name,
            unit=UNITS.get(name, ""),
            mode=mode(x),
            mean=float(x.mean()),
            sd=float(x.std()),
            low=low,
            high=high,
            ess=float(chains.ess[k]),
            rhat=float(chains.rhat[k]),
            fixed=k not in priors.free,
            ess_tail=float(chains.ess_tail[k]),
        )

    return tuple(one(name, k) for name, k in labelled(priors, terms).items())
