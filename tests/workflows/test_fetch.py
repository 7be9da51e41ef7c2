"""`raincast fetch` against a stand-in server on the loopback address."""

import json
import logging
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincast
from raincast.cli import run
from raincast.inputs.download import open_meteo, quota
from raincast.inputs.loading import load_inputs
from raincast.runtime.locks import exclusive
from tests.processes import settings
from tests.stand_in import refusal, serving

HOUR = np.timedelta64(1, "h")
SPAN = {"start": "2024-06-01", "end": "2024-06-02"}  # three runs
OPTIONS = ["--start", SPAN["start"], "--end", SPAN["end"]]
NAMES = [f"ecmwf_ifs-{run}Z.csv.gz" for run in ("20240601T0000", "20240601T1200", "20240602T0000")]


def telling_rain(run, times, lon, lat):
    """The amount spells out the place and the lead."""
    return lon - 7 + (times - np.datetime64(run)) / HOUR / 100


@pytest.fixture
def clock(monkeypatch):
    """Waiting takes no time."""
    clock = SimpleNamespace(waited=0.0, start=time.time())
    clock.time = lambda: clock.start + clock.waited
    clock.sleep = lambda seconds: setattr(clock, "waited", clock.waited + seconds)
    for module in (quota, open_meteo):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def server(clock):
    with serving(telling_rain) as server:
        yield server


@pytest.fixture
def config(server, tmp_path):
    (tmp_path / "stations.csv").write_text("station,lon,lat\n0042,8,47\nZürich,8.5,47.4\nC,8.2,46.5\n", "utf-8")
    times = pd.date_range("2024-06-01T03:00", "2024-06-04", freq="3h")
    pd.DataFrame({"time": times, "station": "C", "precipitation": 0.5}).to_csv(tmp_path / "rain.csv", index=False)
    text = f"data: {{stations: stations.csv, observations: rain.csv}}\nfetch: {{url: '{server.url}'}}\n"
    (tmp_path / "config.yaml").write_text(text)
    return tmp_path / "config.yaml"


def fetch(config, *overrides, **span):
    return raincast.fetch(raincast.load_config(config, overrides), **span)


def on_disk(config):
    return sorted(path.name for path in config.parent.glob("nwp/*") if path.name not in (".fetch.json", ".fetch.lock"))


def runs_asked(server):
    asked = [call["run"] for call in server.calls]
    server.calls.clear()
    return asked


def many_gauges(config, count):
    rows = [f"G{i},{8 + i % 20 / 20},{46 + i // 20 / 20}\n" for i in range(count - 1)]
    config.with_name("stations.csv").write_text("".join(["station,lon,lat\nC,7.5,46\n", *rows]))


def test_runs_arrive_in_our_names_and_units_at_gauges_and_sites(config, server, capsys):
    config.with_name("sites.csv").write_text("station,lon,lat\nvillage,8.3,47\n")
    assert run(["fetch", str(config), *OPTIONS, "--set", "forecast.sites=sites.csv"]) == 0
    assert "3, at 4 places. That counts as 12 calls" in capsys.readouterr().err
    assert on_disk(config) == NAMES
    table = pd.read_csv(config.parent / "nwp" / NAMES[1], dtype={"station": str})
    assert table.iloc[0].to_dict() == {
        "run": "2024-06-01T12:00:00Z",
        "time": "2024-06-01T13:00:00Z",
        "station": "0042",
        "precipitation": 1.01,
        "temperature": 11.5,
        "relative_humidity": 80,
        "pressure": 1008.2,
        "wind_speed": 5,
        "wind_direction": 270,
    }
    assert table.groupby("station").precipitation.min().to_dict() == {
        "0042": 1.01,
        "Zürich": 1.51,
        "C": 1.21,
        "village": 1.31,
    }


