"""Forecasts with the true parameters, against simulated outcomes and against exact draws of the state."""

from collections import deque
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import shapely
from scipy.special import chdtri, eval_sh_legendre, ndtr

from raincast.field.conditional import sample_fields
from raincast.field.dynamics import Dynamics
from raincast.field.kernel import spectral_radius
from raincast.field.members import filtered_states
from raincast.field.parameters import Parameters
from raincast.field.posterior import FieldPosterior
from raincast.field.regressors import Regressors
from raincast.field.simulation import gauge_rain, simulate
from raincast.field.structure import Nodes, Panel, Structure
from raincast.forecasting import forecaster
from raincast.forecasting.coverage import cover
from raincast.forecasting.fitted import Fitted, Region
from raincast.geometry.weights import area_weights
from raincast.records import ALWAYS, Array, Observations, Places, WeatherModel
from raincast.verification.scores import randomised_rank

STEP, HORIZON, WEEK = np.timedelta64(3 * 3600, "s"), 8, 56
LIMIT = 4.0
AREAS = {"domain": shapely.box(0, 0, 200, 100), "catchment": shapely.box(80, 40, 105, 60)}

PAPER = Parameters(
    lam=1.58,
    tau2=0.0685,
    sigma2=1.04,
    rho0=92,
    phi=1.59e-4,
    rho1=93.6,
    c=4.1,
    alpha=0.704,
    u=0.879,
    beta=np.array([-1.05, 0.7]),
)
SCALED = PAPER._replace(gain=0.85, memory=0.3, rho1=50, c=1, stretch=0.3, drift_x=25, lam=2.2, sigma2=0.5, df=6)
TRUTHS = {
    "sar": (Structure("separable"), PAPER._replace(phi=0.6)),
    "convar": (Structure(), PAPER),
    "auto": (Structure(scaled=True, threshold=0.05), SCALED),
    "student": (Structure(scaled=True, threshold=0.05, student=True), SCALED),
}


def scatter(count: int, label: str, rng: np.random.Generator) -> Places:
    ids = tuple(f"{label}{k}" for k in range(count))
    return Places(ids, ids, rng.uniform([0, 0], [200, 100], (count, 2)))


def cell_areas(xy: Array) -> Array:
    return area_weights(xy, [AREAS["domain"]])[0] * AREAS["domain"].area


