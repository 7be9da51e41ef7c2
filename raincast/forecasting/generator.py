"""The weather generator: the climate gives each place's amounts, and `dependence` decides when and where they fall.

Time is cut into chunks, so that any length fits in memory. Each chunk lies within one season and takes a new draw
from the field's posterior. It starts with the last chunk's final random numbers, so storms and spells carry on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raincast.field.parameters import Parameters
from raincast.forecasting.coverage import Coverage, Part
from raincast.forecasting.dependence import Dependence, standard_field, whole_tips
from raincast.forecasting.fitted import Fitted
from raincast.forecasting.moments import estimate
from raincast.geometry.areal import areal_mean
from raincast.geometry.voronoi import distances
from raincast.known import YEAR
from raincast.margins.climate import month
from raincast.records import Array, Observations, world_record

CHUNK_VALUES = 500_000  # steps times places


class Chunk(NamedTuple):
    times: Array  # (time,)
    gauges: Array  # (time, station) mm
    sites: Array  # (time, site) mm
    areas: Array  # (time, area) mm


class RegionalGenerator:
    """One region's part of a run, with the dependence of each of its seasons."""

    def __init__(self, part: Part, record: Observations | None, rng: np.random.Generator) -> None:
        region = part.region
        assert region.climate is not None
        self.part = part
        self.climate = region.climate.at(part.places)
        self.dependence = {
            field.months: Dependence() if record is None else estimate(region, field, record, rng)
            for field in region.fields
        }
        apart = distances(part.places.xy, part.places.xy)
        self.roots = {months: [one.in_space(apart) for one in three] for months, three in self.dependence.items()}
        self.margin = max(one.margin for three in self.dependence.values() for one in three)

    def fields(self, times: Array, white: Array, rng: np.random.Generator) -> Array:
        """F, A, B and C (4, time, place). `white` (5, step, place) reaches equally far beyond both ends of `times`."""
        field = self.part.region.field_at(times[0])
        margin = (white.shape[1] - len(times)) // 2
        draw = Parameters.from_vector(rng.choice(rng.choice(field.draws)))
        fitted = standard_field(field, draw, self.part.passive, white[:2, margin - field.spin_up : -margin])
        components = zip(self.dependence[field.months], white[2:], self.roots[field.months], strict=True)
        added = [one.in_time(noise)[margin:-margin] @ root for one, noise, root in components]
        return np.array([fitted[-len(times) :], *added])

    def rain(self, times: Array, fields: Array) -> Array:
        dependence = self.dependence[self.part.region.field_at(times[0]).months]
        return dependence.rain(self.climate.during(times), *fields)


def generate(
    fitted: Fitted,
    coverage: Coverage,
    record: Observations | None,
    start: np.datetime64,
    steps: int,
    rng: np.random.Generator,
) -> Iterator[Chunk]:
    """This many `steps` after `start`. The dependence is matched to the `record`, if there is one."""
    places = len(coverage.places)
    regions = [RegionalGenerator(part, record, rng) for part in coverage.parts]
    margin = max(*(region.margin for region in regions), *(field.spin_up for field in fitted.fields))
    white = rng.standard_normal((5, 2 * margin, places))
    most = world_record(fitted.step / np.timedelta64(1, "h"))
    for times in _chunks(fitted, start, steps, max(CHUNK_VALUES // places, margin)):
        white = np.concatenate([white[:, -2 * margin :], rng.standard_normal((5, len(times), places))], axis=1)
        fields = _blended(regions, times, white, rng)
        rain = np.zeros((len(times), places))
        for region in regions:
            at = region.part.positions
            rain[:, at] += region.part.share * region.rain(times, fields[..., at])
        rain = whole_tips(np.minimum(rain, most), fitted.fields[0].structure.threshold)
        gauges, sites = np.split(rain[:, coverage.shown], [len(coverage.stations)], axis=1)
        yield Chunk(times, gauges, sites, areal_mean(rain, coverage.weights))


def _chunks(fitted: Fitted, start: np.datetime64, steps: int, longest: int) -> Iterator[Array]:
    """The times of each chunk: at most a year, in which no region changes its field."""
    step = fitted.step
    end = start + steps * step
    while start < end:
        times = start + step * np.arange(1, min(longest, YEAR // step, (end - start) // step) + 1)
        seasons = np.array([np.isin(month(times), field.months) for field in fitted.fields])
        times = times[np.logical_and.accumulate((seasons == seasons[:, :1]).all(axis=0))]
        yield times
        start = times[-1]


def _blended(regions: list[RegionalGenerator], times: Array, white: Array, rng: np.random.Generator) -> Array:
    """F, A, B and C (4, time, place). Averaging regions that differ shrinks them, so they get their size back."""
    fields = np.zeros((4, len(times), white.shape[2]))
    size = np.zeros_like(fields[:, :1])
    for region in regions:
        at = region.part.positions
        own = region.fields(times, white[..., at], rng)
        fields[..., at] += region.part.share * own
        size[..., at] += region.part.share * np.linalg.norm(own, axis=1, keepdims=True)
    return fields * (size / np.linalg.norm(fields, axis=1, keepdims=True))