def test_the_folder_is_the_weather_model_with_its_delay(config):
    assert load_inputs(raincast.load_config(config)).nwp is None
    assert "raincast fetch" in " ".join(load_inputs(raincast.load_config(config)).findings)
    fetch(config, **SPAN)
    assert load_inputs(raincast.load_config(config), until=datetime(2024, 6, 1, 6)).nwp is None
    nwp = load_inputs(raincast.load_config(config), until=datetime(2024, 6, 1, 9)).nwp
    (noon,) = np.flatnonzero(nwp.times == np.datetime64("2024-06-01T12:00"))
    assert nwp.values["precipitation"][noon, 0] == pytest.approx(1.10 + 1.11 + 1.12)
    assert nwp.values["wind_u"][noon, 0] == pytest.approx(5)


@pytest.mark.parametrize(
    ("overrides", "oldest"),
    [([], "06-01T00"), (["train.start=2024-06-02"], "06-02T00"), (["train.last=36h"], "06-02T12")],
)
def test_the_span_starts_with_training(config, server, overrides, oldest):
    fetch(config, *overrides, end="2024-06-03")
    asked = runs_asked(server)
    assert (asked[0], asked[-1]) == ("2024-06-03T00:00", f"2024-{oldest}:00")


def test_the_span_ends_now_and_a_run_that_is_not_due_is_no_warning(config, server, caplog):
    now = datetime.now(UTC).replace(tzinfo=None)
    server.has_run = lambda run: run < now - timedelta(hours=6)
    overrides = [f"train.start={now - timedelta(hours=9)}", f"fetch.runs={list(range(24))}"]
    result = fetch(config, *overrides)
    assert (len(result.files), len(result.unavailable), len(runs_asked(server))) == (3, 2, 5)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    server.has_run = lambda run: True
    assert fetch(config, *overrides).on_disk >= 5


def test_only_what_is_absent_or_damaged_is_asked_for(config, server):
    newest, middle, _ = fetch(config, **SPAN).files
    whole = newest.read_bytes()
    newest.write_bytes(whole[:100])
    middle.unlink()
    server.calls.clear()
    assert fetch(config, **SPAN).files == (newest, middle)
    assert len(server.calls) == 2
    assert pd.read_csv(newest).shape[1] == 9


