"""A year of daily cron on a simulated network, with something going wrong every third day.

    python -m benchmarks.replay [--days 365]

Each command runs in a process of its own, forked from this one to spare the imports. After a killed forecast, a full
disk or a stalled feed the job runs once more, as the next hour's would. Any other day has one attempt.
"""

import argparse
import gzip
import json
import os
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import matplotlib.image
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.replay_world import STATIONS, World
from raincast import cli
from raincast.inputs.download import open_meteo
from tests.stand_in import StandIn, serving

DAY = pd.Timedelta("1D")
FIRST = pd.Timestamp("2025-01-01T09:00")
CONFIG = """\
data: {{stations: stations.csv, observations: "gauges/*.csv"}}
fetch: {{url: "{url}", runs: [0]}}
sampler: {{chains: 1, warmup: {draws}, draws: {draws}}}
forecast: {{members: 100, max_age: 6h}}
"""
EVENTS = (
    "killed forecast",
    "killed download",
    "full disk",
    "overlapping runs",
    "stalled feed",
    "half-written readings",
    "damaged run",
    "provider down",
    "silent and wild gauges",
)


class Replay:
    def __init__(self, folder: Path, world: World, server: StandIn) -> None:
        self.folder = folder
        self.world = world
        self.server = server
        self.rng = np.random.default_rng(2)
        self.exits: Counter[str] = Counter()
        self.partial: set[str] = set()
        self.inspected: set[tuple[Path, int]] = set()

    def start(self, command: str, *options: str, disk_bytes: int | None = None) -> tuple[str, int]:
        if pid := os.fork():
            return command, pid
        try:
            sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
            if disk_bytes:
                resource.setrlimit(resource.RLIMIT_FSIZE, (disk_bytes, disk_bytes))
            os._exit(cli.run([command, str(self.folder / "config.yaml"), "--jobs", "1", *options]))
        finally:
            os._exit(99)

    def finish(self, process: tuple[str, int], *, kill: bool = False) -> int:
        """Wait for the exit code. With `kill`, the process is killed while it writes one of its first files."""
        command, pid = process
        spared = self.rng.integers(3) if command == "forecast" else 0
        seen = set()
        while kill and not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            seen |= set(self.folder.glob(f"*/.partial-*-{pid}-*"))
            if len(seen) > spared:
                os.kill(pid, signal.SIGKILL)
            time.sleep(0.001)
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        self.exits[f"{command} {'killed' if code < 0 else code}"] += 1
        self.inspect()
        return code

    def inspect(self) -> None:
        """Read every new or changed file that a user can see."""
        for file in (*self.folder.glob("runs/**/[!.]*.*"), *self.folder.glob("nwp/[!.]*")):
            with suppress(FileNotFoundError):
                version = file, file.stat().st_mtime_ns
                if version not in self.inspected and not is_whole(file):
                    self.partial.add(file.name)
                self.inspected.add(version)

    def deliver(self, until: pd.Timestamp) -> Path:
        self.world.deliver(self.folder / "gauges", until - 2 * DAY, until)
        return self.world.deliver(self.folder / "gauges", until, until)

    def day(self, now: pd.Timestamp, event: str | None, page: bool) -> None:
        fetch = ("fetch", "--start", str(now - 7 * DAY), "--end", str(now))
        forecast = ("forecast", "--issue-time", str(now), "--report" if page else "--no-report")
        if event == "silent and wild gauges":
            self.world.rain.loc[now - DAY : now + 4 * DAY, "C"] = np.nan
        readings = self.deliver(now - DAY / 2 if event == "stalled feed" else now)
        if event == "silent and wild gauges":
            readings.write_text(readings.read_text().rpartition(",")[0] + ",9999\n")
        if event == "half-written readings":
            readings.write_bytes(readings.read_bytes()[: -self.rng.integers(2, 24)])
        self.server.faults = ["hang up"] * 99 if event == "provider down" else []
        disk_bytes = 1024 if event == "full disk" else None

        self.finish(self.start(*fetch, disk_bytes=disk_bytes), kill=event == "killed download")
        if event == "damaged run":
            run = max(self.folder.glob("nwp/*Z.csv.gz"))
            run.write_bytes(run.read_bytes()[:500])
            self.inspected.add((run, run.stat().st_mtime_ns))
        processes = [self.start(*forecast, disk_bytes=disk_bytes) for _ in range(1 + (event == "overlapping runs"))]
        for process in processes:
            self.finish(process, kill=event == "killed forecast")
        if event in ("killed forecast", "full disk", "stalled feed"):
            self.deliver(now)
            self.finish(self.start(*fetch))
            self.finish(self.start(*forecast))

    def refit(self, now: pd.Timestamp, kill: bool) -> None:
        """The next day's forecast follows a killed refit, or else one is repeated beside it."""
        self.deliver(now)
        fit = self.start("fit", "--resume")
        if not kill:
            self.finish(self.start("forecast", "--issue-time", str(now), "--no-report"))
        self.finish(fit, kill=kill)