def weather(steps: int, places: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """A design (time, place, 2) and a wind (time, 2) that change over a day or so."""
    series = rng.standard_normal((steps, 3))
    for t in range(1, steps):
        series[t] = 0.9 * series[t - 1] + np.sqrt(1 - 0.9**2) * series[t]
    design = np.stack([np.ones(steps), series[:, 0]], axis=-1)
    return np.repeat(design[:, None], places, axis=1), [4, 0] + 6 * series[:, 1:]


def truth(model: str, gauges: Places) -> tuple[Structure, Parameters]:
    """The paper's phi would explode on some networks, so it is set for a spectral radius of 0.85."""
    structure, p = TRUTHS[model]
    if model == "convar":
        radius = spectral_radius(structure, Nodes(gauges.xy, cell_areas(gauges.xy)), p, np.zeros(2))
        p = p._replace(phi=0.85 * p.phi / radius)
    return structure, p


def fitted_at(structure: Structure, p: Parameters, gauges: Places) -> Fitted:
    regressors = Regressors(("nwp.moisture",), np.zeros(1), np.ones(1), "nwp", np.array([4.0, 0.0]), 0.9)
    nodes = Nodes(gauges.xy, cell_areas(gauges.xy))
    field = FieldPosterior(structure, nodes, regressors, p.vector()[None, None])
    region = Region(gauges, len(gauges), np.ones(len(gauges), bool), (field,))
    return Fitted(gauges, len(gauges), nodes.areas, STEP, (region,), STEP * 0)


def ranks(model: str, gauges: int, issues: int, seed: int = 0, **errors: float) -> dict[str, Array]:
    """Randomised ranks (issue, step, place) by kind of place. `errors` gives the forecaster wrong parameters.

    The gauges left out are full nodes of the simulated world, with cells of their own. The forecaster lacks them.
    """
    rng = np.random.default_rng(seed)
    stations, left_out = scatter(gauges, "gauge", rng), scatter(3, "site", rng)
    structure, p = truth(model, stations)
    fitted = fitted_at(structure, p._replace(**errors), stations)
    coverage = cover(fitted, stations, left_out, AREAS, area_points=3)
    xy, steps = coverage.places.xy, WEEK + 2 * HORIZON * issues
    nodes = Nodes(xy, np.pad(cell_areas(xy[: gauges + 3]), (0, len(xy) - gauges - 3)))
    design, wind = weather(steps, len(xy), rng)
    rain = gauge_rain(simulate(structure, nodes, p, design, wind, rng).latent, p.lam, structure.threshold, STEP)
    observations, nwp = _records(stations.ids, rain[:, :gauges], design, wind, rng)
    outcomes, found = np.hstack([rain[:, coverage.shown], rain @ coverage.weights.T]), []
    issuer = forecaster.Forecaster(fitted, coverage, HORIZON, 99, seed)
    with patch.object(forecaster, "members_per_draw", lambda members, *size: [members]):  # the draws are identical
        for t in range(WEEK, steps, 2 * HORIZON):
            ensemble = issuer.issue(observations, nwp, observations.times[t - 1])
            members = np.moveaxis(np.concatenate([ensemble.rain, ensemble.areal], axis=2), 0, -1)
            found.append(randomised_rank(members, outcomes[t : t + HORIZON], rng))
    return dict(zip(("gauges", "left out", "areas"), np.split(np.array(found), [gauges, gauges + 3], 2), strict=True))


def _records(
    ids: tuple[str, ...], rain: Array, design: Array, wind: Array, rng: np.random.Generator
) -> tuple[Observations, WeatherModel]:
    """With one reading in twenty lost."""
    times = np.datetime64("2020-01-01T00:00:00") + STEP * np.arange(len(rain))
    columns = {"moisture": design[:, :1, 1], "wind_u": wind[:, :1], "wind_v": wind[:, 1:]}
    values = {name: np.broadcast_to(column, rain.shape) for name, column in columns.items()}
    observations = Observations(ids, times, STEP, np.where(rng.random(rain.shape) < 0.05, np.nan, rain))
    return observations, WeatherModel(ids, times, np.full(len(times), ALWAYS), values)


def unevenness(ranks: Array) -> float:
    """The largest |z| among four polynomial moments of `ranks`, at the first step and over all steps.

    Ranks within a forecast are dependent, so each forecast counts as one observation.
    """
    parts = [eval_sh_legendre(degree, part) for degree in (1, 2, 3, 4) for part in (ranks[:, :1], ranks)]
    means = np.array([part.mean(axis=(1, 2)) for part in parts])
    return float(np.abs(means.mean(axis=1) / means.std(axis=1, ddof=1) * np.sqrt(len(ranks))).max())


class Shortcut(NamedTuple):
    """The filter against exact draws, over gauges and issue times."""

    shift: float  # root mean square error of the state's mean, in exact standard deviations
    spread: float  # mean ratio of the state's standard deviations
    first_step: float  # the share by which the expected CRPS grows, one step ahead
    all_steps: float

    @property
    def acceptable(self) -> bool:
        return self.shift < 0.25 and 0.8 < self.spread < 1.15 and max(self.first_step, self.all_steps) < 0.005


def shortcut(model: str, gauges: int, issues: int, draws: int, dry_week: bool = False, seed: int = 0) -> Shortcut:
    """The filter sees as many steps as in a forecast. The exact run sees ten days."""
    rng, past = np.random.default_rng(seed), 80
    stations = scatter(gauges, "gauge", rng)
    structure, p = truth(model, stations)
    (field,) = fitted_at(structure, p, stations).fields
    dynamics, rows, losses = Dynamics(structure, field.nodes, p, np.empty((0, 2))), [], []
    for issue in range(issues):
        design, wind = weather(past + HORIZON, gauges, rng)
        rain, trend = simulate(structure, field.nodes, p, design, wind, rng).rain[:past], design @ p.beta
        if dry_week:
            rain[-WEEK:] = 0
        panel, recent = Panel(rain, design[:past], wind[:past]), slice(past - field.spin_up, past)
        exact = sample_fields(structure, field.nodes, panel, p, draws, seed, issue).xi[:, -1]
        mean, covariance = deque(filtered_states(dynamics, rain[recent], trend[recent], wind[recent]), 1)[0].nodes
        sd = exact.std(axis=0)
        rows.append([(((mean - exact.mean(axis=0)) / sd) ** 2).mean(), (np.sqrt(covariance.diagonal()) / sd).mean()])
        losses.append(_expected_loss(dynamics, mean, covariance, exact, trend[past:], wind[past:]))
    (squares, spread), (loss, crps) = np.mean(rows, axis=0), np.sum(losses, axis=0).T
    return Shortcut(np.sqrt(squares), spread, loss[0] / crps[0], loss.sum() / crps.sum())


def _expected_loss(
    dynamics: Dynamics, mean: Array, covariance: Array, exact: Array, trends: Array, winds: Array
) -> list[tuple[float, float]]:
    """For each step, what the filter's forecast F adds to the expected CRPS, and that CRPS for the exact forecast G.

    These are the integrals of (F - G)^2 and G (1 - G) over the amount. Taking one factor of each from either half of
    the exact draws keeps their Monte Carlo error out of the expectation.
    """
    structure, p, found = dynamics.structure, dynamics.p, []
    edges = np.linspace(structure.threshold ** (1 / p.lam), 8, 25)
    levels, widths = (edges[1:] + edges[:-1]) / 2, np.diff(np.r_[0, edges[1:] ** p.lam])
    scales = np.sqrt(p.df / chdtri(p.df, (np.arange(8) + 0.5) / 8)) if structure.student else np.ones(1)

    def below(centres: Array, variances: Array, trend: Array) -> Array:
        """The distribution function (level, gauge) of a mixture over `centres` (draw, gauge)."""
        room = (levels[:, None] - trend) / scales[:, None, None, None]
        return ndtr((room - centres[:, None]) / np.sqrt(variances + p.tau2)).mean(axis=(0, 1))

    fresh = np.zeros_like(covariance)
    for trend, wind in zip(trends, winds, strict=True):
        move = dynamics.move(wind).nodes
        mean, exact = move @ mean, exact @ move.T
        covariance, fresh = (move @ matrix @ move.T + dynamics.noise for matrix in (covariance, fresh))
        f = below(mean[None], covariance.diagonal(), trend)
        g, h = (below(half, fresh.diagonal(), trend) for half in np.array_split(exact, 2))
        found.append(((widths @ ((f - g) * (f - h))).sum(), (widths @ (g * (1 - h))).sum()))
    return found
