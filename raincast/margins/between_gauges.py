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
from raincast.margins.climate import Climate
from raincast.margins.distributions import Distributions
from raincast.margins.fitting import FEWEST_WET_CASES
from raincast.margins.kriging import BANDS, Kriging
from raincast.margins.regression import Candidate, Column, Regression, fit_regression
from raincast.records import Array, known_mean

MOST_CASES = 60_000
MODULATORS = ("relative", "variance", "spread", "wet")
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
        if (rain[np.isfinite(rain).sum(1) > 1] > 0).sum() < FEWEST_WET_CASES:
            return None
        roots = known.network.filled(np.sqrt(rain / _relative(climate, known)))
        model = cls(climate, Kriging(np.log(known.network.radius)).fit(_points(known)[steady], roots[:, steady]))
        candidates: dict[str, Candidate] = {}
        regressions = []
        for trust, predictors in model._sources(known):
            for name, values in predictors.items():
                column = Column.of(values, 3 if name in SLOW else 15)
                penalty = 0.3 if name in SLOW else 0.02
                candidates[name] = Candidate(column, column.scores(values), penalty, 0.3, name in MODULATORS)
            cases = np.isfinite(rain) & (trust > 0)
            chosen = {name: one._replace(scores=one.scores[cases]) for name, one in candidates.items()}
            enough = (rain[cases] > 0).sum() >= FEWEST_WET_CASES
            regressions.append(fit_regression(chosen, rain[cases], 90) if enough else None)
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
        forecast = known.forecast("precipitation")
        nwp = np.sqrt(np.maximum(network.at_places(forecast), 0) / relative)
        # The step before, the step itself and the step after, each divided by the places' usual wetness.
        rain = np.array([known.ahead(k).observed("precipitation") for k in (-1, 0, 1)]) / relative[:, : known.gauges]
        fields = np.array([np.sqrt(rain), rain, rain > 0, np.broadcast_to(nwp[:, : known.gauges], rain.shape)])

        def kriged(kriging: Kriging, shift: Array | float = 0.0) -> Array:
            found = kriging.estimate(_points(known), fields.reshape(4, -1, known.gauges), shift)
            return found.reshape(6, 3, *relative.shape)

        usual = self.kriging
        bands = np.array([kriged(usual._replace(stretch=usual.stretch + a, shear=usual.shear + b)) for a, b in BANDS])
        evidence = np.einsum("l,blrp->brp", [0.25, 0.5, 0.25], np.nan_to_num(bands[:, -1]))
        root, amount, wet, kriged_nwp, variance, _ = np.einsum("brp,bflrp->flrp", softmax(evidence, axis=0), bands)
        amount = np.sqrt(np.maximum(amount[1], 0) * relative)
        now = {"root": root[1] * np.sqrt(relative), "amount": amount, "wet": wet[1], "variance": np.log(variance[1])}
        now["spread"] = np.sqrt(np.maximum(amount**2 - now["root"] ** 2, 0))
        now["nwp_detail"] = (nwp - kriged_nwp[1]) * np.sqrt(relative)
        for axis, shift in zip(("east", "north"), 2 * network.spacing * np.eye(2, 3), strict=True):
            before, _, after = (kriged(usual, shift) - kriged(usual, -shift))[0]
            now[f"passing_{axis}"] = (after - before) * np.tanh(2 * amount / np.sqrt(self.climate.usual_excess))
        around = known_mean(root[::2], 0) * np.sqrt(relative)
        climate = {"wet_chance": local.wet_chance, "mean_excess": local.mean_excess, "relative": relative}
        return [
            (np.ones(relative.shape), {name: np.log(values) for name, values in climate.items()}),
            (
                np.where(np.isfinite(forecast), 1, np.isfinite(nwp) * network.influence),
                {"nwp": nwp * np.sqrt(relative)},
            ),
            (np.isfinite(around) * network.influence, {"around": around}),
            (np.isfinite(amount) * network.influence, now),
        ]


def _relative(climate: Climate, known: InputsAsOf) -> Array:
    """(row, place): the usual rain there and then, over that of all gauges."""
    local = climate.at(known.places).during(known.times)
    usual = local.wet_chance * local.mean_excess
    return usual / usual[:, : known.gauges].mean(1, keepdims=True)


def _points(known: InputsAsOf) -> Array:
    """(place, 3) km. A place without an altitude takes that of the gauges around it."""
    altitude = known.network.at_places(known.places.columns.get("altitude", np.zeros(known.gauges))[None])
    return np.column_stack([known.places.xy, np.nan_to_num(altitude[0]) / 1000])
