"""`raincast tessellate`: the cells, their areas, and each gauge's weight in each area."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config.schema import Config
from raincast.geometry.voronoi import distinct
from raincast.geometry.weights import area_weights
from raincast.inputs.background import load_background
from raincast.inputs.network import load_network
from raincast.records import Places
from raincast.reports.network_map import network_png
from raincast.runtime.files import replacing
from raincast.runtime.locks import exclusive
from raincast.storage.cells import cell_table, weight_table, write_geojson
from raincast.storage.tables import write_csv

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TessellationResult:
    files: tuple[Path, ...]
    table: pd.DataFrame  # as cells.csv
    weights: pd.DataFrame  # as weights.csv
    areas: dict[str, float]  # km2, "domain" first


def tessellate(config: Config) -> TessellationResult:
    """Write cells.csv, cells.geojson, cells.png and weights.csv into the output folder. Reads no observations."""
    network = load_network(config)
    stations = network.stations
    cells = network.cells
    folder = config.output
    _name_coinciding(stations)
    table = cell_table(stations, network.extra, cells)
    weights = weight_table(list(network.areas), stations.ids, area_weights(stations.xy, network.areas.values()))
    picture = network_png(network, load_background(config, network))
    with exclusive(folder, "tessellate"):
        with replacing(folder / "cells.png") as temporary:
            temporary.write_bytes(picture)
        files = (
            write_csv(table, folder / "cells.csv", float_format="%.10g"),
            write_geojson(table, cells, network.projection, folder / "cells.geojson"),
            folder / "cells.png",
            write_csv(weights, folder / "weights.csv", float_format="%.12g"),
        )
    return TessellationResult(files, table, weights, {name: shape.area for name, shape in network.areas.items()})


def _name_coinciding(stations: Places) -> None:
    _, spot = distinct(stations.xy)
    for shared in np.flatnonzero(np.bincount(spot) > 1):
        names = " and ".join(stations.take(np.flatnonzero(spot == shared)).ids)
        log.warning("%s stand at the same place and share one cell.", names)
