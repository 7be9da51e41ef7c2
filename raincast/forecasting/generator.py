"""The weather generator: the climate gives each place's amounts, and `dependence` decides when and where they fall.

Time is cut into chunks, so that any length fits in memory. A chunk lies within one season, and takes a new draw from
the field's posterior. It starts with the last chunk's final random numbers, so storms and dry spells carry on.
"""

from collections.abc import Iterator

import numpy as np

from raincast.field.members import regional_noise
from raincast.field.parameters import Parameters
from raincast.forecasting.coverage import Coverage, Part
from raincast.forecasting.dependence import estimate, standard_field, whole_tips
from raincast.forecasting.fitted import Fitted
from raincast.geometry.voronoi import distances
from raincast.known import YEAR
from raincast.margins.climate import month
from raincast.records import Array, Ensemble, Observations, world_record

CHUNK_VALUES = 500_000  # steps times places


class RegionalGenerator:
    """One region's part of a run, with the dependence of each of its seasons."""

    def __init__(self, fitted: Fitted, part: Part, record: Observations | None, rng: np.random.Generator) -> None:
        assert part.region.climate is not None
        self.part = part
        self.noise_map = fitted.noise_maps[part.number]
        self.climate = part.region.climate.at(part.places)
        self.dependence = {field.months: estimate(part.region, field, record, rng) for field in part.region.fields}
        apart = distances(part.places.xy, part.places.xy)
        self.roots = {months: [one.in_space(apart) for one in three] for months, three in self.dependence.items()}
        self.margin = max(one.margin for three in self.dependence.values() for one in three)

    def fields(self, times: Array, white: Array, rng: np.random.Generator) -> Array:
        """F, A, B and C (4, time, place). `white` (5, step, place) reaches equally far beyond both ends of `times`."""
        field = self.part.region.field_at(times[0])
        margin = (white.shape[1] - len(times)) // 2
        draw = Parameters.from_vector(rng.choice(rng.choice(field.draws)))
        own = regional_noise(white, self.part.positions, self.noise_map)
        fitted = standard_field(field, draw, self.part.passive, own[:2, margin - field.spin_up : -margin])
        components = zip(self.dependence[field.months], own[2:], self.roots[field.months], strict=True)
        added = [one.in_time(noise)[margin:-margin] @ root for one, noise, root in components]
        return np.array([fitted[-len(times) :], *added])

    def rain(self, times: Array, fields: Array) -> Array:
        return self.dependence[self.part.region.field_at(times[0]).months].rain(self.climate.during(times), *fields)


def generate(
    fitted: Fitted, coverage: Coverage, record: Observations | None, times: Array, rng: np.random.Generator
) -> Iterator[Ensemble]:
    """The rain at these consecutive `times`, as one member for each chunk. The dependence is matched to `record`."""
    places = len(coverage.places)
    regions = [RegionalGenerator(fitted, part, record, rng) for part in coverage.parts]
    margin = max(*(region.margin for region in regions), *(field.spin_up for field in fitted.fields))
    white = rng.standard_normal((5, 2 * margin, places))
    most = world_record(fitted.step / np.timedelta64(1, "h"))
    while len(times):
        chunk = times[: min(max(CHUNK_VALUES // places, margin), YEAR // fitted.step)]
        seasons = np.array([np.isin(month(chunk), field.months) for field in fitted.fields])
        chunk = chunk[np.logical_and.accumulate((seasons == seasons[:, :1]).all(axis=0))]
        white = np.concatenate([white[:, -2 * margin :], rng.standard_normal((5, len(chunk), places))], axis=1)
        rain = whole_tips(np.minimum(_blended(regions, chunk, white, rng), most), fitted.fields[0].structure.threshold)
        yield coverage.ensemble(rain[None], chunk[0] - fitted.step, fitted.step, ())
        times = times[len(chunk) :]


def _blended(regions: list[RegionalGenerator], times: Array, white: Array, rng: np.random.Generator) -> Array:
    """mm (time, place). Where regions overlap, their fields are averaged, and then their amounts."""
    fields = np.zeros((4, len(times), white.shape[2]))
    size = np.zeros_like(fields[:, :1])
    for region in regions:
        own = region.part.share * region.fields(times, white, rng)
        fields[..., region.part.positions] += own
        size[..., region.part.positions] += np.linalg.norm(own, axis=1, keepdims=True)
    fields *= size / np.linalg.norm(fields, axis=1, keepdims=True)  # An average of fields that differ is too small.
    rain = np.zeros(fields.shape[1:])
    for region in regions:
        rain[:, region.part.positions] += region.part.share * region.rain(times, fields[..., region.part.positions])
    return rain
