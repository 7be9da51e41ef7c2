"""The cost of loading a network, as a multiple of `pandas.read_csv` on the same file in the same run.

RAINCAST_REAL_DATA=FOLDER python -m benchmarks.reading
"""

import argparse
import gzip
import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config.data import Data
from raincast.config.schema import Config
from raincast.inputs.gauges import read_gauges
from raincast.inputs.loading import load_inputs

TARGET = 3


@dataclass(frozen=True)
class Reading:
    rows: int
    pandas_seconds: float
    raincast_seconds: float
    recent_seconds: float  # for the last two days only
    time_growth: float  # from a tenth of the rows to all of them
    memory_growth: float

    @property
    def ratio(self) -> float:
        return self.raincast_seconds / self.pandas_seconds


def measure(network: Path, repeats: int) -> Reading:
    """Time `load_inputs` on a folder with stations.csv and observations.csv.gz: the least CPU time of some turns."""
    whole = network / "observations.csv.gz"
    lines = gzip.decompress(whole.read_bytes()).splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as folder:
        tenth = Path(folder, whole.name)
        tenth.write_bytes(gzip.compress(b"".join(lines[: len(lines) // 10]), 6))
        load_whole, load_tenth = (_loader(network / "stations.csv", path) for path in (whole, tenth))
        jobs = (
            partial(pd.read_csv, whole),
            load_whole,
            load_tenth,
            partial(load_whole, tolerant=True, lookback=np.timedelta64(2, "D")),
        )
        turns = [[_seconds(job) for job in jobs] for _ in range(repeats)]
        plain, ours, small, recent = (min(times) for times in zip(*turns, strict=True))
        return Reading(len(lines) - 1, plain, ours, recent, ours / small, _peak(load_whole) / _peak(load_tenth))


def measure_tips(count: int, repeats: int) -> tuple[float, float, float]:
    """The seconds for a simulated log of so many tips, and the growth of time and memory from a tenth of them."""
    gaps = np.random.default_rng(0).choice([3, 40, 20_000], count, p=[0.5, 0.48, 0.02])
    times = np.datetime64("2005-01-01T00:00:00") + gaps.cumsum()
    jobs = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in (count, count // 10):
            path = Path(folder, f"{rows}.csv")
            pd.DataFrame({"time": times[:rows], "tips": np.arange(rows)}).to_csv(path, index=False)
            source = {"path": path, "absent": "dry", "rain": "accumulated", "units": {"precipitation": "0.1 mm"}}
            jobs.append(partial(read_gauges, Data.model_validate({"observations": source}), None))
        whole, tenth = (min(_seconds(job) for _ in range(repeats)) for job in jobs)
        return whole, whole / tenth, _peak(jobs[0]) / _peak(jobs[1])


def _loader(stations: Path, observations: Path) -> Callable[..., object]:
    return partial(load_inputs, Config.model_validate({"data": {"stations": stations, "observations": observations}}))


def _seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def _peak(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tips", type=int, default=1_000_000, help="in the simulated log")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args(arguments)
    seconds, time_growth, memory_growth = measure_tips(options.tips, options.repeats)
    print(f"{options.tips:,} tips: {seconds:.1f} s, {time_growth:.1f} times a tenth's, {memory_growth:.1f} its memory")
    if "RAINCAST_REAL_DATA" not in os.environ:
        print("Skipped: set RAINCAST_REAL_DATA to the folder that holds `netherlands`.")
        return 0
    found = measure(Path(os.environ["RAINCAST_REAL_DATA"], "netherlands"), options.repeats)
    print(f"{found.rows:,} rows: pandas.read_csv {found.pandas_seconds:.2f} s, raincast {found.raincast_seconds:.2f} s")
    print(f"Ratio {found.ratio:.2f} (target: at most {TARGET})")
    print(f"Its last two days: {found.recent_seconds / found.raincast_seconds:.2f} of that time")
    print(f"Ten times the rows: {found.time_growth:.1f} times the time, {found.memory_growth:.1f} times the memory")
    return int(found.ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main())
