"""`make bench`: the figures of docs/performance.md. Name parts to run only those: make bench ARGS="samplers daily"."""

import argparse
import gzip
import os
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import reading, samplers
from benchmarks.processes import Cost, raincast, timed, write_config
from raincast.runtime.threads import one_blas_thread

SEASON = {"start": "2021-05-01", "end": "2021-07-30"}
EVALUATED_TO = "2021-08-30"
LAST_MONTH = b"2024-12-"
LARGER = {
    "Three years of 33 gauges": ("netherlands", "3h", {"end": "2024-01-01"}),
    "Ten daily years of 47 gauges": ("trentino", "24h", {}),
    "90 days of 1,286 gauges": ("japan", "3h", {"start": "2023-08-01", "end": "2023-10-30"}),
}
GAUGE_COUNTS = (500, 2000)
TURNS = 3
LIBRARIES = "import numpy, scipy.linalg, scipy.special, numba, pandas, netCDF4, shapely, pyproj, pydantic, yaml, typer"
BRIEF = ("--jobs", "1", "--set", "sampler={chains: 1, warmup: 10, draws: 10}")


def _describe(cost: Cost) -> str:
    verdict = "converged" if cost.result["converged"] else "NOT converged"
    draws = f"{cost.result['draws']} draws a chain"
    return f"{cost.cpu:.0f} CPU s, {cost.wall:.0f} s wall, {cost.gib:.2f} GiB, {draws}, {verdict}"


@cache
def _season(data: Path, work: Path) -> tuple[Path, Cost]:
    """The unit: a default fit of 90 days of `netherlands`."""
    config = write_config(work / "season", data / "netherlands", train=SEASON)
    cost = raincast("fit", config)
    print(f"Default fit, 33 gauges, 90 days: {_describe(cost)}", flush=True)
    return config, cost


def compiling(data: Path, work: Path) -> Iterator[str]:
    config, cache_folder = write_config(work / "first", data / "ireland"), str(work / "cache")
    first, second = (raincast("fit", config, *BRIEF, RAINCAST_CACHE_DIR=cache_folder) for _ in range(2))
    yield f"Compiling on first use: {first.cpu - second.cpu:.0f} CPU s"


def cores(data: Path, work: Path) -> Iterator[str]:
    """The draws are the same in every turn, so the quickest is the one that the machine disturbed least."""
    for name, config in (("Paper-sized fit", data / "simulated/config.yaml"), ("Default fit", _season(data, work)[0])):
        options = ("--output", str(work / "cores"), "--jobs")
        one, two = zip(
            *([raincast("fit", config, *options, jobs).wall for jobs in "12"] for _ in range(TURNS)), strict=True
        )
        turns = ", ".join(f"{alone:.1f} / {shared:.1f}" for alone, shared in zip(one, two, strict=True))
        yield f"{name} on two cores: {min(one) / min(two):.2f} times one (target 1.8; seconds in each turn: {turns})"


def approximation(data: Path, work: Path) -> Iterator[str]:
    """The default fit of 90 days, beside the exact sampler's."""
    config, default = _season(data, work)
    exact = raincast("fit", config, "--output", str(work / "exact"), "--set", "sampler.approximate=false")
    yield f"The exact posterior: {exact.cpu / default.cpu:.1f} times the cost; {_describe(exact)}"
    for ours, true in zip(default.result["parameters"], exact.result["parameters"], strict=True):
        shift, width = (ours["mean"] - true["mean"]) / true["sd"], ours["sd"] / true["sd"]
        yield f"  {true['name']}: the mean is off by {shift:+.2f} standard deviations, which are {width:.2f} as wide"


def fits(data: Path, work: Path) -> Iterator[str]:
    """Converged default fits, as multiples of that of 90 days."""
    unit = _season(data, work)[1]
    for k, (name, (network, step, train)) in enumerate(LARGER.items()):
        config = write_config(work / f"fit-{k}", data / network, train=train)
        cost = raincast("fit", config, "--set", f"data.step={step}")
        yield f"{name}: {cost.cpu / unit.cpu:.1f} times the cost; {_describe(cost)}"


