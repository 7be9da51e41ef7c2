"""The readers' benchmarks in a tiny form. Commands run in this process, as starting them takes the most time."""

import contextlib
import gzip
import io
import json
import re
import sys

import numpy as np
import pytest

from benchmarks import archive, reading
from benchmarks.processes import Cost
from raincast.cli.app import run
from raincast.config.data import Data
from raincast.inputs.runs.reading import read_forecasts
from tests.inputs.netcdf.writing import places
from tests.moving_rain import moving_rain
from tests.processes import ROOT
from tests.processes import run as in_a_process


def test_it_times_check_on_both_archives(monkeypatch, capsys):
    runs_read = []

    def raincast(command, config, *options):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert run([command, str(config), "--json", *options]) == 0
        result = json.loads(printed.getvalue())
        runs_read.append(result["nwp"]["runs"])
        return Cost({"week": 2, "year": 3}[config.stem], 0, 0, result)

    monkeypatch.setattr(archive, "raincast", raincast)
    monkeypatch.setattr(archive, "GAUGES", 4)
    archive.main(["--layout", "table", "--days", "9", "--nodes", "10", "--repeats", "0"])
    assert runs_read == [7, 7, 9, 9]
    assert capsys.readouterr().out.count("(1.50 times)") == 2


def test_its_grib_files_cover_its_gauges(tmp_path):
    pytest.importorskip("eccodes")
    archive.write_archive(tmp_path / "runs", "lead", days=2, nodes=4)
    gauges = places(*archive.gauge_list(4)[["lon", "lat"]].to_numpy()[:20])
    result = read_forecasts(Data(nwp={"path": tmp_path / "runs", "delay": "0h"}), gauges)
    assert not result.findings
    for name in ("precipitation", "wind_u", "wind_v"):
        assert np.isfinite(result.model.values[name]).sum() == 2 * len(archive.LEADS) * 20


def test_reading_is_timed_beside_pandas(tmp_path, monkeypatch, capsys):
    network = tmp_path / "netherlands"
    moving_rain(60, 3).write(network)
    (network / "observations.csv.gz").write_bytes(gzip.compress((network / "observations.csv").read_bytes()))
    monkeypatch.setenv("RAINCAST_REAL_DATA", str(tmp_path))
    monkeypatch.setattr(reading, "_seconds", lambda job: float(job() is not None))
    assert reading.main(["--tips", "200", "--repeats", "1"]) == 0
    printed = capsys.readouterr().out
    assert "200 tips" in printed and "540 rows" in printed


def test_the_fuzzer_has_inputs_read_and_refused():
    result = in_a_process([sys.executable, "-m", "benchmarks.fuzz", "--inputs", "40"], cwd=ROOT)
    assert re.fullmatch(r"40 inputs: [1-9]\d* read, [1-9]\d* refused, 0 finds\n", result.stdout), result.stderr
