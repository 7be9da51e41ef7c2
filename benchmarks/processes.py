"""Timing whole `raincast` commands, as a user would run them."""

import json
import os
import subprocess
import sys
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
    command = [sys.executable, "-I", str(Path(__file__).with_name("meter.py")), sys.executable, *arguments]
    report = subprocess.check_output(command, env=os.environ | ONE_THREAD | environment)
    (cpu, wall, gib), status, printed, errors = json.loads(report)
    if status not in (0, 3):
        sys.exit(f"{' '.join(arguments)} failed: {printed}{errors}")
    return Cost(cpu, wall, gib, json.loads(printed or "{}"))


def raincast(command: str, config: Path, *options: str, **environment: str) -> Cost:
    return timed(["-m", "raincast", command, str(config), "--json", *options], **environment)


def write_config(folder: Path, network: Path, **sections: Any) -> Path:
    """A config for a folder with stations.csv and observations.csv.gz, whose outputs land beside it."""
    data = {"stations": str(network / "stations.csv"), "observations": str(network / "observations.csv.gz")}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(yaml.safe_dump({"data": data, "output": ".", **sections}))
    return folder / "config.yaml"
