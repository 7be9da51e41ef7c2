"""Each parameter's posterior in a few numbers."""

from dataclasses import dataclass

import numpy as np

from raincast.field.parameters import UNITS, names
from raincast.field.priors import Priors
from raincast.field.sampling.chains import Chains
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


def mode(draws: Array) -> float:
    """The peak of a kernel density estimate."""
    low, lower, upper, high = np.quantile(draws, [0.005, 0.25, 0.75, 0.995])
    if lower == upper:
        return float(lower)
    counts, edges = np.histogram(draws, 400, (low, high))
    centres, width = (edges[1:] + edges[:-1]) / 2, (upper - lower) * draws.size**-0.14
    return float(centres[(np.exp(-(((centres[:, None] - centres) / width) ** 2) / 2) @ counts).argmax()])


def labelled(priors: Priors, terms: tuple[str, ...]) -> dict[str, int]:
    """Where each of the model's parameters stands in `Parameters.vector`, by the name shown to users."""
    shown = {f"beta[{k}]": f"beta[{term}]" for k, term in enumerate(("intercept", *terms))}
    return {shown.get(name, name): k for k, name in enumerate(names(priors.terms)) if name in priors.given}


def summarise(chains: Chains, priors: Priors, terms: tuple[str, ...]) -> tuple[ParameterSummary, ...]:
    def one(name: str, k: int) -> ParameterSummary:
        x = chains.draws[..., k]
        low, high = np.quantile(x, [0.025, 0.975]).tolist()
        mean, sd, ess, rhat = map(float, (x.mean(), x.std(), chains.ess[k], chains.rhat[k]))
        return ParameterSummary(
            name, UNITS.get(name, ""), mode(x), mean, sd, low, high, ess, rhat, k not in priors.free
        )

    return tuple(one(name, k) for name, k in labelled(priors, terms).items())
