"""`make bench`: the figures of docs/performance.md. Name parts to run only those: make bench ARGS="samplers daily"."""

import argparse
import gzip
import os
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from benchmarks import reading, samplers
from benchmarks.processes import Cost, raincast, timed, write_config
from raincast.runtime.threads import one_blas_thread

SEASON = {"start": "2021-05-01", "end": "2021-07-30"}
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
            *([raincast("fit", config, *options, jobs).wall for jobs in "12"] for _ in range(3)), strict=True
        )
        turns = ", ".join(f"{alone:.1f} / {shared:.1f}" for alone, shared in zip(one, two, strict=True))
        yield f"{name} on two cores: {min(one) / min(two):.2f} times one (target 1.8; seconds in each turn: {turns})"


def preset(data: Path, work: Path) -> Iterator[str]:
    unit = _season(data, work)[1]
    cost = raincast(
        "fit", write_config(work / "convar", data / "netherlands", train=SEASON, model={"preset": "convar"})
    )
    yield f"The default fit costs {unit.cpu / cost.cpu:.2f} times convar's (target 5), which takes {_describe(cost)}"


def _scaling(data: Path, work: Path, name: str, network: str, train: dict[str, str]) -> str:
    unit = _season(data, work)[1]
    cost = raincast("fit", write_config(work / name, data / network, train=train))
    return f"{cost.cpu / unit.cpu:.1f} times the cost (target 25); {_describe(cost)}"


def steps(data: Path, work: Path) -> Iterator[str]:
    yield "Ten times the steps: " + _scaling(data, work, "long", "netherlands", SEASON | {"end": "2023-10-18"})


def gauges(data: Path, work: Path) -> Iterator[str]:
    yield "160 gauges: " + _scaling(data, work, "wide", "new-south-wales", {"start": "2020-11-02", "end": "2021-01-31"})


def daily(data: Path, work: Path) -> Iterator[str]:
    config, fit = _season(data, work)
    header, *rows = gzip.decompress((data / "netherlands/observations.csv.gz").read_bytes()).splitlines(keepends=True)
    (work / "recent.csv").write_bytes(b"".join([header, *(row for row in rows if b"2024-12-" in row)]))
    imports = min(timed(["-c", LIBRARIES]).cpu for _ in range(3))
    for name, options in (("a month", ("--set", f"data.observations={work / 'recent.csv'}")), ("four years", ())):
        cost = min(raincast("forecast", config, "--no-report", *options).cpu for _ in range(3))
        yield f"Forecast, {name} on file: {cost / imports:.2f} times the imports (target 3; {cost:.2f} CPU s)"
    (config.parent / "fits").mkdir(exist_ok=True)
    (config.parent / "fits/auto-20210730T0000Z.nc").write_bytes((config.parent / "posterior.nc").read_bytes())
    month, year = (raincast("evaluate", config, "--set", f"evaluate.end={end}") for end in ("2021-08-30", "2022-07-30"))
    yield f"Evaluating a month, fit aside: {month.cpu / fit.cpu:.2f} times the fit (target 1; {month.cpu:.0f} CPU s)"
    yield f"Evaluating a year: {year.gib / month.gib:.2f} times a month's memory ({year.gib:.2f} GiB)"


def loading(data: Path, work: Path) -> Iterator[str]:
    found = reading.measure(data / "netherlands")
    yield f"Loading {found.rows:,} rows: {found.ratio:.2f} times pandas.read_csv (target {reading.TARGET})"


PARTS = {"compiling": compiling, "samplers": samplers.compare, "cores": cores, "loading": loading}
PARTS |= {"daily": daily, "preset": preset, "steps": steps, "gauges": gauges}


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
