"""The distribution of past rain where no gauge measured it: a regression on kriged readings.

Each gauge is left out of its own predictors, so the regression learns from errors like those that it will make.
Four sources of information add to each other: the climate, the weather model, the gauges a step before and after,
and the gauges in the step itself. Where a source is missing or far away, the regression before it takes over.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from raincast.known import InputsAsOf
from raincast.margins.climate import Climate, harmonics
from raincast.margins.distributions import Distributions
from raincast.margins.kriging import Kriging
from raincast.margins.regression import USUAL_DAYS, Candidate, Column, Regression, fit_regression
from raincast.records import Array, known_mean

MOST_CASES = 60_000
FEWEST_WET_READINGS = 300  # With fewer, the field is the better guide: it has learnt from the training period.
RELIANCE = 0.7  # on the climate, which fits the gauges that it was learnt from better than it fits other places
BANDS = [(0, 0), *((0.45 * np.cos(angle), 0.45 * np.sin(angle)) for angle in np.arange(8) * np.pi / 4)]
"""Changes of stretch and shear: none, or rain in bands along one of eight directions. The readings weigh them."""
CYCLES = ("yearly.sin", "yearly.cos", "daily.sin", "daily.cos")
MODULATORS = ("relative", "variance", "spread", "wet", "log_root", *CYCLES)
SLOW = ("wet_chance", "mean_excess", "relative", "variance")  # They vary mostly by gauge, so few values teach them.


@dataclass(frozen=True)
class BetweenGauges:
    climate: Climate
    kriging: Kriging
    regressions: tuple[Regression | None, ...] = ()  # one for each source; None if it saw too little rain

    @classmethod
    def learn(cls, climate: Climate, known: InputsAsOf) -> Self | None:
        """From a sample of the rows of `known`, at the gauges alone. None if they hold too little rain."""
        rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(known.observed("precipitation")).any(1)))
        rows = np.sort(rows[: MOST_CASES // known.gauges])
        known = replace(
            known, times=known.times[rows], observed_by=known.observed_by[rows], runs_by=known.runs_by[rows]
        )
        rain = known.observed("precipitation")
        counts = np.isfinite(rain).sum(0)
        steady = counts >= 0.7 * np.sort(counts)[-2:][0]
        if (rain[np.isfinite(rain).sum(1) > 1] > 0).sum() < FEWEST_WET_READINGS:
            return None
        roots = np.sqrt(rain / _relative(climate, known))
        points = known.points
        kriging = Kriging(np.log(known.network.radius)).fit(points[steady], known.network.filled(roots)[:, steady])
        model = cls(climate, kriging.discounting(points, roots))
        candidates: dict[str, Candidate] = {}
        regressions = []
        for trust, predictors in model._sources(known):
            for name, values in predictors.items():
                column = Column.of(values, 3 if name in SLOW else 15)
                penalty = 0.3 if name in SLOW else 0.02
                candidates[name] = Candidate(column, column.scores(values), penalty, True, name in MODULATORS)
            cases = np.isfinite(rain) & (trust > 0.5)
            chosen = {name: one._replace(scores=one.scores[cases]) for name, one in candidates.items()}
            enough = (rain[cases] > 0).sum() >= FEWEST_WET_READINGS
            regressions.append(fit_regression(chosen, rain[cases], USUAL_DAYS, age=0.3) if enough else None)
        return replace(model, regressions=tuple(regressions))

    def distributions(self, known: InputsAsOf) -> Distributions:
        """At each row and place. A gauge's own readings do not count."""
        predictors: dict[str, Array] = {}
        parameters = np.zeros((2, len(known.times), len(known.places)))
        for (trust, more), regression in zip(self._sources(known), self.regressions, strict=True):
            predictors |= more
            if regression:
                parameters += trust * (np.reshape(regression.distribution(predictors), (2, *trust.shape)) - parameters)
        return Distributions(parameters[0], parameters[1], np.zeros_like(parameters[0]), ())

    def _sources(self, known: InputsAsOf) -> list[tuple[Array, dict[str, Array]]]:
        """For each source, how far it is to be trusted and its predictors, all (row, place)."""
        network = known.network
        local = self.climate.at(known.places).during(known.times)
        relative = _relative(self.climate, known)
        climate = {"wet_chance": local.wet_chance, "mean_excess": local.mean_excess, "relative": relative}
        climate = {name: np.log(values) for name, values in climate.items()}
        for name, wave in zip(CYCLES, harmonics(CYCLES, known.times, known.step).T, strict=True):
            climate[name] = np.broadcast_to(wave[:, None], relative.shape)
        forecast = known.forecast("precipitation")
        nwp = np.sqrt(np.maximum(network.at_places(forecast), 0))
        reach = network.reach(np.isfinite(forecast))
        nwp += (1 - reach) * (local.wet_chance * np.sqrt(local.mean_excess) - nwp)  # Later regressions read it too.
        now = self._kriged(known, nwp, relative)
        around = now.pop("around")
        return [
            (np.ones(relative.shape), climate),
            (reach, {"nwp": nwp}),
            (np.isfinite(around) * network.influence, {"around": around}),
            (np.isfinite(now["root"]) * network.influence, now),
        ]

    def _kriged(self, known: InputsAsOf, nwp: Array, relative: Array) -> dict[str, Array]:
        """The predictors from the gauges. Rain is divided by its place's `relative` wetness while it is kriged."""
        rain = np.array([known.ahead(k).observed("precipitation") for k in (-1, 0, 1)]) / relative[:, : known.gauges]
        scale = np.sqrt(relative)
        modelled = np.broadcast_to((nwp / scale)[:, : known.gauges], rain.shape)
        fields = np.array([np.sqrt(rain), rain, rain > 0, modelled])
        points = known.points
        usual = self.kriging

        def kriged(kriging: Kriging, shift: Array | float = 0.0) -> Array:
            """(field + 2, 3, row, place), for the step before, the step itself and the step after."""
            return kriging.estimate(points, fields.reshape(4, -1, known.gauges), shift).reshape(6, 3, *scale.shape)

        bands = np.array([kriged(replace(usual, stretch=usual.stretch + a, shear=usual.shear + b)) for a, b in BANDS])
        evidence = np.einsum("l,blrp->brp", [0.5, 1, 0.5], np.nan_to_num(bands[:, -1]))
        roots, amount, wet, model, variance, _ = np.einsum("brp,bflrp->flrp", softmax(evidence, axis=0), bands)
        wide_root, _, wide_wet, *_ = kriged(replace(usual, log_nugget=usual.log_nugget + 2.5))[:, 1]
        root = roots[1] * scale
        amount = np.sqrt(np.maximum(amount[1], 0)) * scale
        found = {
            "root": root,
            "log_root": np.log(np.maximum(root, 0) + 0.1),
            "amount": amount,
            "wet": wet[1],
            "wet_root": wet[1] * root,
            "wide_root": wide_root * scale,
            "wide_wet": wide_wet,
            "spread": np.sqrt(np.maximum(amount**2 - root**2, 0)),
            "variance": np.log(variance[1]),
            "nwp_detail": nwp - model[1] * scale,
            "around": known_mean(roots[::2], 0) * scale,
        }
        for axis, shift in zip(("east", "north"), 2 * known.network.spacing * np.eye(2, 3), strict=True):
            before, found[f"slope_{axis}"], after = (kriged(usual, shift) - kriged(usual, -shift))[0]
            found[f"passing_{axis}"] = (after - before) * np.tanh(2 * amount / np.sqrt(self.climate.usual_excess))
        return found


def _relative(climate: Climate, known: InputsAsOf) -> Array:
    """(row, place): the usual rain there and then, over that of all gauges, drawn towards 1."""
    local = climate.at(known.places).during(known.times)
    usual = local.wet_chance * local.mean_excess
    return (usual / usual[:, : known.gauges].mean(1, keepdims=True)) ** RELIANCE
