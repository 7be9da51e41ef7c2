"""`check`, and the same screening in `load_inputs`."""

import numpy as np
import pytest

from raincast.cli.app import run
from raincast.config import Config
from raincast.errors import InputError
from raincast.inputs.loading import load_inputs
from raincast.workflows.check import check
from tests.gauge_files import NAN, at, hourly, same, table, written

ROWS = hourly([1, 2, 3, 0, 0, 0, 1, None, 1], "01") + hourly([-1, 2, 2, 900, 0, 0, 0, 0, 1], "02") + hourly([1], "09")


def configured(folder, rows=ROWS, sites=None, **data) -> Config:
    stations = written(folder, "station,name,x,y\n02,Two,10,0\n01,One,0,0\n03,Three,0,10\n", "stations.csv")
    files = {"stations": stations, "observations": written(folder, table(rows))}
    return Config(data=files | data, forecast={"sites": sites})


def test_figures_and_flags(tmp_path):
    result = check(configured(tmp_path))
    two, one, three = result.gauges
    assert (result.start, result.end, result.steps) == ("2021-03-14T00:00:00Z", "2021-03-14T09:00:00Z", 3)
    assert (one.name, one.coverage, one.wet_share, one.total, one.maximum, one.flags) == ("One", 2 / 3, 0.5, 6, 6, ())
    assert (two.flags, three.flags, three.total) == (("negative", "impossible"), ("empty",), None)
    assert "match no station are left out: 09" in result.findings[0]
    assert "rain as amounts every 1h, stamped at the end" in result.inputs[1].notes


def test_the_export_is_unscreened_and_needs_no_stations(tmp_path):
    check(configured(tmp_path, ROWS[:-1], stations=None), export=tmp_path / "out.csv")
    expected = [(3, "01", 6.0), (3, "02", 3.0), (6, "01", 0.0), (6, "02", 900.0), (9, "01", None), (9, "02", 1.0)]
    assert (tmp_path / "out.csv").read_text() == table(expected)


def test_loading_masks_what_check_flags(tmp_path):
    config = configured(tmp_path)
    inputs = load_inputs(config)
    assert inputs.observations.ids == ("02", "01", "03")
    same(inputs.observations.rain, [[NAN, 6, NAN], [NAN, 0, NAN], [1, NAN, NAN]])
    assert inputs.findings == check(config).findings


def test_forecasts_reach_sites_and_their_lack_of_runs_is_said(tmp_path):
    nwp = written(tmp_path, table(hourly([4, 5], "village", 3, 3) + hourly([1, 2], "01", 3, 3)), "nwp.csv")
    config = configured(tmp_path, sites=written(tmp_path, "id,x,y\nvillage,3,3\n", "sites.csv"), nwp=nwp)
    same(load_inputs(config).nwp.known("precipitation", np.array([at(6)]), at(0), ["village", "01", "02"]), [5, 2, NAN])
    assert any("known in advance" in finding for finding in check(config).findings)


def test_a_daily_forecast_does_without_the_weather_model_and_old_faults(tmp_path):
    config = configured(tmp_path, ROWS + hourly([0] * 3, "01", first=301), nwp=tmp_path / "absent.csv")
    with pytest.raises(InputError, match=r"absent\.csv"):
        load_inputs(config)
    inputs = load_inputs(config, tolerant=True)
    assert inputs.nwp is None and "absent.csv" in inputs.findings[-1]
    assert not any("negative" in finding for finding in inputs.findings)


def test_until_ends_the_record_on_a_whole_step(tmp_path):
    assert load_inputs(configured(tmp_path), until=at(8)).observations.times[-1] == at(6)
    with pytest.raises(InputError, match="no observation at or before"):
        load_inputs(configured(tmp_path), until=at(0))


def test_a_half_written_run_leaves_the_older_ones(tmp_path):
    run = table([(0, f"{at(3)}Z", "01", 2)], "run,time,station,precipitation")
    written(tmp_path, run, "nwp/00.csv")
    written(tmp_path, run[:-12], "nwp/06.csv")
    inputs = load_inputs(configured(tmp_path, nwp=tmp_path / "nwp/*.csv"), tolerant=True)
    same(inputs.nwp.values["precipitation"], [NAN, 2, NAN])
    assert "06.csv, line 2" in inputs.findings[-1]


def test_the_export_never_replaces_an_input(tmp_path):
    with pytest.raises(InputError, match="would replace"):
        check(configured(tmp_path), export=tmp_path / "rain.csv")


def test_the_command_sums_up_like_files_and_quiet_keeps_the_findings(tmp_path, capsys):
    for gauge in "ABC":
        written(tmp_path, table(hourly([1, 2, -3 if gauge == "C" else 3], gauge)), f"gauges/{gauge}.csv")
    config = str(written(tmp_path, "data: {observations: ../gauges}", "mine/config.yaml"))
    assert run(["check", config]) == 0
    full = capsys.readouterr().out
    assert full.count("separated by commas") == 1
    assert f"{tmp_path / 'gauges' / 'C.csv'}: 3 readings, read alike" in full
    assert run(["check", config, "--quiet"]) == 0
    quiet = capsys.readouterr().out
    assert quiet.startswith("- Gauge C") and full.endswith(quiet)
