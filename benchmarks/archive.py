"""What a year of daily runs on disk costs beside a week of them. The runs and gauges are simulated.

python -m benchmarks.archive [--layout run|lead|table] [--days 365] [--nodes 300] [--repeats 3]
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from pyproj import Proj

from benchmarks.processes import Cost, raincast

LAST_RUN = pd.Timestamp("2024-12-31")
LEADS = range(3, 49, 3)
GAUGES = 30
SPACING = 2500  # m
MAP = Proj(proj="lcc", lat_0=47, lat_1=47, lon_0=8, R=6371229)


def gauge_list(nodes: int) -> pd.DataFrame:
    lon, lat = MAP(*np.random.default_rng(0).uniform(0, (nodes - 1) * SPACING, (2, GAUGES)), inverse=True)
    return pd.DataFrame({"station": [f"G{i}" for i in range(GAUGES)], "lon": lon, "lat": lat})


def rain(times: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    """(time, gauge) mm: showers that cover the whole network."""
    return np.maximum(rng.normal(-0.5, 1, (len(times), 1)) + rng.normal(0, 0.5, (len(times), GAUGES)), 0).round(1)


def long_table(times: pd.DatetimeIndex, **columns: np.ndarray) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([times, [f"G{i}" for i in range(GAUGES)]], names=["time", "station"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def grib_files(runs: pd.DatetimeIndex, nodes: int, per_lead: bool) -> Iterator[tuple[str, bytes]]:
    """Accumulated rain and wind on a Lambert grid. Every run has the same values, which are packed once."""
    import eccodes

    rng = np.random.default_rng(1)
    grid = {"gridType": "lambert", "shapeOfTheEarth": 6, "Nx": nodes, "Ny": nodes, "jScansPositively": 1}
    grid |= {"DxInMetres": SPACING, "DyInMetres": SPACING, "Latin1InDegrees": 47, "Latin2InDegrees": 47}
    grid |= {"LoVInDegrees": 8, "latitudeOfFirstGridPointInDegrees": 47, "longitudeOfFirstGridPointInDegrees": 8}
    total = np.zeros(nodes**2)
    handles = {lead: [] for lead in LEADS}
    for lead in LEADS:
        total += np.maximum(rng.normal(-0.5, 1, nodes**2), 0) / 1000  # ECMWF's tp is in metres
        wind = rng.normal(3, 2, (2, nodes**2))
        for name, values in (("tp", total), ("10u", wind[0]), ("10v", wind[1])):
            handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            step = {"stepRange": f"0-{lead}"} if name == "tp" else {"forecastTime": lead}
            for key, value in (grid | {"shortName": name, "dataTime": 0, "bitsPerValue": 12} | step).items():
                eccodes.codes_set(handle, key, value)
            eccodes.codes_set_values(handle, values)
            handles[lead].append(handle)
    for run in runs:
        for lead, own in handles.items():
            for handle in own:
                eccodes.codes_set(handle, "dataDate", int(f"{run:%Y%m%d}"))
                yield f"{run:%Y%m%d%H}{f'-{lead:03}' * per_lead}.grib2", eccodes.codes_get_message(handle)


def write_archive(folder: Path, layout: str, days: int, nodes: int) -> None:
    folder.mkdir()
    runs = pd.date_range(end=LAST_RUN, periods=days)
    if layout == "table":
        for run in runs:
            rng = np.random.default_rng(run.toordinal())
            times = run + pd.to_timedelta(LEADS, "h")
            u, v = rng.normal(3, 2, (2, len(times), GAUGES)).round(1)
            table = long_table(times, precipitation=rain(times, rng), wind_u=u, wind_v=v).assign(run=run)
            table.to_csv(folder / f"model-{run:%Y%m%dT%H%M}Z.csv.gz", index=False)
        return
    for name, message in grib_files(runs, nodes, layout == "lead"):
        with (folder / name).open("ab") as file:
            file.write(message)


def forget(folder: Path) -> None:
    """Give the files a new time, so that nothing decoded from them counts any more."""
    past = time.time() - 60
    for path in folder.iterdir():
        os.utime(path, (past, past))


def configure(folder: Path, archive: str) -> Path:
    data = {"stations": "stations.csv", "observations": "gauges.csv", "nwp": {"path": archive, "delay": "0h"}}
    config = {"data": data, "output": "out", "sampler": {"chains": 1, "warmup": 20, "draws": 20}}
    (folder / f"{archive}.yaml").write_text(yaml.safe_dump(config))
    return folder / f"{archive}.yaml"


def measure(folder: Path, layout: str, days: int, nodes: int, repeats: int) -> dict[str, dict[str, Cost]]:
    """For each job, the cheapest of its turns with a week and with all `days` on disk."""
    gauge_list(nodes).to_csv(folder / "stations.csv", index=False)
    times = pd.date_range(end=LAST_RUN, periods=8 * 30, freq="3h")
    long_table(times, precipitation=rain(times, np.random.default_rng(2))).to_csv(folder / "gauges.csv", index=False)
    configs = {}
    for archive, length in (("week", 7), ("year", days)):
        write_archive(folder / archive, layout, length, nodes)
        configs[archive] = configure(folder, archive)
    if repeats:
        raincast("fit", configs["week"], "--jobs", "1")
    forecast = ("forecast", "--issue-time", f"{LAST_RUN:%Y-%m-%dT%H:%M}Z", "--jobs", "1")
    costs: dict[str, dict[str, Cost]] = {}
    for (command, *options), turns in ((("check",), 1), (forecast, repeats)):
        for archive in [*configs] * turns:
            forget(folder / archive)
            for job in (f"{command}, nothing cached", f"{command}, again"):
                cost = raincast(command, configs[archive], *options)
                best = costs.setdefault(job, {})
                best[archive] = min(best.get(archive, cost), cost, key=lambda one: one.cpu)
    return costs


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layout", choices=("run", "lead", "table"), default="run", help="what each file holds")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--nodes", type=int, default=300, help="along each side of the grid")
    parser.add_argument("--repeats", type=int, default=3, help="turns of the forecast; 0 times only `check`")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        costs = measure(Path(folder), **vars(options))
        stored = sum(path.stat().st_size for path in Path(folder, "year").iterdir())
    print(f"{options.days} runs, {stored / 2**20:,.0f} MiB on disk")
    print(f"One run of GRIB is {3 * len(LEADS) * options.nodes**2 * 8 / 2**20:,.0f} MiB when decoded")
    for job, cost in costs.items():
        week, year = cost["week"], cost["year"]
        print(
            f"{job:25} CPU {week.cpu:5.1f} s and {year.cpu:5.1f} s ({year.cpu / week.cpu:.2f} times), "
            f"peak memory {1024 * week.gib:.0f} and {1024 * year.gib:.0f} MiB"
        )


if __name__ == "__main__":
    main()
