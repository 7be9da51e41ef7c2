"""Timing whole `raincast` commands, as a user would run them."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from raincast.runtime.threads import ONE_THREAD


class Cost(NamedTuple):
    cpu: float  # seconds, workers included
    wall: float
    gib: float  # the peak memory of the largest process
    result: dict[str, Any]  # what --json printed


def timed(arguments: list[str], **environment: str) -> Cost:
    start = time.perf_counter()
    settings = os.environ | ONE_THREAD | environment
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=settings
    )
    printed = process.stdout.read() if process.stdout else b""
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"{' '.join(arguments)} failed: {printed.decode()}")
    return Cost(
        usage.ru_utime + usage.ru_stime,
        time.perf_counter() - start,
        usage.ru_maxrss / 2**20,
        json.loads(printed or "{}"),
    )


def raincast(command: str, config: Path, *options: str, **environment: str) -> Cost:
    return timed(["-m", "raincast", command, str(config), "--json", *options], **environment)


def write_config(folder: Path, network: Path, **sections: Any) -> Path:
    """A config for a folder with stations.csv and observations.csv.gz, whose outputs land beside it."""
    data = {"stations": str(network / "stations.csv"), "observations": str(network / "observations.csv.gz")}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(yaml.safe_dump({"data": data, "output": ".", **sections}))
    return folder / "config.yaml"
