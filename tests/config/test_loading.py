import codecs
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raincast import InputError, load_config

BASE = "data:\n  stations: stations.csv\n  observations: gauges.csv\n"


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, **options):
        (tmp_path / "config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(tmp_path / "config.yaml", overrides, **options)

    return load


def test_paths_are_relative_to_the_config_and_output_to_the_working_folder(load, tmp_path):
    config = load(BASE, "data.areas=a.geojson", output="here")
    assert config.data.observations[0].path == tmp_path / "gauges.csv"
    assert config.data.areas == tmp_path / "a.geojson"
    assert config.output == Path.cwd() / "here"


def test_a_path_leads_up_from_where_a_linked_folder_really_is(tmp_path):
    (tmp_path / "far/mine").mkdir(parents=True)
    (tmp_path / "far/mine/config.yaml").write_text("data: {observations: ../gauges.csv}")
    (tmp_path / "link").symlink_to(tmp_path / "far/mine")
    assert load_config(tmp_path / "link/config.yaml").data.observations[0].path == tmp_path / "far/gauges.csv"


@pytest.mark.parametrize("text", ["0042", "06700", "175", "NO", "on", "12:00", "1e4", "1.10", "1.5", "1_000", "0x1F"])
def test_ids_stay_as_written(load, text):
    config = load(f"data:\n  observations: {{path: a.csv, station: {text}}}\n  exclude: [{text}]\n")
    assert [config.data.observations[0].station] == config.data.exclude == [text]
    assert load(BASE, f"data.observations.station={text}").data.observations[0].station == text


def test_numbers_times_and_offsets(load):
    config = load(
        "data:\n  observations:\n    path: a.csv\n    timezone: -05:00\n    missing: [NULL]\n"
        "train: {start: 2017-09-01, end: 2017-10-01T02:00+02:00}\n"
        "forecast: {thresholds: [1e-1, .5, 2.50], members: 010, max_age: 90min}\nmodel:\n"
    )
    assert (config.data.observations[0].timezone, config.data.observations[0].missing) == ("-05:00", ["NULL"])
    assert (config.train.start, config.train.end) == (datetime(2017, 9, 1), datetime(2017, 10, 1))
    assert (config.forecast.thresholds, config.forecast.members) == ([0.1, 0.5, 2.5], 10)
    assert config.forecast.max_age == timedelta(minutes=90)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_usual_encoding(load, encoding, line_end):
    text = f"{BASE}  exclude: [Zürich]\n".replace("\n", line_end)
    assert load(text.encode(encoding)).data.exclude == ["Zürich"]


def test_no_break_spaces_count_as_spaces(load):
    assert load(BASE.replace(" ", "\xa0")) == load(BASE)


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ("sampler:\n  chain: 2", r"line 5: sampler.chain is not a known key. Did you mean chains\?"),
        ("members: 2", r"line 4: members is not a known key. Did you mean forecast.members\?"),
        ("alerts: []", r"Did you mean forecast.alerts\? The keys here"),
        ("  timezone: CET", r"Did you mean data.observations.timezone\?"),
        ("report: {timezone: dublin}", "such as Europe/Dublin"),
        ("forecast: {alerts: [{amount: 9, chance: 30}]}", "such as 0.3 for 30%"),
        ("  stations: b.csv", r"line 4: data.stations is repeated \(first at line 2\)"),
        ("forecast:\n  members: 9999999", r"line 5: forecast.members is 9999999: the limit is 20,000"),
        ("forecast: {members: true}", r'forecast.members is "true": write a whole number'),
        ("forecast:\n  quantiles:\n  - 0.5\n  - 95", r"line 7: forecast.quantiles.1 is 95: the limit is 1"),
        ("forecast: {thresholds: [1, 1.0]}", "each value once"),
        ("forecast: {thresholds: [nan]}", "finite"),
        ("  step: 3", r"line 4: data.step is 3: write a duration with its unit"),
        ("  nwp: {path: a, stamp: mid}", r"data.nwp.stamp is \"mid\": choose 'end' or 'start'"),
        ("  nwp: {stamp: end}", r"line 4: data.nwp.path is missing"),
        ("train: {start: 2018-01-01, end: 2017-01-01}", r'train.end is "2017-01-01": give an end after the start'),
        ("train: {start: 2018-02-30}", "write a time such as"),
        ("evaluate: {every: 4h}", r'evaluate.every is "4h": give a multiple of data.step, 3h'),
        ("evaluate:\n  models:\n    a:\n      preset: conv", r'line 7: evaluate.models.a.preset is "conv": choose'),
        ("evaluate: {models: {a/b: {}}}", "its name goes into a file's"),
        ("evaluate: {models: {nwp: {}}}", "a baseline or another model has this name"),
        ("tessellation: {extra_sites: 99999}", "the limit is"),
        ("\tstep: 3h", "line 4.*spaces, not tabs"),
        ("  nwp: *.csv", "line 4.*in quotes"),
        ('  nwp: "C:\\data\\gauges.csv"', "forward slashes"),
        ("output: !include other.yaml", "has the tag"),
        ("model: &loop {priors: *loop}", "nested deeper than the limit"),
        pytest.param("model: " + "[" * 5000, "nested deeper than the limit", id="deep"),
        pytest.param("#" * 1_000_000, "over the limit of 1,000,000 bytes", id="large"),
        pytest.param("a: &a 1\nb: [" + "*a, " * 1001 + "]", "1000 aliases", id="many aliases"),
        pytest.param(
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            "aliases expanded",
            id="aliases of aliases",
        ),
    ],
)
def test_errors_name_the_place_the_value_and_the_cure(load, extra, expected):
    with pytest.raises(InputError, match=f"config.yaml.*{expected}"):
        load(f"{BASE}{extra}\n")


