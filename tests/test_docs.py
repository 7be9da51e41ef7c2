"""The manual's examples, run against `raincast init demo --sample`."""

import importlib.util
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

import raincast
from raincast.cli import app, run
from raincast.config import load_config
from raincast.fitting.job import prepare, training_period
from raincast.inputs.loading import load_inputs
from tests import processes
from tests.processes import ROOT, settings

PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted(ROOT.glob("docs/*.md"))]
DATA = "data: {stations: stations.csv, observations: observations.csv}\n"
QUICK = [
    "train.start=2009-02-19",
    "evaluate.end=2009-03-03",
    "sampler.chains=1",
    "sampler.warmup=10",
    "sampler.draws=10",
]
ELSEWHERE = {".", "cd", "dask", "export", "git", "open", "pip", "source"}  # they install or serve


def blocks(page: Path, language: str) -> list[str]:
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(text: str) -> list[list[str]]:
    lines = re.split(r"\n|&&", text.replace("\\\n", " "))
    found = [shlex.split(re.sub(r"^\s*([A-Z_]+=\S+ +)+", "", line), comments=True) for line in lines]
    return [[Path(words[0]).name or words[0], *words[1:]] for words in found if words]


def parse(words: list[str]) -> dict:
    """The options of a raincast command line. Raises if it has any that do not exist."""
    command = typer.main.get_command(app.app).commands[words[1]]
    return command.make_context(words[1], words[2:]).params


@pytest.fixture(scope="module")
def fitted_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "demo"
    raincast.init(folder, sample=True)
    config = raincast.load_config(folder / "config.yaml", QUICK)
    raincast.fit(config, jobs=1)
    raincast.forecast(config, report=False)
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_s_commands_work(page, fitted_demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = commands("".join(blocks(page, "sh")))
    if not any(words[:3] == ["raincast", "init", "demo"] for words in lines):
        shutil.copytree(fitted_demo, "demo")
    for folder in ("configs", "sample_data"):
        shutil.copytree(ROOT / folder, folder)
    for name in ("stations.csv", "observations.csv", "nwp.csv.gz"):  # as the reader's own files
        shutil.copy(fitted_demo / name, name)
    shutil.copy("observations.csv", "gauges.csv")
    for words in lines:
        if words[0] == "raincast":
            run_raincast(words)
        elif words[0] == "make":
            assert processes.run([*words, "--dry-run"], cwd=ROOT).returncode == 0, words
        elif words[0].startswith("python"):
            assert importlib.util.find_spec(words[2]) if words[1] == "-m" else (ROOT / words[1]).exists(), words
        else:
            assert words[0] in ELSEWHERE, words
    monkeypatch.setattr(raincast, "load_config", load_quick_config)
    for code in blocks(page, "python"):
        compiled = compile(code, page.name, "exec")
        if "dask_jobqueue" not in code:
            exec(compiled, {})


def load_quick_config(path, overrides=(), output=None):
    return load_config(path, [*QUICK, *overrides], output)


def run_raincast(words: list[str]) -> None:
    options = {} if words[1].startswith("-") else parse(words)
    if options.get("scheduler"):  # tests/operation/test_cluster.py has a cluster
        return
    if words[1] == "fetch":  # tests/workflows/test_fetch.py has a stand-in server
        return
    if words[1] in ("fit", "evaluate"):
        words = [*words[:2], *settings(QUICK), *words[2:], "--jobs", "1"]
    assert run(words[1:]) in (0, 3), words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_s_configs_load_and_its_links_lead_somewhere(page, tmp_path):
    for text in blocks(page, "yaml"):
        (tmp_path / "config.yaml").write_text(text if re.search("^data:", text, re.M) else DATA + text, "utf-8")
        raincast.load_config(tmp_path / "config.yaml")
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_examples_in_help_and_crontab_parse():
    texts = [command.callback.__doc__.partition("Example:")[2] for command in app.app.registered_commands]
    scheduled = "".join(text for page in PAGES for kind in ("crontab", "ini") for text in blocks(page, kind))
    lines = commands("\n".join([*texts, *re.findall(r"bin/(raincast [^;\n]*)", scheduled)]))
    assert len(lines) > len(texts)
    assert all(map(parse, lines))


def test_the_config_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs/config_reference.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["render"](), "run `make docs`"


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_an_example_config_is_ready_to_fit(path):
    config = raincast.load_config(path)
    inputs = load_inputs(config)
    period = training_period(config, inputs.observations)
    for model in config.models().values():
        job = prepare(config.model_copy(update={"model": model}), inputs, *period, 1)
        assert job.pieces[0].problem.panel.rain.shape[1] == 26


def test_the_sweep_gathers_each_variant_s_scores(small_config, tmp_path):
    quick = ["--jobs", "1", *settings(["evaluate.end=2021-03-28", "sampler={chains: 1, warmup: 5, draws: 5}"])]
    variables = {
        "CONFIG": small_config,
        "OUT": tmp_path,
        "RAINCAST": f"{shlex.quote(sys.executable)} -m raincast",
        "VARIANTS": "isotropic noar",
        "FLAGS": shlex.join(quick),
    }
    made = processes.run(["make", "-f", str(ROOT / "configs/sweep.mk"), *(f"{k}={v}" for k, v in variables.items())])
    assert made.returncode == 0, made.stderr
    gathered = pd.read_csv(tmp_path / "scores.csv", dtype=str)
    for variant in ("isotropic", "noar"):
        own = pd.read_csv(tmp_path / variant / "scores.csv", dtype=str)
        assert gathered[gathered.variant == variant].drop(columns="variant").reset_index(drop=True).equals(own)
