"""Which files are opened: only those needed, once, and never so that the future shows."""

import os

import numpy as np
import pytest

from raincast.config.data import Data
from raincast.inputs.runs import cache
from raincast.inputs.runs.reading import read_forecasts
from tests.gauge_files import at, same, table, written
from tests.inputs.netcdf.writing import HOUR, HOURS, MM, START, places, write

HERE = places((0, 0))


@pytest.fixture
def decoded(tmp_path, monkeypatch):
    """The names of the files that are decoded, with an empty cache."""
    names = []
    decode = cache.Decoder.decode
    monkeypatch.setattr(cache.cache_folders, "writable", lambda: tmp_path)
    monkeypatch.setattr(cache.Decoder, "decode", lambda self, path: names.append(path.name) or decode(self, path))
    return names


def add_run(folder, day, name="model-{:%Y%m%dT%H%M}Z.csv", leads=(24, 48), amount=None):
    rows = [(24 * day, lead, "A", day if amount is None else amount) for lead in leads]
    path = written(folder / "nwp", table(rows, "run,lead,station,precipitation"), name.format(at(24 * day).item()))
    os.utime(path, (1e9, 1e9))
    return path


def read(folder, until=None, since=None, targets=HERE, **keys):
    data = Data(nwp={"path": folder / "nwp/**/*.csv", "delay": "0h", **keys}, step="24h")
    return read_forecasts(data, targets, until, since=since)


@pytest.mark.parametrize(
    ("name", "most"), [("model-{:%Y%m%dT%H%M}Z.csv", 13), ("{:%Y/%m/%d}/run.csv", 13), ("day{:%j}.csv", 30)]
)
def test_a_forecast_opens_few_files_and_gets_what_all_would_give(tmp_path, decoded, name, most):
    for day in range(30):
        add_run(tmp_path, day, name, leads=(24,) if day == 14 else (24, 48, 72))
    part = read(tmp_path, until=at(24 * 20), since=at(24 * 18)).model
    assert len(decoded) <= most + 1
    whole = read(tmp_path).model.between(at(24 * 18), at(24 * 99), at(24 * 20))
    assert (part.times.tolist(), part.usable.tolist()) == (whole.times.tolist(), whole.usable.tolist())
    same(part.values["precipitation"], whole.values["precipitation"])


def test_an_unchanged_file_is_decoded_once(tmp_path, decoded):
    add_run(tmp_path, 1)
    add_run(tmp_path, 2)
    first, second = read(tmp_path), read(tmp_path)
    assert (len(decoded), first.notes) == (2, second.notes)
    same(second.model.values["precipitation"], [1, 1, 2, 2])
    same(read(tmp_path, until=at(24)).model.values["precipitation"], [1, 1])
    add_run(tmp_path, 2, amount=7)  # of the same size and time
    same(read(tmp_path).model.values["precipitation"], [1, 1, 7, 7])
    assert len(decoded) == 3
    same(read(tmp_path, units={"precipitation": "cm"}).model.values["precipitation"], [10, 10, 70, 70])
    read(tmp_path, targets=places((1, 1)))
    assert len(decoded) == 7


def test_a_damaged_full_or_unwritable_cache_costs_only_time(tmp_path, decoded, monkeypatch):
    add_run(tmp_path, 1, amount=1.25)
    read(tmp_path)
    (entry,) = (tmp_path / "runs").iterdir()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-40], whole.replace(np.float64(1.25).tobytes(), np.float64(9).tobytes())):
        entry.write_bytes(damaged)
        same(read(tmp_path).model.values["precipitation"], [1.25, 1.25])
    assert len(decoded) == 4
    monkeypatch.setattr(cache, "MOST_BYTES", 0)
    read(tmp_path, rain="amount")
    (tmp_path / "runs").rmdir()
    (tmp_path / "runs").touch()
    same(read(tmp_path).model.values["precipitation"], [1.25, 1.25])


def test_a_half_downloaded_file_costs_its_run(tmp_path):
    add_run(tmp_path, 1)
    path = add_run(tmp_path, 2)
    path.write_bytes(path.read_bytes()[:40])
    result = read(tmp_path)
    same(result.model.values["precipitation"], [1, 1])
    assert "Passed over" in result.findings[0] and path.name in result.findings[0]


def test_older_runs_settle_the_accumulation_and_later_ones_do_not(tmp_path):
    def add(day, totals):
        time = ("time", 24 * day + 3 * np.arange(1, len(totals) + 1), HOURS)
        write(tmp_path / f"202103{day + 1:02}00.nc", {"time": time, "tp": ("time", totals, MM)})

    def rain():
        data = Data(nwp=tmp_path / "*.nc")
        return read_forecasts(data, HERE, START + 240 * HOUR, since=START + 240 * HOUR).model.values["precipitation"]

    add(10, [1.0, 2, 3, 5])
    add(11, [2.0, 2, 1, 1, 0, 0, 3, 3, 1, 1])
    same(rain(), [1, 1, 1, 2])
    add(0, [2.0, 2, 1, 1, 0, 0, 3, 3, 1, 1])
    same(rain(), [1, 1, 3, 2])
