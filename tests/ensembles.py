"""A small made-up network and forecast, for tests of what is written and scored."""

from dataclasses import replace

import numpy as np
import shapely

from raincast.config import Config
from raincast.geometry.cells import buffered_hull, clipped_cells
from raincast.inputs.network import Network
from raincast.records import Ensemble, Observations, Places

ISSUE = np.datetime64("2017-10-16T12:00", "s")
STEP = np.timedelta64(3 * 3600, "s")
AWKWARD = ("0042", "=SUM(A1)", "<script>alert(1)</script>", r"$\nonsense{$", "Zürich 東京")


def config(**sections) -> Config:
    return Config.model_validate({"data": {"observations": "gauges.csv"}, **sections})


def places(ids, seed=0, degrees=True) -> Places:
    xy = np.random.default_rng(seed).uniform(0, 100, (len(ids), 2))
    return Places(tuple(ids), tuple(ids), xy, np.array([8.0, 47.0]) + xy / 100 if degrees else None)


def network(stations: Places, sites: Places | None = None) -> Network:
    domain = buffered_hull(stations.xy)
    areas = {"domain": domain, AWKWARD[2] + AWKWARD[3]: shapely.box(20, 20, 60, 60)}
    extra = places(["extra-1"], 2)
    cells = clipped_cells(np.vstack([stations.xy, extra.xy]), domain)
    sites = sites or places([])
    return Network(stations, extra, sites, None, cells, areas)


def showers(shape, seed=0, shared=1.0) -> np.ndarray:
    """Rain in tenths of a mm, dry more often than not and correlated along the last axis."""
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=shape) + shared * rng.normal(size=(*shape[:-1], 1)) - 0.3
    return (np.maximum(latent, 0) ** 2).round(1)


def ensemble(ids=AWKWARD, sites=("village",), degrees=True, members=40, steps=4, **changes) -> Ensemble:
    stations = places(ids, degrees=degrees)
    rain = showers((members, steps, len(ids) + len(sites))).astype(np.float32)
    areal = np.stack([rain.mean(-1), rain[..., :2].mean(-1)], -1)
    made = Ensemble(ISSUE, STEP, stations, places(sites, 1, degrees), tuple(network(stations).areas), rain, areal)
    return replace(made, **changes)


def observations(ids=AWKWARD, steps=16, end=ISSUE) -> Observations:
    return Observations(tuple(ids), end + STEP * np.arange(1 - steps, 1), STEP, showers((steps, len(ids)), 1))
