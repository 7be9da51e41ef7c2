import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from raincast.errors import RaincastError
from raincast.storage.forecast_files import write_forecast, write_interpolation
from raincast.storage.latest import copy_as_latest
from tests import ensembles
from tests.ensembles import AWKWARD, ISSUE, STEP


def write(folder, ensemble=None, **forecast):
    ensemble = ensemble or ensembles.ensemble()
    dated = write_forecast(ensemble, ensembles.config(forecast=forecast), folder)[0]
    return dated + copy_as_latest(dated, ensemble.issue_time, folder)


def latest_time(folder):
    return pd.read_csv(folder / "forecast-latest.csv").issue_time[0]


def test_xarray_finds_the_members_and_their_products(tmp_path):
    ensemble = ensembles.ensemble()
    data = xr.load_dataset(write(tmp_path, ensemble)[0])
    rain = data.precipitation
    assert rain.dims == ("realization", "station", "time")
    np.testing.assert_array_equal(rain.sel(station="0042"), ensemble.rain[:, :, 0])
    np.testing.assert_array_equal(data.time_bounds[0], [ISSUE, ISSUE + STEP])
    assert data.forecast_reference_time == ISSUE
    assert data.kind.values.tolist() == ["station"] * 5 + ["site"]
    np.testing.assert_allclose(data.total, rain.sum("time"), rtol=1e-6)
    np.testing.assert_allclose(data.precipitation_quantile.sel(quantile=0.5), rain.median("realization"), rtol=1e-6)
    wet = (data.area_precipitation.sum("time") >= 0.99999).mean("realization")
    np.testing.assert_allclose(data.area_total_probability.sel(threshold=1), wet, rtol=1e-6)
    assert (data.attrs["seed"], data.attrs["raincast_format"]) == (1, 2)
    assert json.loads(data.attrs["config"])["data"]["step"] == "3h"


def test_the_table_has_a_row_per_place_and_step_and_no_formula(tmp_path):
    ensemble = ensembles.ensemble()
    table = pd.read_csv(write(tmp_path, ensemble)[1], dtype={"id": str})
    assert " ".join(table) == "issue_time time step kind id mean q0.05 q0.25 q0.5 q0.75 q0.95 p0.1 p1 p5 p10"
    assert len(table) == (5 + 1 + 2) * (4 + 1)
    assert table.id.unique()[:2].tolist() == ["0042", "'=SUM(A1)"]
    row = table.set_index(["kind", "id", "step"]).loc["site", "village", "total"]
    assert (row.issue_time, row.time) == ("2017-10-16T12:00:00Z", "2017-10-17T00:00:00Z")
    assert row["mean"] == pytest.approx(ensemble.rain[..., -1].sum(1).mean(), abs=1e-4)


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_files_pass_the_cf_checker(tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    plain = ensembles.ensemble(AWKWARD[::-1], sites=(), degrees=False, steps=1, members=1)
    files = [
        write(tmp_path / "degrees")[0],
        write(tmp_path / "km", plain, quantiles=[], thresholds=[])[0],
        write_interpolation([ensembles.ensemble()], ensembles.ensemble().times, ensembles.config(), tmp_path)[0],
    ]
    CheckSuite.load_all_available_checkers()
    for path in files:
        report = tmp_path / "report.txt"
        passed, crashed = ComplianceChecker.run_checker(str(path), ["cf:1.11"], 0, "strict", output_filename=report)
        assert passed and not crashed, report.read_text()


def test_a_forecast_that_lacked_inputs_says_so_in_the_same_schema(tmp_path):
    whole = xr.load_dataset(write(tmp_path)[0])
    dry = ensembles.ensemble(lacking=("No wind.", "Gauge 7 is silent."), rain=np.zeros((40, 4, 6), np.float32))
    marked = xr.load_dataset(write(tmp_path, dry)[0])
    assert (whole.lacking, marked.lacking) == ("", "No wind.\nGauge 7 is silent.")
    assert whole.to_dict(data=False)["data_vars"] == marked.to_dict(data=False)["data_vars"]


@pytest.mark.parametrize("damaged", [False, True])
def test_latest_never_goes_back(tmp_path, damaged):
    write(tmp_path)
    if damaged:
        (tmp_path / "forecast-latest.nc").write_bytes(b"CDF")
    earlier = write(tmp_path, ensembles.ensemble(issue_time=ISSUE - STEP))
    assert [path.name for path in earlier] == ["forecast-20171016T0900Z.nc", "forecast-20171016T0900Z.csv"]
    assert latest_time(tmp_path) == "2017-10-16T12:00:00Z"
    write(tmp_path, ensembles.ensemble(issue_time=ISSUE + STEP))
    assert latest_time(tmp_path) == "2017-10-16T15:00:00Z"


def test_a_reader_keeps_its_file_while_a_newer_one_arrives(tmp_path):
    write(tmp_path)
    (tmp_path / "forecast-latest.html").write_text("the page of an older forecast")
    with xr.open_dataset(tmp_path / "forecast-latest.nc") as held:
        write(tmp_path, ensembles.ensemble(issue_time=ISSUE + STEP))
        assert held.forecast_reference_time == ISSUE
    assert xr.load_dataset(tmp_path / "forecast-latest.nc").forecast_reference_time == ISSUE + STEP
    assert not (tmp_path / "forecast-latest.html").exists()


def latest_files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if "2017" not in path.name}


@pytest.mark.parametrize("held", ["forecast-latest.csv", "forecast-latest.nc", "forecast-latest.html"])
def test_a_file_that_is_open_on_windows_leaves_all_the_latest_as_they_were(tmp_path, monkeypatch, held):
    write(tmp_path)
    (tmp_path / "forecast-latest.html").write_text("the page")
    before = latest_files(tmp_path)

    def refusing(action):
        def act(*paths, **options):
            if Path(paths[-1]).name == held:
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*paths, **options)

        return act

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing(os.replace))
        patch.setattr(os, "unlink", refusing(os.unlink))
        with pytest.raises(RaincastError, match=f"{held}: it is open .* complete in forecast-20171016T1500Z") as caught:
            write(tmp_path, ensembles.ensemble(issue_time=ISSUE + STEP))
    assert caught.value.exit_code == 1
    assert latest_files(tmp_path) == before
    assert len(list(tmp_path.glob("forecast-20171016T1500Z.*"))) == 2


FULL_DISK = """
import resource, sys
from pathlib import Path
import numpy as np
from raincast.errors import RaincastError
from raincast.storage.netcdf import creating, put
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
try:
    with creating(Path(sys.argv[1])) as dataset:
        put(dataset, "noise", ["n"], np.random.default_rng(0).random(100_000))
except RaincastError as error:
    sys.exit(str(error))
"""


@pytest.mark.parametrize("room", [0, 20_000])
def test_a_full_disk_is_explained_and_harms_nothing(tmp_path, room):
    target = tmp_path / "forecast.nc"
    target.write_text("earlier")
    command = [sys.executable, "-B", "-c", FULL_DISK, str(target), str(room)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 1
    assert done.stderr.startswith(f"cannot write {target}: File too large")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