def test_a_run_that_the_provider_lacks_is_a_warning_and_cron_is_told_once(config, server, capsys):
    server.has_run = lambda run: run.hour == 0
    for options, warnings in ((OPTIONS[2:], 1), (OPTIONS[2:], 0), (OPTIONS, 1)):
        assert run(["fetch", str(config), *options, "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        assert [text for text in report["warnings"] if "2024-06-01T12:00Z" in text] == report["warnings"]
        assert len(report["warnings"]) == runs_asked(server).count("2024-06-01T12:00") == warnings
    assert on_disk(config) == NAMES[::2]


def test_the_search_ends_where_the_archive_does(config, server):
    server.has_run = lambda run: run >= datetime(2024, 3, 1)
    assert len(fetch(config, start="2015-01-01", end="2024-03-01").files) == 1
    assert len(server.calls) == 21


def test_nulls_are_missing_values(config, server):
    server.lacking = {"pressure_msl"}
    server.rain = lambda run, times, lon, lat: np.where((run.hour == 12) | (times == times[2]), np.nan, 1.0)
    result = fetch(config, **SPAN)
    assert result.unavailable == (datetime(2024, 6, 1, 12),)
    table = pd.read_csv(result.files[0])
    assert "pressure" not in table
    np.testing.assert_equal(table.precipitation[:3].to_numpy(), [1, np.nan, 1])


@pytest.mark.parametrize(
    ("fault", "seconds"),
    [
        ("broken off", 1),
        ("cut", 1),
        ("hang up", 1),
        ((200, "[]"), 1),
        ((503, "<html>Overloaded</html>"), 1),
        (refusal(429, "Too many concurrent requests"), 1),
        (refusal(429, "Minutely API request limit exceeded. Please try again in one minute."), 60),
    ],
)
def test_a_passing_fault_is_waited_out(config, server, clock, fault, seconds):
    server.faults = [None, fault]
    assert len(fetch(config, **SPAN).files) == 3
    assert (clock.waited, len(server.calls)) == (seconds, 4)


@pytest.mark.parametrize(
    ("faults", "code", "words"),
    [
        ([refusal(429, "Hourly API request limit exceeded.")], 1, "in an hour"),
        ([refusal(429, "Daily API request limit exceeded.")], 1, "tomorrow"),
        (["hang up"] * 5, 1, "could not be reached"),
        (["broken off"] * 5, 1, "broken reply"),
        ([refusal(400, "Latitude must be in range")], 2, "Latitude must be in range"),
    ],
)
def test_a_lasting_fault_keeps_what_arrived_and_the_next_call_carries_on(config, server, capsys, faults, code, words):
    server.faults = [None, *faults]
    assert run(["fetch", str(config), *OPTIONS]) == code
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert on_disk(config) == NAMES[2:]
    assert len(runs_asked(server)) == 1 + len(faults)
    assert run(["fetch", str(config), *OPTIONS]) == 0
    assert runs_asked(server) == ["2024-06-01T12:00", "2024-06-01T00:00"]


def test_a_server_that_ignores_the_run_is_refused(config, server):
    server.answer = lambda path, answer=server.answer: answer(path.replace("run=2024", "run=2025"))
    with pytest.raises(raincast.RaincastError, match="server of single runs"):
        fetch(config, **SPAN)
    assert on_disk(config) == []


@pytest.mark.parametrize(("gauges", "longest_url"), [(51, 8192), (9, 300)])
def test_many_places_are_split_over_calls(config, server, gauges, longest_url):
    many_gauges(config, gauges)
    server.longest_url = longest_url
    (file,) = fetch(config, start="2024-06-01", end="2024-06-01").files
    first_hour = pd.read_csv(file).groupby("station").precipitation.first()
    listed = pd.read_csv(config.with_name("stations.csv"), index_col="station")
    np.testing.assert_allclose(first_hour[listed.index], listed.lon - 7 + 0.01)
    assert len(server.calls) > 1


def test_the_free_quota_is_kept_with_room_for_the_newest_runs(config, server, clock, monkeypatch):
    monkeypatch.setattr(open_meteo, "FREE_SERVER", server.url)
    monkeypatch.setattr(open_meteo, "FREE_LIMITS", {60: 6, 3600: 21, 86400: 27})  # A run costs 3; 9 stay in reserve.
    span = {"start": "2020-01-01", "end": "2024-03-10"}
    for words, runs, waited in (("in an hour", 4, 60), ("tomorrow", 2, 0), ("tomorrow", 0, 0)):
        before = clock.waited
        with pytest.raises(raincast.RaincastError, match=words):
            fetch(config, "fetch.url=null", **span)
        assert (len(runs_asked(server)), clock.waited - before) == (runs, waited)
        clock.sleep(3600)
    assert len(fetch(config, "fetch.url=null", start=datetime.now(UTC) - timedelta(hours=28)).files) == 2
    clock.sleep(86400)
    assert len(fetch(config, "fetch.url=null", start="2020-01-01", end="2024-03-01").files) == 1


def test_the_key_reaches_the_paid_server_and_nothing_else(config, server, monkeypatch, capsys, caplog):
    monkeypatch.setattr(open_meteo, "PAID_SERVER", server.url)
    monkeypatch.setattr(open_meteo, "FREE_SERVER", "http://127.0.0.1:unused")
    words = ["fetch", str(config), *OPTIONS, "--json", *settings(["fetch={key_variable: RAIN_KEY}"])]
    assert run(words) == 2
    monkeypatch.setenv("RAIN_KEY", "s3cret/+")
    monkeypatch.setenv("RAINCAST_DEBUG", "1")
    caplog.set_level(logging.DEBUG)
    server.faults = [None, refusal(503, "Busy with s3cret/+"), refusal(400, "The key s3cret/+ is invalid")]
    assert run(words) == 2
    assert {call["apikey"] for call in server.calls} == {"s3cret/+"}
    config.write_text(config.read_text().replace(server.url, f"{server.url}?apikey=s3cret"))
    assert run(["fetch", str(config)]) == 2
    said = "".join([*capsys.readouterr(), caplog.text, (config.parent / "nwp/.fetch.json").read_text()])
    assert "The key *** is invalid" in said
    assert "s3cret" not in said


def test_a_server_on_this_machine_is_not_asked_through_a_proxy(config, server, monkeypatch):
    with serving(telling_rain) as proxy:
        for name in ("http_proxy", "HTTP_PROXY"):
            monkeypatch.setenv(name, proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        fetch(config, **SPAN)
    assert (len(server.calls), len(proxy.calls)) == (3, 0)


def test_a_new_gauge_is_pointed_out_once(config, caplog):
    fetch(config, **SPAN)
    with config.with_name("stations.csv").open("a") as stations:
        stations.write("NEW,8.1,47.1\n")
    fetch(config, **SPAN)
    fetch(config, **SPAN)
    assert sum("New or moved since the last fetch: NEW." in text for text in caplog.messages) == 1


def test_bad_calls_send_nothing(config, server, capsys):
    with exclusive(config.parent / "nwp", "fetch"):
        assert run(["fetch", str(config), *OPTIONS]) == 5
    config.with_name("plain.csv").write_text("station,x,y\nA,0,0\nB,30,0\nC,0,40\n")
    config.with_name("old.csv").write_text("time,station,rain\n2009-01-01T03:00Z,C,1\n2009-01-01T06:00Z,C,0\n")
    for options, words in (
        (settings(["fetch=null"]), "no `fetch` section"),
        (settings(["data.stations=plain.csv"]), "lon,lat"),
        (settings(["fetch.model=../up"]), "name one model"),
        (settings(["fetch.url=null", "data.observations=old.csv"]), "record ends in January 2009"),
        (["--start", "2024-06-02", "--end", "2024-06-01"], "before it starts"),
    ):
        assert run(["fetch", str(config), *options]) == 2
        assert words in capsys.readouterr().err
    assert not server.calls


def test_from_an_empty_folder_to_a_forecast_that_beats_the_gauges_alone(small_config, tmp_path):
    stations, gauges = (small_config.with_name(name) for name in ("stations.csv", "observations.csv"))
    listed = pd.read_csv(stations, dtype={"station": str}, index_col="station")
    observed = pd.read_csv(gauges, dtype={"station": str}).pivot(index="time", columns="station")["precipitation"]
    observed.index = pd.to_datetime(observed.index).tz_localize(None)

    def biased_rain(run, times, lon, lat):
        rng = np.random.default_rng(run.toordinal())
        truth = observed[(listed.lon - lon).abs().idxmin()].reindex(times, method="bfill").fillna(0).to_numpy()
        return 0.5 * truth * rng.lognormal(0, 0.6, len(times)) + rng.exponential(0.05, len(times))

    def score(*overrides):
        quick = ["train.end=2021-04-05", "sampler={chains: 1, warmup: 20, draws: 20}", "forecast.members=50"]
        config = raincast.load_config(path, [*quick, *overrides])
        raincast.fit(config, jobs=1)
        scores = []
        for issue_time in pd.date_range("2021-04-06T09:00", periods=8, freq="2D"):
            raincast.forecast(config, issue_time=issue_time, report=False)
            rain = xr.load_dataset(config.output / "forecast-latest.nc").precipitation
            members = rain.transpose("time", "station", "realization")
            outcomes = observed.loc[members.time.values, listed.index].to_numpy()
            error = np.abs(members.values - outcomes[..., None]).mean()
            spread = np.abs(members.values[..., None] - members.values[..., None, :]).mean()
            scores.append(error - spread / 2)  # the CRPS
        return np.mean(scores)

    assert run(["init", str(tmp_path), "--stations", str(stations), "--observations", str(gauges)]) == 0
    path = tmp_path / "config.yaml"
    alone = score()  # Nothing has been fetched yet.
    with serving(biased_rain) as server:
        own = settings([f"fetch.url={server.url}", "fetch.runs=0"])
        assert run(["fetch", str(path), "--end", "2021-04-21", *own]) == 0
    assert score() < 0.8 * alone
