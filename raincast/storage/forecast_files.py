"""The files of a forecast or an interpolation."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.forecasting.products import spell
from raincast.records import Array, Ensemble
from raincast.storage.netcdf import reading
from raincast.storage.tables import write_csv
from raincast.storage.timeseries import write_timeseries

DATED = "forecast-%Y%m%dT%H%MZ"
DECIMALS = 4
ROWS_AT_ONCE = 100_000


def dated_stem(issue_time: np.datetime64) -> str:
    """How the names of one forecast's files begin."""
    return str(issue_time.astype("datetime64[s]").item().strftime(DATED))


def write_forecast(ensemble: Ensemble, config: Config, folder: Path) -> tuple[tuple[Path, ...], pd.DataFrame]:
    """Write the dated NetCDF file and table."""
    path = folder / f"{dated_stem(ensemble.issue_time)}.nc"
    write_timeseries([ensemble], ensemble.times, config, path, forecast=True)
    table = pd.concat(tabulate(path), ignore_index=True).astype({"id": str})
    table.insert(0, "issue_time", np.full(len(table), ensemble.issue_time))
    return (path, write_csv(table, path.with_suffix(".csv"))), table


def write_interpolation(windows: Iterable[Ensemble], times: Array, config: Config, folder: Path) -> tuple[Path, ...]:
    """The `windows` together cover `times`."""
    path = write_timeseries(windows, times, config, folder / "interpolation.nc", forecast=False)
    parts = tabulate(path)
    return path, write_csv(next(parts), path.with_suffix(".csv"), later=parts)


def tabulate(path: Path) -> Iterator[pd.DataFrame]:
    """A timeSeries file's statistics, some places at a time: a row per place and step, then one for its total."""
    with reading(path) as dataset:
        times = dataset["time"][:].astype("datetime64[s]")
        steps = [*map(str, range(1, len(times) + 1)), "total"]
        levels, amounts = (dataset[key][:] if key in dataset.variables else () for key in ("quantile", "threshold"))
        statistics: dict[str, tuple[str, object]] = {"mean": ("mean", ...)}
        statistics |= {f"q{spell(level)}": ("quantile", i) for i, level in enumerate(levels)}
        statistics |= {f"p{spell(amount)}": ("probability", i) for i, amount in enumerate(amounts)}
        stations, areas = dataset["station"][:], dataset["area_id"][:]
        every_id = list(dict.fromkeys([*stations, *areas]))
        size = max(ROWS_AT_ONCE // len(steps), 1)
        for prefix, ids, kinds in (("", stations, dataset["kind"][:]), ("area_", areas, ["area"] * len(areas))):
            for start in range(0, len(ids), size):
                block = slice(start, start + size)
                columns = {
                    "time": np.tile(np.append(times, times[-1]), len(ids[block])),
                    "step": np.tile(steps, len(ids[block])),
                    "kind": np.repeat(kinds[block], len(steps)),
                    "id": pd.Categorical(ids[block], every_id).repeat(len(steps)),
                }
                for heading, (name, outer) in statistics.items():
                    by_step = dataset[f"{prefix}precipitation_{name}"][outer, block, :]
                    total = dataset[f"{prefix}total_{name}"][outer, block]
                    columns[heading] = np.column_stack([by_step, total]).ravel().astype(float).round(DECIMALS)
                yield pd.DataFrame(columns)
