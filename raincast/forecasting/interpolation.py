"""Past rain in gaps and at places without a gauge, given the observations before and after it."""

from collections.abc import Callable

import numpy as np

from raincast.field.conditional import sample_fields
from raincast.field.dynamics import Dynamics
from raincast.field.simulation import gauge_rain
from raincast.field.structure import Panel
from raincast.forecasting.coverage import Coverage
from raincast.forecasting.fitted import Fitted
from raincast.forecasting.forecaster import knowledge, shares
from raincast.forecasting.shortfalls import changes
from raincast.records import Ensemble, Observations, WeatherModel, pick, positions

MARGIN = 16  # steps on either side of the period that inform it


def interpolate(
    fitted: Fitted,
    coverage: Coverage,
    observations: Observations,
    nwp: WeatherModel | None,
    period: tuple[np.datetime64, np.datetime64],
    members: int,
    seed: int,
    report: Callable[[int], None] = lambda done: None,
) -> Ensemble:
    """Members for the steps in `period`, (start, end]. Where a gauge has a reading, every member holds it."""
    (start, end), step, nodes = period, fitted.step, coverage.nodes
    window = observations.between(start - MARGIN * step, end + MARGIN * step)
    known = knowledge(fitted, coverage, window, nwp, window.times[-1])
    design, winds = fitted.regressors.design(known), fitted.regressors.winds(known)
    panel, counts = Panel(known.at_nodes(nodes), design[:, :nodes], winds), shares(members, nodes)
    rng, parts = np.random.default_rng(seed), []
    for stream, (p, count) in enumerate(zip(fitted.thinned(len(counts)), counts, strict=True)):
        xi, scales = sample_fields(fitted.structure, fitted.layout, panel, p, count, seed, stream)
        field = Dynamics(fitted.structure, fitted.layout, p, coverage.passive).along(xi, winds, rng)
        latent = design @ p.beta + scales[..., None] * (field + np.sqrt(p.tau2) * rng.standard_normal(field.shape))
        parts.append(gauge_rain(latent[:, MARGIN:-MARGIN], p.lam, fitted.structure.threshold, step).astype(np.float32))
        report(sum(counts[: stream + 1]))
    rain, listed = np.concatenate(parts), coverage.shown[: len(coverage.stations)]
    measured = pick(window.rain[MARGIN:-MARGIN], positions(coverage.stations.ids, window.ids), 1)
    rain[..., listed] = np.where(np.isnan(measured), rain[..., listed], measured)
    return coverage.ensemble(rain, start, step, tuple(changes(fitted, coverage)))