@pytest.mark.parametrize("content", [b"", b"time,rain\n1,2\n", b"\x89HDF\r\n\x1a\n\0\0", codecs.BOM_UTF16_LE + b"a"])
def test_other_files_are_refused(load, content):
    with pytest.raises(InputError, match=r"config\.yaml"):
        load(content)


def test_merged_aliases_are_copies(load):
    text = "data:\n  observations:\n  - &a {path: a.csv, units: {precipitation: in}}\n  - {<<: *a, path: b.csv}\n"
    first, second = load(text, "data.observations.0.units.precipitation=mm").data.observations
    assert (first.units, second.units) == ({"precipitation": "mm"}, {"precipitation": "in"})
    assert second.path.name == "b.csv"


def test_set_goes_through_shorthands_lists_and_missing_sections(load):
    config = load(
        "data: {observations: [a.csv, {path: b.csv}], nwp: n.csv}",
        "data.observations.timezone=-05:00",
        "data.observations[1].stamp=start",
        "data.observations.2=c.csv",
        "data.nwp.delay=2h",
        "forecast.quantiles=[0.1, 0.9]",
        "forecast.quantiles.1=0.8",
        "forecast.max_age=3h",
        "forecast.max_age=null",
    )
    sources = [(source.path.name, source.timezone, source.stamp) for source in config.data.observations]
    assert sources == [("a.csv", "-05:00", None), ("b.csv", "-05:00", "start"), ("c.csv", None, None)]
    assert (config.data.nwp[0].path.name, config.data.nwp[0].delay) == ("n.csv", timedelta(hours=2))
    assert (config.forecast.quantiles, config.forecast.max_age) == ([0.1, 0.8], None)


@pytest.mark.parametrize("setting", ["sampler", "=1", "a..b=1", "sampler.chains=0", "data.stations.5=a", "output=[a"])
def test_a_bad_set_is_named(load, setting):
    with pytest.raises(InputError) as caught:
        load(f"{BASE}sampler: {{chains: 2}}", setting)
    assert str(caught.value).startswith(f"--set {setting}: ")


def test_models_are_laid_over_the_model(load):
    text = f"{BASE}model: {{preset: convar, covariates: [x], priors: {{rho0: {{mean: 9, variance: 1}}}}}}\n"
    assert list(load(text).models()) == ["convar"]
    config = load(text, "evaluate.models={same: , other: {covariates: [], priors: {tau2: 0.5}}}")
    same, other = config.models().values()
    assert same == config.model
    assert (other.preset, other.covariates, set(other.priors)) == ("convar", [], {"rho0", "tau2"})


def test_the_resolved_config_loads_as_itself(load):
    config = load(BASE, "train.end=2017-01-01", "data.observations.station=0042", "evaluate.models.a.preset=sar")
    assert load(config.model_dump_json(by_alias=True)).model_dump() == config.model_dump()


KEYS = "data data.observations data.nwp.path data.nwp.0 data.step train.end model.priors.c evaluate.models.a output"


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(KEYS.split()), st.text("ah019 .-:,[]{}&*!~'\"<?\n", max_size=10))
def test_any_value_gives_a_config_or_a_message(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "any-value.yaml"
    path.write_text(BASE)
    try:
        assert load_config(path, [f"{key}={value}"]).data.step
    except InputError as error:
        assert str(error).startswith((f"--set {key}=", str(path)))
