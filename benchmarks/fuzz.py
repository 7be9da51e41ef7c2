"""Mutates the tests' own files and feeds them to the parsers. Each must be read or refused, and quickly.

python -m benchmarks.fuzz [--seconds 120] [--inputs N] [--seed 0]

A refusal is an InputError, which the command line turns into exit 2. Anything else is a find, and its files are kept.
"""

import argparse
import logging
import random
import re
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from raincast import InputError, load_config
from raincast.config.data import Data, Source
from raincast.inputs.gauges import read_gauges
from raincast.inputs.places import read_places
from tests import dialects, logger_files
from tests.inputs.netcdf import writing
from tests.inputs.tables import test_loggers_and_daily_providers, test_providers

SLOW = 5  # CPU seconds
JUNK = (
    *(b'"', b"\n", b"\n\n", b",", b";", b"\t", b" ", b"\0", b"\xff", b"#", b"-", b":", b"/", b".", b"T", b"Z", b"+"),
    *(b"[", b"{", b"&a ", b"*a", b"%", b"\xc2\xb2", b"\xd9\xa3", b"0", b"24", b"9" * 30, b"e999", b"1e308", b"nan"),
)
KEYS: dict[str, tuple[Any, ...]] = {
    "absent": ("dry", "missing"),
    "rain": ("accumulated", "rate", "amount"),
    "reset": ("1d", "7min"),
    "day_ends": ("09:00", "24:00"),
    "interval": ("1s", "1h", "1d", "30d"),
    "stamp": ("start",),
    "timezone": ("Europe/Zurich", "+05:45"),
    "units": ({"precipitation": "0.2 mm"}, {"precipitation": "in"}),
    "trace": ([""],),
}
TIME_UNITS = (b"hours since 2021-03-01 00:00:00.0 +0530", b"days since 1-1-1", b"Minutes since 2021-03-01T01:30Z")
PLACES = b'station,name,lon,lat,altitude\n01,"Aa, upper",7.5,46.25,400\n02,Bb,8\xc2\xb030\'E,47.5,\n'

Job = Callable[[], object]


def mutated(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(data), rng.choice([300, len(data)])) + 1)
        lines = data.splitlines(keepends=True) or [b""]
        word = re.escape(rng.choice(re.findall(rb"[\w.]+", data[:2000]) or [b"0"]))
        choices = [
            data[:at],
            data[:at] + data[at + rng.choice([1, 9]) :],
            data[:at] + rng.choice(JUNK) + data[at:],
            data[:at] + bytes([rng.choice(b"0123456789")]) + data[at + 1 :],
            re.sub(word, rng.choice([b"", *JUNK]), data, count=rng.choice([0, 1])),
            b"".join(lines[: rng.randrange(6)] + rng.choices(lines, k=rng.randrange(9))),
        ]
        data = rng.choice(choices)
    return data


@cache
def samples() -> list[tuple[bytes, dict[str, Any], dict[str, str]]]:
    """Files of loggers and providers, each with its source's keys and its steps."""
    files = [write(logger_files.true_tips(0), np.random.default_rng(0)) for write in logger_files.WRITERS]
    found = [
        ("".join(f.text.splitlines(True)[:150]).encode(), f.keys | f.known, {"step": f.step, "offset": f.offset})
        for f in files
    ]
    for module in (test_providers, test_loggers_and_daily_providers):
        texts = [text for name, text in vars(module).items() if name.isupper() and isinstance(text, str)]
        found += [(text.encode(), {}, {"step": step}) for text in texts for step in ("1h", "1d")]
    return found


def logger(folder: Path, rng: random.Random) -> Job:
    text, keys, steps = rng.choice(samples())
    (folder / "rain.csv").write_bytes(mutated(text, rng))
    keys = keys | {key: rng.choice(KEYS[key]) for key in rng.sample(list(KEYS), rng.choice([0, 0, 1, 3]))}
    data = Data.model_validate({"observations": {"path": folder / "rain.csv", **keys}, **steps})
    (folder / "data.json").write_text(data.model_dump_json(exclude_defaults=True))
    daily = rng.random() < 0.3
    return lambda: read_gauges(data, None, tolerant=daily, lookback=np.timedelta64(1, "D") if daily else None)


def dialect(folder: Path, rng: random.Random) -> Job:
    seed = rng.randrange(1000)
    source = dialects.Dialect(seed).write(dialects.record(seed), folder)
    path = min(folder.iterdir())
    path.write_bytes(mutated(path.read_bytes(), rng))
    return lambda: read_gauges(Data.model_validate({"observations": source}), None)


def places(folder: Path, rng: random.Random) -> Job:
    (folder / "stations.csv").write_bytes(mutated(PLACES, rng))
    return lambda: read_places([Source.model_validate({"path": folder / "stations.csv"})])


def time_units(folder: Path, rng: random.Random) -> Job:
    units = mutated(rng.choice(TIME_UNITS), rng).decode(errors="replace")
    variables = {"time": ("time", [1.0, 2.0], {"units": units}), "rain": ("time", [0.0, 1.0], writing.MM)}
    path = writing.write(folder / "rain.nc", variables)
    return lambda: read_gauges(Data.model_validate({"observations": path}), None)


def config(folder: Path, rng: random.Random) -> Job:
    source = {"path": "rain.csv", "reject": {"flag": ["bad"]}} | {key: rng.choice(KEYS[key]) for key in KEYS}
    own = yaml.safe_dump({"data": {"observations": source, "offset": "9h"}}, default_flow_style=None).encode()
    shipped = [path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("configs/*.yaml"))]
    (folder / "config.yaml").write_bytes(mutated(rng.choice([own, rng.choice([own, *shipped])]), rng))
    return lambda: load_config(folder / "config.yaml")


def _too_slow(*_: object) -> None:
    raise KeyboardInterrupt(f"still running after {SLOW} CPU seconds")


def outcome(job: Job) -> str:
    """`read`, `refused`, or where it failed otherwise."""
    signal.setitimer(signal.ITIMER_VIRTUAL, SLOW)
    try:
        job()
    except InputError:
        return "refused"
    except (Exception, KeyboardInterrupt) as error:
        if not error.args and isinstance(error, KeyboardInterrupt):
            raise
        place = [frame for frame in traceback.extract_tb(error.__traceback__) if "/raincast/" in frame.filename][-1]
        return f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="CPU time to spend")
    parser.add_argument("--inputs", type=int, help="stop after so many")
    parser.add_argument("--seed", type=int, default=0, help="that of the first input; the others follow")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGVTALRM, _too_slow)
    counts: Counter[str] = Counter()
    end = time.process_time() + options.seconds
    while time.process_time() < end and counts.total() != options.inputs:
        seed = options.seed + counts.total()
        rng = random.Random(seed)
        folder = Path(tempfile.mkdtemp(prefix=f"fuzz-{seed}-"))
        target = rng.choices([logger, dialect, places, time_units, config], [8, 2, 1, 1, 3])[0]
        result = outcome(target(folder, rng))
        if result in ("read", "refused") or counts[result]:
            shutil.rmtree(folder)
        else:
            print(f"Seed {seed}, {target.__name__}: {result}. The files are in {folder}", flush=True)
        counts[result] += 1
    finds = counts.total() - counts["read"] - counts["refused"]
    print(f"{counts.total():,} inputs: {counts['read']:,} read, {counts['refused']:,} refused, {finds:,} finds")
    return int(finds > 0)


if __name__ == "__main__":
    sys.exit(main())
