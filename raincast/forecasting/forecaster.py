"""Issuing a forecast. This is where margins and field meet.

The margins give the quantiles of rain at each place and step. The field gives scenarios, of which only the ranks are
kept: the member that is wettest in the field takes the highest quantile, and so on. That is ensemble copula coupling
(Schefzik, Thorarinsdottir and Gneiting 2013). Without margins, the field's own amounts stand.

What the margins' predictors explain is mostly widespread, so what they leave is more local than the field supposes.
The field is therefore mixed with noise that belongs to each gauge, the more so the more skill the margins have.

Where regions overlap, both their quantiles and their standardised fields are averaged.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from raincast.field.dynamics import Dynamics
from raincast.field.members import WhiteNoise
from raincast.forecasting import lacking
from raincast.forecasting.coverage import Coverage, Part
from raincast.forecasting.field_forecast import forecast_field, lacks_covariates, members_per_draw, wet_scores
from raincast.forecasting.fitted import Fitted
from raincast.records import Array, Ensemble, Observations, WeatherModel, in_tips, some
from raincast.runtime.threads import one_blas_thread

LOCAL_SHARE = 0.6  # of the template's variance, per unit of the margins' skill


def couple(quantiles: Array, template: Array) -> Array:
    """Reorder `quantiles` (member, ...), which ascend, so that they have the ranks of `template`."""
    rain = np.empty_like(quantiles)
    np.put_along_axis(rain, template.argsort(axis=0), quantiles, axis=0)
    return rain


def stratified_levels(members: int, steps: int, rng: np.random.Generator) -> Array:
    """(member, step, 1): one level from each of equal slices of (0, 1), which leaves almost no sampling noise."""
    return (np.arange(members)[:, None, None] + rng.uniform(1e-6, 1 - 1e-6, (members, steps, 1))) / members


class RegionalForecast(NamedTuple):
    quantiles: Array  # (member, step, place) mm, ascending
    template: Array  # (member, step, place) the field, standardised
    lacking: tuple[str, ...]


@dataclass(frozen=True)
class Forecaster:
    fitted: Fitted
    coverage: Coverage
    steps: int
    members: int
    seed: int
    joint: bool = True  # Otherwise all sites share their noise: each is right by itself, and a map has no speckle.
    _draws: dict[tuple[int, tuple[int, ...]], list[tuple[Dynamics, int]]] = field(default_factory=dict, init=False)

    @property
    def lookback(self) -> int:
        """The steps of observations that a forecast reads."""
        return self.fitted.lookback

    def issue(self, observations: Observations, nwp: WeatherModel | None, issue_time: np.datetime64) -> Ensemble:
        """Reads nothing from after `issue_time`. The same inputs and seed give the same members."""
        coverage = self.coverage
        step = self.fitted.step
        recent = observations.between(issue_time - self.lookback * step, issue_time).at(coverage.known)
        rng = np.random.default_rng([self.seed, int(issue_time.astype("datetime64[s]").astype(np.int64)) % 2**63])
        levels = stratified_levels(self.members, self.steps, rng)
        local = rng.standard_normal((self.members, coverage.nodes))
        sites = len(coverage.places) - coverage.nodes if self.joint else 1
        noise = WhiteNoise.draw(self.members, self.steps, coverage.nodes, sites, rng)
        quantiles, template = np.zeros((2, self.members, self.steps, len(coverage.places)))
        sentences = [*lacking.changed_gauges(self.fitted, coverage), *lacking.silent_gauges(recent)]
        with one_blas_thread():
            for part in coverage.parts:
                own = noise.at(part.positions.clip(max=coverage.nodes + sites - 1), self.fitted.noise_maps[part.number])
                regional = self._regional(part, recent, nwp and nwp.at(part.places.ids), levels, own, local)
                quantiles[..., part.positions] += part.share * regional.quantiles
                template[..., part.positions] += part.share * regional.template
                sentences += regional.lacking
            rain = in_tips(couple(quantiles, template), self.fitted.fields[0].structure.threshold)
            sentences += lacking.late_run(self.fitted, nwp, issue_time)
            return coverage.ensemble(rain, issue_time, step, tuple(dict.fromkeys(sentences)))

    def _regional(
        self, part: Part, recent: Observations, nwp: WeatherModel | None, levels: Array, noise: WhiteNoise, local: Array
    ) -> RegionalForecast:
        region = part.region
        issue_time = recent.times[-1]
        known = region.known_at(recent.times[-1:], recent, nwp, part.places)
        posterior = region.field_at(issue_time)
        forecast = forecast_field(region, self._dynamics(part, issue_time), known, noise)
        template = (forecast.latent - forecast.mean) / np.sqrt(forecast.variance)
        margins = region.margins if region.margins and region.margins.regressions else None
        sentences = list(lacking.field_inputs(posterior, known, self.steps, has_margins=margins is not None))
        if margins is None:
            if region.margins and len(self.fitted.regions) > 1:
                sentences.append(f"Training had too little rain to calibrate the region of {some(region.gauge_ids)}.")
            future = known.series(issue_time, issue_time + self.steps * known.step)
            rain = region.field_rain(forecast.latent, forecast.lam, future)
            # Draws differ in lambda, so the wettest member need not have the largest W.
            return RegionalForecast(np.sort(rain, axis=0), rain + 1e-9 * template, tuple(sentences))
        scores = wet_scores(posterior, forecast.mean, forecast.variance)
        if margins.can_lose("field"):
            scores[lacks_covariates(posterior, known, self.steps)[0]] = np.nan
        distributions = margins.distributions(known, scores)
        sentences += [f"The calibration did without {what}." for what in distributions.lacking]
        quantiles = np.minimum(distributions.quantiles(levels), margins.ceiling)
        share = LOCAL_SHARE * distributions.skill
        local = known.network.at_places(local[:, part.positions[: region.gauges]])
        template = np.sqrt(1 - share) * template + np.sqrt(share) * local[:, None]
        return RegionalForecast(quantiles, template, tuple(sentences))

    def _dynamics(self, part: Part, issue_time: np.datetime64) -> list[tuple[Dynamics, int]]:
        """Each posterior draw's matrices, which a hindcast uses again and again, and its number of members."""
        posterior = part.region.field_at(issue_time)
        key = part.number, posterior.months
        if key not in self._draws:
            ranks_only = part.region.climate is not None and part.region.margins is not None
            counts = members_per_draw(self.members, len(posterior.nodes), ranks_only)
            self._draws[key] = [
                (Dynamics(posterior.structure, posterior.nodes, p, part.passive, self.joint), count)
                for p, count in zip(posterior.thinned(len(counts)), counts, strict=True)
            ]
        return self._draws[key]