def is_whole(file: Path) -> bool:
    try:
        if file.suffix == ".nc":
            return bool(xr.load_dataset(file).attrs)
        if file.suffix == ".png":
            return matplotlib.image.imread(file).size > 0
        text = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        if file.suffix == ".html":
            return text.rstrip().endswith(b"</html>")
        if file.suffix == ".checkpoint":
            return bool(dict(np.load(file)))
        return text.endswith(b"\n") and len({line.count(b",") for line in text.splitlines()}) == 1
    except FileNotFoundError:
        raise
    except Exception:
        return False


def issued(folder: Path, now: pd.Timestamp) -> xr.DataArray | None:
    """The day's members, if its dated files are there and the latest files are their copies."""
    with suppress(OSError):
        dated = [folder / f"forecast-{now:%Y%m%dT%H%MZ}{suffix}" for suffix in (".nc", ".csv")]
        if all(file.read_bytes() == file.with_stem("forecast-latest").read_bytes() for file in dated):
            return xr.load_dataset(dated[0]).precipitation.transpose("time", "station", "realization")
    return None


def calibration(members: np.ndarray, outcomes: np.ndarray) -> dict[str, float]:
    """For members (case, member). Ties, which dry steps make common, are ranked at random."""
    known = np.isfinite(outcomes)
    members = members[known].round(1)  # as the gauges do
    outcomes = outcomes[known, None].astype(members.dtype)
    ties = (members == outcomes).sum(1)
    ranks = (members < outcomes).sum(1) + np.random.default_rng(3).random(len(ties)) * (ties + 1)
    levels = ranks / (members.shape[1] + 1)
    return {
        "within the 80% interval": np.mean((levels > 0.1) & (levels < 0.9)),
        "above the 95% quantile": np.mean(levels > 0.95),
        "forecast / observed rain": members.mean() / outcomes.mean(),
    }


def replay(folder: Path, days: int, history: int, draws: int) -> dict:
    start = FIRST.normalize() - history * DAY
    world = World(start, FIRST + days * DAY)
    truth = world.rain.copy()
    open_meteo.time = SimpleNamespace(sleep=lambda seconds: None)  # Retries need not wait.
    (folder / "gauges").mkdir(parents=True)
    STATIONS.to_csv(folder / "stations.csv", index=False)
    for month in pd.period_range(start, FIRST, freq="M"):
        world.deliver(folder / "gauges", month.start_time, FIRST - DAY / 4)
    faulty = np.linspace(0, days - 1, max(days // 3, min(days, len(EVENTS)))).round()
    events = {day: EVENTS[number % len(EVENTS)] for number, day in enumerate(faulty)}
    lost, members, outcomes = [], [], []
    with serving(world.forecast) as server:
        config = folder / "config.yaml"
        config.write_text(CONFIG.format(url=server.url, draws=draws))
        for words in (["fetch", "--end", FIRST - DAY], ["fit"], ["forecast", "--issue-time", FIRST - DAY / 4]):
            if cli.run([*map(str, words), str(config), "--jobs", "1", "--quiet"]) not in (0, 3):  # It warms us up too.
                sys.exit(f"The first {words[0]} failed.")
        cron = Replay(folder, world, server)
        for day in range(days):
            now = FIRST + day * DAY
            cron.day(now, events.get(day), page=day % 31 == 30)
            if day % 30 == 29:
                cron.refit(now, kill=day % 120 == 59)
            if (rain := issued(folder / "runs", now)) is None:
                lost.append(f"{now:%Y-%m-%d} ({events.get(day)})")
            else:
                members.append(rain.values.reshape(-1, rain.shape[-1]))
                outcomes.append(truth.loc[rain.time.values].to_numpy().ravel())
    scores = calibration(np.concatenate(members), np.concatenate(outcomes))
    return {
        "days": days,
        "events": Counter(events.values()),
        "exits": dict(sorted(cron.exits.items())),
        "lost": lost,
        "partial": sorted(cron.partial | {file.name for file in folder.rglob(".partial-*")}),
        "calibration": {name: round(float(value), 3) for name, value in scores.items()},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--history", type=int, default=90, help="days of data before the first forecast")
    parser.add_argument("--draws", type=int, default=30, help="of each fit, and as many for its warm-up")
    with tempfile.TemporaryDirectory() as temporary:
        report = replay(Path(temporary), **vars(parser.parse_args()))
    print(json.dumps(report, indent=2))
    sys.exit(bool(report["lost"] or report["partial"]))
