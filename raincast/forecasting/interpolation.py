"""Past rain in gaps and at places without a gauge, given the observations before and after it.

As in a forecast, a regression gives the quantiles and the field the ranks. Without one, the field's own amounts stand.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from raincast.field.conditional import Fields, sample_fields
from raincast.field.dynamics import Dynamics
from raincast.forecasting.coverage import Coverage, Part
from raincast.forecasting.field_forecast import members_per_draw
from raincast.forecasting.fitted import Fitted, Region
from raincast.forecasting.forecaster import couple, stratified_levels
from raincast.forecasting.lacking import changed_gauges
from raincast.known import InputsAsOf
from raincast.margins.between_gauges import BetweenGauges
from raincast.margins.climate import Climate
from raincast.records import Array, Ensemble, Observations, Places, WeatherModel, in_tips

MARGIN = 16  # steps on either side of a window that inform it
WINDOW_STEPS = (16, 512)  # the fewest and the most
WINDOW_VALUES = 6_000_000  # members times steps times places
KRIGING_VALUES = 60  # the kriging takes about as much memory as this many members


def windows(times: Array, members: int, places: int) -> list[Array]:
    """Consecutive parts of `times` that fit in memory."""
    steps = np.clip(WINDOW_VALUES // ((members + KRIGING_VALUES) * places), *WINDOW_STEPS)
    return np.split(times, np.arange(steps, len(times), steps))


@dataclass(frozen=True)
class Interpolator:
    fitted: Fitted
    observations: Observations
    nwp: WeatherModel | None
    members: int
    seed: int
    own_climate: bool = False  # whether to learn the climate from `observations`, in place of the fit's
    rhats: list[float] = field(default_factory=list, init=False)  # of each chain so far
    _regressions: dict[int, BetweenGauges | None] = field(default_factory=dict, init=False)  # by region
    _fields: dict[tuple[int, int], tuple[bytes, Fields]] = field(default_factory=dict, init=False)  # the latest

    def estimate(self, coverage: Coverage, nwp: WeatherModel | None, times: Array, ranks: bool = True) -> Ensemble:
        """Where a gauge has a reading, every member holds it. Without `ranks`, members are no scenarios."""
        step = self.fitted.step
        start = times[0] - step
        window = self.observations.between(start - MARGIN * step, times[-1] + MARGIN * step).at(coverage.known)
        rng = np.random.default_rng([self.seed, int(start.astype(np.int64)) % 2**63])
        levels = stratified_levels(self.members, len(times), rng)
        seed = int(rng.integers(2**62))
        quantiles, template = np.zeros((2, self.members, len(times), len(coverage.places)))
        for part in coverage.parts:
            known = _in_retrospect(part.region, window, nwp, part.places)
            regression = self._regression(part, coverage)
            if ranks or not regression:
                drawn = np.concatenate(list(self._field_rain(part, known, seed, rng)))[:, MARGIN:-MARGIN]
                template[..., part.positions] += part.share * drawn
            if regression:
                regional = regression.distributions(known.series(start, times[-1])).quantiles(levels)
            else:
                regional = np.sort(drawn, axis=0)
            quantiles[..., part.positions] += part.share * regional
        rain = in_tips(couple(quantiles, template), self.fitted.fields[0].structure.threshold)
        listed = coverage.shown[: len(coverage.stations)]
        measured = self.observations.between(start, times[-1]).at(coverage.stations.ids).rain
        rain[..., listed] = np.where(np.isnan(measured), rain[..., listed], measured)
        return coverage.ensemble(rain, start, step, tuple(changed_gauges(self.fitted, coverage)))

    def _regression(self, part: Part, coverage: Coverage) -> BetweenGauges | None:
        region = part.region
        if part.number not in self._regressions and region.margins and (climate := region.margins.statistics.climate):
            gauges = region.nodes.take(np.arange(region.gauges))
            record = self.observations.at(sorted(set(gauges.ids).intersection(coverage.known)))
            known = _in_retrospect(region, record, self.nwp, gauges)
            if self.own_climate:
                climate = Climate.learn(known.observations, gauges, climate.threshold)
            self._regressions[part.number] = BetweenGauges.learn(climate, known)
        return self._regressions.get(part.number)

    def _field_rain(self, part: Part, known: InputsAsOf, seed: int, rng: np.random.Generator) -> Iterator[Array]:
        """(member, time, place) mm for each posterior draw. Dry members keep the order of W."""
        region = part.region
        posterior = region.field_at(known.times[len(known.times) // 2])
        panel = region.panel(posterior, known)
        at_nodes = replace(panel, design=panel.design[:, : len(region.nodes)])
        counts = members_per_draw(self.members, len(region.nodes), ranks_only=bool(self._regressions.get(part.number)))
        for stream, (p, count) in enumerate(zip(posterior.thinned(len(counts)), counts, strict=True)):
            key = part.number, stream
            if key not in self._fields or self._fields[key][0] != known.times.tobytes():  # A grid's blocks share them.
                fields = sample_fields(posterior.structure, posterior.nodes, at_nodes, p, count, seed, stream)
                self._fields[key] = known.times.tobytes(), fields
                self.rhats.append(fields.rhat)
            xi, scales, _ = self._fields[key][1]
            latent = Dynamics(posterior.structure, posterior.nodes, p, part.passive).along(xi, panel.wind, rng)
            latent += np.sqrt(p.tau2) * rng.standard_normal(latent.shape)
            latent = panel.design @ p.beta + scales[..., None] * latent
            yield region.field_rain(latent, p.lam, known) + 1e-9 * np.minimum(latent, 1)


def _in_retrospect(region: Region, record: Observations, nwp: WeatherModel | None, places: Places) -> InputsAsOf:
    """A row for each step of the record, with all its readings known."""
    return region.known_at(record.times[-1:], record, nwp, places).series(
        record.times[0] - record.step, record.times[-1]
    )
