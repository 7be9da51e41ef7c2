from datetime import timedelta

import pytest

from raincast.config import load_config
from raincast.errors import InputError
from raincast.workflows.check import check
from raincast.workflows.init import init
from tests.gauge_files import at, hourly, table, written

STATIONS = "id;lat;lon\n" + "".join(f"0{i};46,{i};7,{i * i}\n" for i in range(1, 8))


def test_the_sample_is_ready_and_never_overwrites_unasked(tmp_path):
    init(tmp_path / "demo", sample=True)
    result = check(load_config(tmp_path / "demo" / "config.yaml"))
    assert (len(result.gauges), result.steps, result.findings) == (26, 968, ())
    mine = written(tmp_path / "mine", "my own", "stations.csv")
    with pytest.raises(InputError, match="--force"):
        init(mine.parent, sample=True)
    assert [path.read_text() for path in mine.parent.iterdir()] == ["my own"]


def test_files_in_the_folder_are_told_apart_by_their_contents(tmp_path):
    written(tmp_path, STATIONS, "a.csv")
    written(tmp_path, table([(0, f"{at(6)}Z", "01", 1)], "run,time,station,rain"), "b.csv")
    written(tmp_path, "Remember to empty the buckets", "c.txt")
    for gauge in "123":
        written(tmp_path, table([(6, 1), (12, 2)], "time,rain"), f"gauges/rain_{gauge}.csv")
    notes = init(tmp_path).notes
    data = load_config(tmp_path / "config.yaml").data
    assert [source[0].path.name for source in (data.stations, data.nwp, data.observations)] == [
        "a.csv",
        "b.csv",
        "*.csv",
    ]
    assert (data.step, data.stations[0].only) == (timedelta(hours=6), ["01", "02", "03"])
    assert "c.txt" in notes[0] and "3 gauges and 2 steps" in notes[1]


def test_files_may_lie_elsewhere_under_any_name(tmp_path):
    rain = written(tmp_path, table([row for i in range(1, 8) for row in hourly([1] * 3, f"0{i}")]), "régen: #1.csv")
    result = init(tmp_path / "new", stations=written(tmp_path, STATIONS, "list.txt"), observations=[rain])
    assert len(check(load_config(result.files[0])).gauges) == 7


def test_fetch_is_offered_only_for_gauges_on_the_globe_and_without_runs_of_their_own(tmp_path):
    written(tmp_path, table([row for i in range(1, 8) for row in hourly([1] * 3, f"0{i}")]), "rain.csv")
    written(tmp_path, STATIONS, "list.csv")
    assert load_config(init(tmp_path).files[0]).fetch.model == "ecmwf_ifs"
    run = written(tmp_path, table([(0, f"{at(6)}Z", "01", 1)], "run,time,station,rain"), "nwp/run.csv")
    assert load_config(init(tmp_path, force=True).files[0]).fetch is None
    run.with_name(".fetch.json").touch()  # The runs are those that `fetch` downloaded.
    assert load_config(init(tmp_path, force=True).files[0]).fetch
    written(tmp_path, STATIONS.replace("lat;lon", "x;y"), "list.csv")
    assert load_config(init(tmp_path, force=True).files[0]).fetch is None


def test_what_is_left_to_do_is_said(tmp_path):
    assert "No observations" in init(tmp_path).notes[-1]
    assert load_config(tmp_path / "config.yaml").data.stations[0].path.name == "stations.csv"
    written(tmp_path, "time,rain\n01/02/2021 03:00,1\n01/02/2021 06:00,1\n")
    assert "time_format" in init(tmp_path, force=True).notes[-1]


@pytest.mark.parametrize(("hours", "step", "offset"), [(24, 24, 9), (6, 6, 3), (1, 3, 0)])
def test_the_steps_follow_the_readings(tmp_path, hours, step, offset):
    written(tmp_path, STATIONS, "list.csv")
    written(tmp_path, table([(9 + hours * k, f"0{i}", k % 3) for i in range(1, 8) for k in range(20)]))
    result = init(tmp_path)
    data = load_config(result.files[0]).data
    assert (data.step, data.offset) == (timedelta(hours=step), timedelta(hours=offset))
    assert "Read 7 gauges" in result.notes[-1]
