"""The samplers' benchmarks still run. At these sizes their figures mean nothing."""

import re
import shutil
from contextlib import suppress

import pandas as pd

from benchmarks import reproduce, samplers, validate

TINY = ["train.end=2008-12-10", "model={preset: convar, covariates: []}", "sampler={chains: 1, warmup: 10, draws: 10}"]


def test_the_sweeps_per_effective_draw_are_measured(capsys):
    samplers.main([str(reproduce.SAMPLE / "config.yaml"), "--sweeps", "60", *(f"--set={change}" for change in TINY)])
    per_draw, ess = re.match(r"(\d+) sweeps per effective draw of \S+ \(ESS (\d+)\)", capsys.readouterr().out).groups()
    assert int(per_draw) > 1 and int(ess) < 60


def test_the_samplers_are_compared(tmp_path):
    shutil.copytree(reproduce.SAMPLE, tmp_path / "simulated")
    lines = list(samplers.compare(tmp_path, tmp_path, sweeps=30, settings=TINY))
    assert sum("CPU s per effective draw" in line for line in lines) == 3


def test_the_validation_writes_its_tables(tmp_path):
    with suppress(SystemExit):
        validate.main(["--size", "0.01", "--only", "planted_faults", "both_samplers", "--output", str(tmp_path)])
    assert len(pd.read_csv(tmp_path / "planted_faults.csv")) == 7
    assert list(pd.read_csv(tmp_path / "both_samplers.csv").model) == ["noar", "sar", "convar", "auto"]
