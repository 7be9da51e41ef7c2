"""The files of a forecast or an interpolation, and the copies named `forecast-latest`."""

import logging
import shutil
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.forecasting.products import Products, derive, spell
from raincast.records import Array, Ensemble, Observations, iso
from raincast.reports.pages import MappedNetwork
from raincast.runtime.files import replacing
from raincast.storage.netcdf import reading
from raincast.storage.provenance import attributes
from raincast.storage.tables import write_csv
from raincast.storage.timeseries import write_timeseries

log = logging.getLogger(__name__)

DATED = "forecast-%Y%m%dT%H%MZ"
LATEST = "forecast-latest"
DECIMALS = 4


def write_forecast(
    ensemble: Ensemble, config: Config, folder: Path, recent: Observations, network: MappedNetwork, report: bool = True
) -> tuple[tuple[Path, ...], pd.DataFrame]:
    """Write the NetCDF file, the table and the page. The caller holds the folder's forecast lock."""
    stem = ensemble.issue_time.astype("datetime64[s]").item().strftime(DATED)
    products = derive(ensemble, config.forecast.quantiles, config.forecast.thresholds)
    table = tabulate(ensemble, products)
    files = [folder / f"{stem}.nc", folder / f"{stem}.csv"]
    about = {"title": f"Rain forecast issued at {iso(ensemble.issue_time)}", **attributes(config)}
    write_timeseries(ensemble, products, about, files[0], forecast=True)
    write_csv(table, files[1])
    if report:
        from raincast.reports.forecast_page import write_forecast_page

        files += write_forecast_page(ensemble, products.thresholds, recent, network, folder / f"{stem}.html")
    newest = _latest_issue_time(folder)
    if newest is None or ensemble.issue_time >= newest:
        files += _copy_as_latest(files, stem, folder)
    else:
        log.info("%s.* stays the newer forecast of %s.", LATEST, iso(newest))
    return tuple(files), table


def write_interpolation(ensemble: Ensemble, config: Config, folder: Path) -> tuple[Path, ...]:
    """The ensemble's `issue_time` is the start of the period."""
    products = derive(ensemble, config.forecast.quantiles, config.forecast.thresholds)
    files = folder / "interpolation.nc", folder / "interpolation.csv"
    about = {"title": f"Rain from {iso(ensemble.issue_time)} to {iso(ensemble.times[-1])}", **attributes(config)}
    write_timeseries(ensemble, products, about, files[0], forecast=False)
    write_csv(tabulate(ensemble, products).drop(columns="issue_time"), files[1])
    return files


def tabulate(ensemble: Ensemble, products: Products) -> pd.DataFrame:
    """One row per place and step, each place ending with its total."""
    groups = {"station": ensemble.stations.ids, "site": ensemble.sites.ids, "area": ensemble.areas}
    kinds, ids = zip(*((kind, name) for kind, names in groups.items() for name in names), strict=True)
    times, places, areas = ensemble.times, products.places, products.areas
    steps = [*map(str, range(1, len(times) + 1)), "total"]

    def column(at_places: Array, over_areas: Array) -> Array:
        return np.concatenate([at_places, over_areas], 1).T.ravel().astype(float).round(DECIMALS)

    columns = {
        "issue_time": np.full(len(ids) * len(steps), ensemble.issue_time),
        "time": np.tile(np.append(times, times[-1]), len(ids)),
        "step": np.tile(steps, len(ids)),
        "kind": np.repeat(kinds, len(steps)),
        "id": np.repeat(ids, len(steps)),
        "mean": column(places.mean, areas.mean),
    }
    for i, level in enumerate(products.levels):
        columns[f"q{spell(level)}"] = column(places.quantiles[i], areas.quantiles[i])
    for i, amount in enumerate(products.thresholds):
        columns[f"p{spell(amount)}"] = column(places.probabilities[i], areas.probabilities[i])
    return pd.DataFrame(columns)


def _latest_issue_time(folder: Path) -> np.datetime64 | None:
    """When the latest forecast was issued. If its NetCDF file cannot tell, the dated files' names do."""
    if not any(folder.glob(f"{LATEST}.*")):
        return None
    try:
        with reading(folder / f"{LATEST}.nc") as dataset:
            return np.datetime64(int(dataset["forecast_reference_time"][...]), "s")
    except (OSError, RuntimeError, IndexError):
        dated = folder.glob(f"forecast-{'[0-9]' * 8}T{'[0-9]' * 4}Z.nc")
        return np.datetime64(datetime.strptime(max(dated).stem, DATED), "s")


def _copy_as_latest(files: list[Path], stem: str, folder: Path) -> list[Path]:
    """All copies are complete before the first is renamed. That is the NetCDF file, whose time guards the others."""
    copies = [path.with_name(path.name.replace(stem, LATEST)) for path in files]
    with ExitStack() as stack:
        for source, copy in reversed(list(zip(files, copies, strict=True))):
            shutil.copyfile(source, stack.enter_context(replacing(copy)))
    for older in {*folder.glob(f"{LATEST}.html"), *folder.glob(f"plots/{LATEST}-*.png")} - set(copies):
        older.unlink(missing_ok=True)
    return copies
