"""From the `model` section to a structure and priors."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from raincast.config.model import Model, PriorSetting
from raincast.errors import InputError
from raincast.field.parameters import SUPPORT
from raincast.field.priors import Prior, Priors, beta, gamma, log_flat, normal
from raincast.field.structure import Nodes, Structure
from raincast.records import Array

log = logging.getLogger(__name__)


def convolves(model: Model) -> bool:
    return model.preset in ("auto", "convar")


def structure_of(model: Model, rain: Array) -> Structure:
    """`rain` is the training period's, in mm. The smallest amount that is common in it is the gauges' resolution."""
    resolution = model.resolution
    if resolution is None:
        found = model.preset == "auto" and (rain > 0).any()
        resolution = round(float(np.quantile(rain[rain > 0], 0.02, method="lower")), 6) if found else 0.0
    return Structure(
        dynamics="convolution" if convolves(model) else "separable" if model.preset == "sar" else "none",
        scaled=convolves(model) and model.uses("scale_rows"),
        smoothness=model.smoothness,
        student=model.tails == "student",
        threshold=resolution / 2,
    )


def default_priors(model: Model, nodes: Nodes, terms: int, winds: Array | None) -> dict[str, Prior]:
    """One for each of the model's parameters. `winds` (time, 2) is None for a model without wind.

    The paper's flat priors stay flat, within wide bounds that make them proper. `auto` has proper ones throughout.
    """
    auto, span = model.preset == "auto", nodes.span
    priors = {
        "lambda": gamma(2, 1) if auto else Prior(0.1, 20),
        "tau2": gamma(0.2, 0.02) if auto else log_flat(1e-3, 1e3),
        "sigma2": gamma(2, 4) if auto else log_flat(1e-3, 1e3),
        "rho0": gamma(span, span**2 / 2),
    }
    if model.preset == "sar":
        priors["phi"] = Prior()
    if convolves(model):
        priors |= _kernel_priors(model, nodes, winds)
    if model.tails == "student":
        priors["df"] = gamma(20, 200)
    return priors | {f"beta[{k}]": normal(0, 4 if k else 25) if auto else Prior() for k in range(terms)}


def _kernel_priors(model: Model, nodes: Nodes, winds: Array | None) -> dict[str, Prior]:
    auto = model.preset == "auto"
    span = nodes.span
    priors = {"gain": beta(0.6, 0.04)} if model.uses("scale_rows") else {"phi": Prior(low=0.0)}
    if model.uses("memory"):
        priors["memory"] = beta(1 / 3, 2 / 63)
    # A kernel narrower than a cell picks out single gauges, and each way of doing that is a mode of the posterior.
    narrowest = min(math.sqrt(np.median(nodes.areas)), span / 3) if auto else 0.0
    priors["rho1"] = gamma(span / 2, span**2 / (40 if auto else 8))._replace(low=narrowest)
    if model.kernel_shape == "anisotropic" and auto:
        priors |= {"stretch": normal(0, 0.03), "shear": normal(0, 0.03)}
    elif model.kernel_shape == "anisotropic":
        priors |= {"c": gamma(1, 1), "alpha": Prior(0, math.pi / 2)}
    drift = span**2 / 16  # once the kernel has left the network, its drift, range and shape cannot be told apart
    if model.uses("drift"):
        priors |= {"drift_x": normal(0, drift), "drift_y": normal(0, drift)}
    if winds is not None:
        weak = normal(0, drift / max(float((winds**2).mean()), 0.01))
        priors |= {"u": weak if auto else normal(0, 1e4)} | ({"turn": weak} if model.uses("drift") else {})
    return priors


def priors_of(model: Model, nodes: Nodes, terms: Sequence[str], winds: Array | None) -> Priors:
    """The defaults, overridden by `model.priors`. `terms` names the design's columns after the intercept."""
    given: dict[str, Prior | float] = {**default_priors(model, nodes, len(terms) + 1, winds)}
    for key, setting in sorted(model.priors.items()):  # `beta` sorts before `beta[0]`
        for name in _addressed(key, terms):
            if name in given:
                given[name] = _as_prior(name, setting)
            else:
                log.warning("model.priors.%s is not used: this %s model has no such parameter.", key, model.preset)
    axes = [given.get(name) for name in ("rho1", "c")]
    unbounded = all(isinstance(prior, Prior) and (prior.low, prior.high) == (0, math.inf) for prior in axes)
    return Priors(given, len(terms) + 1, folded=unbounded and "alpha" not in model.priors)


def _addressed(key: str, terms: Sequence[str]) -> list[str]:
    labels = ["intercept", *terms]
    if not key.startswith("beta"):
        return [key]
    chosen = [f"beta[{k}]" for k, label in enumerate(labels) if key in ("beta", f"beta[{k}]", f"beta[{label}]")]
    if not chosen:
        choices = ", ".join(f"beta[{label}]" for label in labels)
        raise InputError(f"model.priors.{key}: the model has no such coefficient. Choose from {choices}.")
    return chosen


def _as_prior(name: str, setting: PriorSetting) -> Prior | float:
    if setting.fixed is not None:
        return setting.fixed
    prior = Prior()
    if setting.mean is not None and setting.variance is not None:
        high = SUPPORT.get(name, (0, math.inf if name == "phi" and setting.mean > 0 else None))[1]
        family = normal if high is None else beta if high == 1 else gamma
        prior = family(setting.mean, setting.variance)
    if setting.low is not None and setting.high is not None:
        prior = prior._replace(low=max(setting.low, prior.low), high=setting.high)
    return prior
