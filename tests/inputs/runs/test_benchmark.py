"""The benchmark of archives, in a tiny form. Its commands run in this process, as starting them takes the most time."""

import contextlib
import io
import json

import numpy as np
import pytest

from benchmarks import archive
from benchmarks.processes import Cost
from raincast.cli.app import run
from raincast.config.data import Data
from raincast.inputs.runs.reading import read_forecasts
from tests.inputs.netcdf.writing import places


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
