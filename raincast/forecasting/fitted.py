"""A fitted model: the field and the margins of each region. Most networks are a single region."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from raincast.field.members import NoiseMap, map_noise
from raincast.field.posterior import FieldPosterior
from raincast.field.regressors import CLIMATE
from raincast.field.simulation import gauge_rain
from raincast.field.structure import Nodes, Panel
from raincast.known import InputsAsOf
from raincast.margins.climate import Climate, month
from raincast.margins.context import lookback
from raincast.margins.distributions import Margins
from raincast.records import Array, Observations, Places, WeatherModel, positions


@dataclass(frozen=True)
class Region:
    nodes: Places  # the gauges, then the extra sites
    gauges: int
    core: Array  # (node,) whether it lies in the region's own part of the map, not in the overlap with the next
    fields: tuple[FieldPosterior, ...]  # one for the whole year, or one for each half
    climate: Climate | None = None  # by which the rain is standardised for the field; None for the paper's presets
    margins: Margins | None = None

    @property
    def gauge_ids(self) -> tuple[str, ...]:
        return self.nodes.ids[: self.gauges]

    def field_at(self, time: np.datetime64) -> FieldPosterior:
        return next(field for field in self.fields if month(np.asarray(time)) in field.months)

    def known_at(
        self, times: Array, observations: Observations, nwp: WeatherModel | None, places: Places
    ) -> InputsAsOf:
        """The inputs at these issue times. `places` starts with the nodes."""
        return InputsAsOf.at_issue(observations.at(self.gauge_ids), nwp, places, times)

    def with_climate(self, known: InputsAsOf) -> InputsAsOf:
        """Add the field's covariate `climate`."""
        if self.climate is None:
            return known
        chance = self.climate.at(known.places).during(known.times).wet_chance
        return replace(known, derived={CLIMATE: ndtri(np.clip(chance, 1e-4, 1 - 1e-4))})

    def panel(self, field: FieldPosterior, known: InputsAsOf) -> Panel:
        """What the field sees of consecutive steps. The rain is at the nodes, and the design at all places."""
        rain = np.full((len(known.times), len(self.nodes)), np.nan)
        rain[:, : self.gauges] = known.observed("precipitation")
        rain = self._rescaled(rain, known.times, self.nodes, -1)
        return Panel(rain, field.regressors.design(self.with_climate(known)), field.regressors.winds(known))

    def field_rain(self, latent: Array, lam: Array | float, known: InputsAsOf) -> Array:
        """The field's own rain (..., row, place) in mm, from W."""
        rain = gauge_rain(latent, lam, self.fields[0].structure.threshold, known.step)
        return self._rescaled(rain, known.times, known.places, 1)

    def _rescaled(self, rain: Array, times: Array, places: Places, power: int) -> Array:
        """With `power` -1, wet amounts get the same mean at every place and time. With 1, they get their own back."""
        if self.climate is None:
            return rain
        relative = self.climate.at(places).during(times).mean_excess / self.climate.usual_excess
        threshold = self.climate.threshold
        return np.where(self.fields[0].structure.wet(rain), threshold + (rain - threshold) * relative**power, rain)


@dataclass(frozen=True)
class Fitted:
    nodes: Places  # the gauges, then the extra sites
    gauges: int
    areas: Array  # (node,) km2
    step: np.timedelta64
    regions: tuple[Region, ...]
    run_interval: np.timedelta64  # the usual time between the weather model's runs; 0 without runs

    @property
    def gauge_ids(self) -> tuple[str, ...]:
        return self.nodes.ids[: self.gauges]

    @property
    def fields(self) -> list[FieldPosterior]:
        """The first is that of the largest region, in the season in which training ended."""
        return [field for region in self.regions for field in region.fields]

    @property
    def spectral_radius(self) -> float:
        return max(field.spectral_radius for field in self.fields)

    @property
    def lookback(self) -> int:
        """The steps of observations that a forecast reads."""
        return max(lookback(self.step), *(field.spin_up for field in self.fields))

    @cached_property
    def noise_maps(self) -> Sequence[NoiseMap | None]:
        """For each region, what makes its noise part of one field over the whole network."""
        if len(self.regions) == 1:
            return [None]
        typical = sorted(self.fields, key=lambda field: field.central.rho0)[len(self.fields) // 2]
        everywhere = Nodes(self.nodes.xy, self.areas)
        return [map_noise(typical, everywhere, positions(one.nodes.ids, self.nodes.ids)) for one in self.regions]

    def without_margins(self) -> "Fitted":
        return replace(self, regions=tuple(replace(region, margins=None) for region in self.regions))
