"""The figures of docs/interpolation.md: python -m benchmarks.between_gauges [peers] [grid] [years]."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.processes import Cost, raincast, write_config
from benchmarks.rivals import gpboost_quantiles
from raincast import load_config
from raincast.geometry.neighbourhood import Neighbourhood
from raincast.inputs.loading import load_inputs
from raincast.runtime.threads import one_blas_thread
from raincast.verification.scores import crps

NETWORK = "netherlands"
START, SCORED, END = "2023-10-03", "2023-12-01", "2024-01-01"
LONG_STARTS = ("2023-10-01", "2022-01-01")
SAMPLER: dict[str, int] = {}
MEMBERS = 100
CELLS = 10_000


def _describe(cost: Cost) -> str:
    return f"{cost.cpu:.0f} CPU s, {cost.gib:.2f} GiB"


def prepare(data: Path, work: Path) -> tuple[Path, Cost]:
    """Fit with every fourth gauge withheld as a site. Returns the config and the cost."""
    listed = pd.read_csv(data / NETWORK / "stations.csv", dtype=str)
    out = listed.index % 4 == 1
    listed[~out].to_csv(work / "stations.csv", index=False)
    listed[out].assign(station="site " + listed.station).to_csv(work / "sites.csv", index=False)
    (work / "observations.csv.gz").write_bytes((data / NETWORK / "observations.csv.gz").read_bytes())
    forecast = {"sites": "sites.csv", "members": MEMBERS}
    config = write_config(work, work, train={"start": START, "end": END}, sampler=SAMPLER, forecast=forecast)
    return config, raincast("fit", config, "--jobs", "1")


def peers(data: Path, config: Path, fit: Cost) -> Iterator[str]:
    """All get the same readings: those of the training period, at the gauges that are not withheld."""
    whole = load_inputs(load_config(write_config(config.parent / "whole", data / NETWORK)))
    record = whole.observations.between(np.datetime64(START, "s"), np.datetime64(END, "s"))
    rows = np.flatnonzero(record.times > np.datetime64(SCORED))
    xy = whole.network.stations.xy
    out = np.arange(len(xy)) % 4 == 1
    observed = record.rain[rows][:, out]

    def line(name: str, members: np.ndarray, seconds: float) -> str:
        rmse = np.sqrt(np.nanmean((members.mean(-1) - observed) ** 2))
        return f"| {name} | {rmse:.3f} | {np.nanmean(crps(np.sort(members), observed)):.3f} | {seconds:.0f} |"

    readings = pd.read_csv(config.with_name("observations.csv.gz"), dtype=str)
    readings[readings.time.between(START, f"{END}T01")].to_csv(config.with_name("period.csv"), index=False)
    cost = raincast("interpolate", config, "--start", SCORED, "--end", END, "--set", "data.observations=period.csv")
    ours = xr.load_dataset(config.with_name("interpolation.nc")).precipitation[:, (~out).sum() :]
    yield "| Method | RMSE, mm | CRPS, mm | CPU s |"
    yield line("raincast", ours.to_numpy().T, fit.cpu + cost.cpu)
    weighted = Neighbourhood(xy[~out], np.vstack([xy[~out], xy[out]])).at_places(record.rain[rows][:, ~out])
    yield line("Inverse distance", weighted[:, (~out).sum() :, None], 0)
    began = time.process_time()
    theirs = gpboost_quantiles(record.rain[:, ~out], xy[~out], xy[out], rows, (np.arange(MEMBERS) + 0.5) / MEMBERS)
    yield line("GPBoost", theirs, time.process_time() - began)


def grid(data: Path, config: Path, fit: Cost) -> Iterator[str]:
    area = load_inputs(load_config(config)).network.areas["domain"].area
    settings = ("--set", f"forecast={{grid: {np.sqrt(area / CELLS):.2f}km}}")
    cost = raincast("forecast", config, "--issue-time", END, *settings)
    cells = xr.load_dataset(config.with_name("forecast-latest-grid.nc")).total_mean.count()
    yield f"A default forecast of {int(cells):,} cells with its page: {_describe(cost)}"
    cost = raincast("interpolate", config, "--start", SCORED, "--end", END, *settings)
    yield f"Interpolating them from {SCORED} to {END}: {_describe(cost)}"


def years(data: Path, config: Path, fit: Cost) -> Iterator[str]:
    for start in LONG_STARTS:
        cost = raincast("interpolate", config, "--start", start, "--end", END)
        yield f"Interpolating from {start} to {END}: {_describe(cost)}"


PARTS = {"peers": peers, "grid": grid, "years": years}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if set(chosen) - set(PARTS) or "RAINCAST_REAL_DATA" not in os.environ:
        sys.exit(f"{__doc__} Set RAINCAST_REAL_DATA to the folder of networks that docs/performance.md describes.")
    data = Path(os.environ["RAINCAST_REAL_DATA"]).resolve()
    with tempfile.TemporaryDirectory() as folder, one_blas_thread():
        config, fit = prepare(data, Path(folder))
        print(f"The fit: {_describe(fit)}, {'converged' if fit.result['converged'] else 'NOT converged'}")
        for part in chosen:
            for line in PARTS[part](data, config, fit):
                print(line, flush=True)


if __name__ == "__main__":
    main()
