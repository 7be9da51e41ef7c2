"""The meter behind the published figures, and the benchmarks at a size at which their figures mean nothing."""

import gzip
import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from benchmarks import between_gauges, performance, skill, skill_cases
from benchmarks.processes import Cost, timed
from raincast.cli import run
from tests.moving_rain import moving_rain

QUARTER_GIB = 2**28


def test_peak_memory_is_that_of_the_command_and_not_of_the_benchmark():
    held = b"x" * (2 * QUARTER_GIB)
    cost = timed(["-c", f"b'x' * {QUARTER_GIB}"])
    del held
    assert cost.gib == pytest.approx(0.25, abs=0.05)


def test_a_failed_command_stops_the_benchmark_with_its_message():
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        timed(["-c", "1 / 0"])


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    """Small stand-ins, under the names of the real networks."""
    folder = tmp_path_factory.mktemp("networks")
    for name, hours in (("netherlands", 3), ("norway", 6)):
        moving_rain(140, 5, hours=hours).write(folder / name)
        for table in ("observations", "nwp"):
            rows = pd.read_csv(folder / name / f"{table}.csv", dtype=str)
            rows.iloc[:, : 3 if table == "observations" else 4].to_csv(folder / name / f"{table}.csv.gz", index=False)
            (folder / name / f"{table}.csv").unlink()
    return folder


@pytest.fixture
def no_pages(monkeypatch):
    monkeypatch.setattr("raincast.workflows.fit.start_drawing", lambda *arguments: {})
    monkeypatch.setattr("raincast.workflows.fit.write_fit_page", lambda *arguments, **settings: ())
    monkeypatch.setattr("raincast.reports.evaluation_page.write_evaluation_page", lambda *arguments, **settings: ())


def test_each_table_of_skill_is_made_through_evaluate(networks, tmp_path, monkeypatch, capsys, no_pages):
    monkeypatch.setenv("RAINCAST_REAL_DATA", str(networks))
    monkeypatch.setattr(skill_cases, "SHORT_FIT", {"chains": 1, "warmup": 4, "draws": 4})
    case = skill_cases.Case("netherlands", "2020-01-01", trained=100, tested=30, every=8, work=tmp_path)
    skill.parts([case], rivals=lambda case: {})
    skill.left_out([case])
    skill.record_length(case, shorter=60)
    skill.approximation(case)
    skill.versus_nwp(replace(case, network="norway", steps=2))
    rows = dict(re.findall(r"^\| ([^|]+) \| (-?\d\.\d+)", capsys.readouterr().out, re.MULTILINE))
    assert {"Margins alone", "Field alone", "The last 60 steps", "Weather model"} < set(rows)
    assert rows["Approximate"] == rows["Exact"]  # So small a record is sampled exactly.


def test_the_costs_are_measured(networks, tmp_path, monkeypatch, capsys, no_pages):
    def in_this_process(command, config, *options):
        brief = performance.BRIEF if command in ("fit", "evaluate") else ("--no-report",)
        assert run([command, str(config), "--json", *options, *brief]) in (0, 3)
        return Cost(2.0, 1.0, 1.0, json.loads(capsys.readouterr().out))

    tiny = {"SEASON": {"end": "2020-01-14"}, "EVALUATED_TO": "2020-01-16", "LAST_MONTH": b"2020-01-1", "TURNS": 1}
    tiny |= {"LARGER": {"All": ("netherlands", "3h", {})}, "GAUGE_COUNTS": (4, 8), "LIBRARIES": "import json"}
    for name, value in (tiny | {"raincast": in_this_process, "print": lambda *words, **options: None}).items():
        monkeypatch.setattr(performance, name, value, raising=False)
    lines = [line for part in ("daily", "fits", "gauges") for line in performance.PARTS[part](networks, tmp_path)]
    assert len(lines) == 8
    assert lines[-1] == "The forecast grows as gauges to the power 0.00: about 2500 CPU s for 10,000"


def test_the_peers_between_gauges_are_scored_and_the_maps_timed(own_config, tmp_path, monkeypatch, capsys, no_pages):
    def in_this_process(command, config, *options):
        capsys.readouterr()  # GPBoost prints its warnings.
        assert run([command, str(config), "--json", *options, *["--no-report"] * (command == "forecast")]) in (0, 3)
        return Cost(2.0, 1.0, 1.0, json.loads(capsys.readouterr().out))

    tiny = {"START": "2021-03-01", "SCORED": "2021-03-08", "END": "2021-03-12", "LONG_STARTS": ["2021-03-11"]}
    tiny |= {"SAMPLER": {"chains": 1, "warmup": 20, "draws": 4}, "MEMBERS": 2, "CELLS": 20, "raincast": in_this_process}
    for name, value in tiny.items():
        monkeypatch.setattr(between_gauges, name, value)
    monkeypatch.setattr("benchmarks.rivals.GPBOOST_ITERATIONS", 2)  # On so few gauges its nugget ends at zero.
    monkeypatch.setattr(between_gauges, "NETWORK", own_config.parent.name)
    readings = own_config.with_name("observations.csv")
    readings.with_suffix(".csv.gz").write_bytes(gzip.compress(readings.read_bytes()))
    fitted = between_gauges.prepare(tmp_path, tmp_path)
    lines = [line for part in between_gauges.PARTS.values() for line in part(tmp_path, *fitted)]
    errors = dict(re.findall(r"\| ([^|]+) \| (\d\.\d+) \| \d\.\d+ \| \d+ \|", "\n".join(lines)))
    assert list(errors) == ["raincast", "Inverse distance", "GPBoost"]
    assert float(errors["GPBoost"]) < 1.5 * float(errors["Inverse distance"])
    assert len(lines) == 7
