"""Cutting a large fit into pieces that MCMC can sample quickly.

A million readings would fix the field's dozen parameters far more tightly than any forecast needs. So on a large
record `auto` samples them from a part of it: some of a region's gauges, and stretches of time that range from dry to
wet as the record does. With a year or more, it does so for each half of the year. The margins learn from everything.
"""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raincast.config.model import Model
from raincast.field.posterior import ALL_YEAR, FieldPosterior
from raincast.field.priors import Prior
from raincast.field.structure import Nodes, Panel, Problem
from raincast.fitting.presets import priors_of
from raincast.forecasting.fitted import Region
from raincast.geometry.voronoi import distances
from raincast.known import InputsAsOf
from raincast.margins.climate import month
from raincast.records import Array, pick

MOST_WHOLE = 32_000  # steps times nodes
SAMPLED = 16_000  # steps times nodes in a piece of a larger record
FEWEST_NODES = 36
MOST_NODES = 50  # the filter's cost grows as their cube
FEWEST_WET = 600  # readings; in a dry climate the piece grows until it has about so many
MOST_COLLAPSED = 20  # parameters; the spline needs points as their square
STRETCH = 40  # steps
GAP = 2  # blank steps between stretches, over which the field forgets most of the last
HALF_YEARS = ((4, 5, 6, 7, 8, 9), (10, 11, 0, 1, 2, 3))


@dataclass(frozen=True)
class Piece:
    """One run of the sampler, for one field of one region."""

    label: str  # empty if there is only one
    problem: Problem
    whole: bool  # whether it holds all of the region's record


def cut(
    region: Region, training: InputsAsOf, model: Model, may_subsample: bool, name: str
) -> tuple[Region, list[Piece]]:
    """The region with one field for each piece. `region` has one field, and `training` is a series at its nodes."""
    (field,) = region.fields
    panel = region.panel(field, training)
    if (panel.rain.size <= MOST_WHOLE and len(field.nodes) <= MOST_NODES) or not may_subsample:
        return region, [Piece(name, _problem(model, field, field.nodes, panel), whole=True)]
    seasons = [ALL_YEAR]
    if region.climate is not None and region.climate.has_seasons:
        seasons = sorted(HALF_YEARS, key=lambda months: month(training.times[-1:])[0] not in months)
    pieces = []
    for months in seasons:
        rain = np.where(np.isin(month(training.times), months)[:, None], panel.rain, np.nan)
        nodes, sample = _subsample(field, replace(panel, rain=rain), region.core)
        season = "" if months == ALL_YEAR else "-".join(calendar.month_abbr[months[k] + 1] for k in (0, -1))
        pieces.append(Piece(" ".join(filter(None, [name, season])), _problem(model, field, nodes, sample), False))
    return replace(region, fields=tuple(replace(field, months=months) for months in seasons)), pieces


def can_collapse(pieces: Sequence[Piece]) -> bool:
    """Whether the collapsed sampler serves them. If not, the exact one samples the same pieces."""

    def served(problem: Problem) -> bool:
        structure, priors = problem.structure, problem.priors
        # Unscaled rows can make the filter overflow. The proposal would miss a prior's pole, and R-hat would not tell.
        poles = any(min(prior.power, prior.complement) < 0 for prior in map(Prior._make, priors.table))
        return structure.scaled and not structure.student and not poles and 0 < len(priors.free) <= MOST_COLLAPSED

    return all(served(piece.problem) for piece in pieces)


def _problem(model: Model, field: FieldPosterior, nodes: Nodes, panel: Panel) -> Problem:
    winds = None if field.regressors.wind == "none" else panel.wind
    return Problem(field.structure, nodes, panel, priors_of(model, nodes, field.regressors.terms, winds))


def _subsample(field: FieldPosterior, panel: Panel, core: Array) -> tuple[Nodes, Panel]:
    """Gauges are drawn at random, so that both close and distant pairs remain. Each takes over the cells around."""
    nodes = field.nodes
    known = np.isfinite(panel.rain)
    steps = np.flatnonzero(known.any(axis=1)) if known.any() else np.arange(min(STRETCH, len(known)))
    patchy = known.sum(axis=0) < known.sum(axis=0).max() / 2
    shuffled = np.random.default_rng(0).permutation(len(nodes))
    chosen = np.sort(np.lexsort((shuffled, ~core, patchy))[: np.clip(SAMPLED // len(steps), FEWEST_NODES, MOST_NODES)])
    areas = np.bincount(distances(nodes.xy, nodes.xy[chosen]).argmin(axis=1), nodes.areas * core, len(chosen))
    wet = field.structure.wet(panel.rain[steps][:, chosen]).sum(axis=1)
    share = max(SAMPLED / (len(steps) * len(chosen)), FEWEST_WET / max(wet.sum(), FEWEST_WET))
    rows = _stretches(steps, wet, min(share, 1))
    sample = Panel(pick(panel.rain[:, chosen], rows), panel.design[rows][:, chosen], panel.wind[rows])
    return Nodes(nodes.xy[chosen], np.maximum(areas, nodes.areas[chosen])), sample


def _stretches(steps: Array, wet: Array, share: float) -> Array:
    """About this `share` of the `steps`, of which each has `wet` gauges. -1 marks a blank step at each break.

    The stretches are ranked by their wetness, and taken at even intervals of rank: a stratified sample.
    """
    stretch = np.arange(len(steps)) * max(len(steps) // STRETCH, 1) // len(steps)
    ranked = np.bincount(stretch, wet).argsort(kind="stable")
    count = max(round(share * len(ranked)), 1)
    taken = ranked[((np.arange(count) + 0.5) * len(ranked) / count).astype(int)]
    steps = steps[np.isin(stretch, taken)]
    breaks = np.flatnonzero(np.diff(steps) > 1) + 1
    return np.insert(steps, np.repeat(breaks, GAP), -1)