def gauges(data: Path, work: Path) -> Iterator[str]:
    """Simulated networks of the same density. Their chains have a fixed length, so this is the cost of all else."""
    costs = []
    for count in GAUGE_COUNTS:
        config = write_config(work / f"wide-{count}", _simulated_network(count, work / f"network-{count}"))
        fit, forecast = raincast("fit", config, *BRIEF), raincast("forecast", config)
        costs.append([fit.cpu, forecast.cpu])
        yield (
            f"{count:,} simulated gauges: a brief fit {fit.cpu:.0f} CPU s and {fit.gib:.1f} GiB, "
            f"a forecast {forecast.cpu:.1f} CPU s and {forecast.gib:.1f} GiB"
        )
    powers = np.log(np.divide(costs[-1], costs[0])) / np.log(GAUGE_COUNTS[-1] / GAUGE_COUNTS[0])
    for name, cost, power in zip(("fit", "forecast"), costs[-1], powers, strict=True):
        estimate = cost * (10_000 / GAUGE_COUNTS[-1]) ** max(power, 1)
        yield f"The {name} grows as gauges to the power {power:.2f}: about {estimate:.0f} CPU s for 10,000"


def _simulated_network(count: int, folder: Path, steps: int = 240) -> Path:
    """Gauges about 20 km apart, under waves of rain that drift east."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 20 * count**0.5, (count, 2))
    waves = rng.normal(0, 1 / 80, (2, 60))
    phases = rng.uniform(0, 2 * np.pi, 60) + rng.normal(0, 0.5, (steps, 60)).cumsum(0)
    field = [np.cos((xy - [60 * t, 0]) @ waves + phases[t]).sum(1) / 30**0.5 for t in range(steps)]
    rain = np.maximum(field + rng.normal(-0.8, 0.3, (steps, count)), 0) ** 2
    times = pd.date_range("2020-01-01", periods=steps, freq="3h").repeat(count)
    folder.mkdir()
    pd.DataFrame({"station": range(count), "x": xy[:, 0], "y": xy[:, 1]}).to_csv(folder / "stations.csv", index=False)
    rows = pd.DataFrame(
        {"time": times, "station": np.tile(range(count), steps), "precipitation": rain.ravel().round(1)}
    )
    rows.to_csv(folder / "observations.csv.gz", index=False)
    return folder


def daily(data: Path, work: Path) -> Iterator[str]:
    config, fit = _season(data, work)
    header, *rows = gzip.decompress((data / "netherlands/observations.csv.gz").read_bytes()).splitlines(keepends=True)
    (work / "recent.csv").write_bytes(b"".join([header, *(row for row in rows if LAST_MONTH in row)]))
    imports = min(timed(["-c", LIBRARIES]).cpu for _ in range(TURNS))
    for name, options in (("a month", ("--set", f"data.observations={work / 'recent.csv'}")), ("all years", ())):
        cost = min(raincast("forecast", config, "--no-report", *options).cpu for _ in range(TURNS))
        yield f"Forecast, {name} on file: {cost / imports:.2f} times the imports ({cost:.2f} CPU s)"
    month = raincast("evaluate", config, "--set", f"evaluate.end={EVALUATED_TO}")
    yield f"Evaluating a month, fit aside: {month.cpu / fit.cpu:.2f} times the fit ({month.cpu:.0f} CPU s)"


def loading(data: Path, work: Path) -> Iterator[str]:
    found = reading.measure(data / "netherlands")
    yield f"Loading {found.rows:,} rows: {found.ratio:.2f} times pandas.read_csv (target {reading.TARGET})"


PARTS = {"compiling": compiling, "samplers": samplers.compare, "cores": cores, "loading": loading}
PARTS |= {"daily": daily, "approximation": approximation, "fits": fits, "gauges": gauges}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if "RAINCAST_REAL_DATA" not in os.environ:
        sys.exit("Set RAINCAST_REAL_DATA to the folder of networks that docs/performance.md describes.")
    data = Path(os.environ["RAINCAST_REAL_DATA"]).resolve()
    with tempfile.TemporaryDirectory() as folder, one_blas_thread():
        raincast("fit", write_config(Path(folder, "warm"), data / "ireland"), *BRIEF)  # fills the cache
        for part in chosen:
            for line in PARTS[part](data, Path(folder)):
                print(line, flush=True)


if __name__ == "__main__":
    main()
