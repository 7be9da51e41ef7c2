import gzip
import json
import sys

import numpy as np
import pytest

from benchmarks import replay
from tests.processes import ROOT, run


def test_no_forecast_is_lost_and_no_file_is_partial_whatever_happens(small_posterior):
    options = ["--days", str(len(replay.EVENTS)), "--history", "20", "--draws", "5"]
    result = run([sys.executable, "-m", "benchmarks.replay", *options], cwd=ROOT)
    assert result.returncode == 0, result.stdout + result.stderr
    report = json.loads(result.stdout)
    assert (report["lost"], report["partial"], tuple(report["events"])) == ([], [], replay.EVENTS)
    assert {"fetch 1", "forecast 1", "forecast 4"} <= report["exits"].keys()


def test_the_replay_would_notice_half_a_file(small_posterior, tmp_path):
    (tmp_path / "run.csv.gz").write_bytes(gzip.compress(b"a,b\n1,2\n"))
    for file in (tmp_path / "run.csv.gz", *map(small_posterior.with_name, ["posterior.nc", "summary.csv", "fit.html"])):
        half = tmp_path / f"half{file.suffix}"
        half.write_bytes(file.read_bytes()[: file.stat().st_size // 2].rstrip())
        assert (replay.is_whole(file), replay.is_whole(half)) == (True, False), file


def test_members_drawn_like_the_outcome_are_calibrated():
    rain = np.maximum(np.random.default_rng(0).normal(size=(20_000, 40)), 0).round(1)
    assert list(replay.calibration(rain[:, 1:], rain[:, 0]).values()) == pytest.approx([0.8, 0.05, 1], rel=0.06)
