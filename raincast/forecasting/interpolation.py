"""Past rain in gaps and at places without a gauge, given the observations before and after it."""

from collections.abc import Callable

import numpy as np

from raincast.field.conditional import sample_fields
from raincast.field.dynamics import Dynamics
from raincast.field.structure import Panel
from raincast.forecasting.coverage import Coverage
from raincast.forecasting.field_forecast import members_per_draw
from raincast.forecasting.fitted import Fitted
from raincast.forecasting.lacking import changed_gauges
from raincast.records import Ensemble, Observations, WeatherModel, in_tips, pick, positions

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
    start, end = period
    step = fitted.step
    window = observations.between(start - MARGIN * step, end + MARGIN * step)
    rain = np.zeros((members, len(window.times), len(coverage.places)), np.float32)
    rng = np.random.default_rng(seed)
    for part in coverage.parts:
        region = part.region
        posterior = region.field_at(start)
        known = region.known_at(window.times[-1:], window.at(coverage.known), nwp, part.places)
        known = known.series(window.times[0] - step, window.times[-1])
        panel = region.panel(posterior, known)
        at_nodes = Panel(panel.rain, panel.design[:, : len(region.nodes)], panel.wind)
        counts = members_per_draw(members, len(region.nodes))
        for stream, (p, count) in enumerate(zip(posterior.thinned(len(counts)), counts, strict=True)):
            xi, scales = sample_fields(posterior.structure, posterior.nodes, at_nodes, p, count, seed, stream)
            field = Dynamics(posterior.structure, posterior.nodes, p, part.passive).along(xi, panel.wind, rng)
            nugget = np.sqrt(p.tau2) * rng.standard_normal(field.shape)
            latent = panel.design @ p.beta + scales[..., None] * (field + nugget)
            done = sum(counts[: stream + 1])
            rain[done - count : done, :, part.positions] += part.share * region.field_rain(latent, p.lam, known)
            report(done)
    rain = in_tips(rain[:, MARGIN:-MARGIN], fitted.fields[0].structure.threshold)
    listed = coverage.shown[: len(coverage.stations)]
    measured = pick(window.rain[MARGIN:-MARGIN], positions(coverage.stations.ids, window.ids), 1)
    rain[..., listed] = np.where(np.isnan(measured), rain[..., listed], measured)
    return coverage.ensemble(rain, start, step, tuple(changed_gauges(fitted, coverage)))
