"""`make validate`: the long versions of the proofs in tests/proofs. docs/validation.md explains them."""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import raincast
from raincast.field.sampling import gibbs, hmc
from raincast.runtime.threads import one_blas_thread
from raincast.storage.tables import write_csv
from tests.field.problems import make
from tests.proofs import agreement, forecasts, joint
from tests.proofs.transitions import FAULTS, PLANTED, SAMPLERS, SERVED

Rows = Iterator[dict[str, Any]]

ROUNDS = 5


def scaled(count: int, size: float) -> int:
    return max(round(count * size), 10)


def joint_distribution(size: float) -> Rows:
    """Each sampler keeps the joint distribution of parameters, field and rain."""
    for sampler, model in SERVED:
        verdict = joint.examine(joint.small_problem(model), SAMPLERS[sampler], scaled(400, size), ROUNDS, seed=1)
        name, z = verdict.worst
        figures = {"statistics": len(verdict.scores), "worst": name, "z": z, "persistence": verdict.persistence}
        yield {"sampler": sampler, "model": model, **figures, "passed": z < joint.LIMIT and verdict.persistence < 0.95}


def planted_faults(size: float) -> Rows:
    """The same test fails when a term is dropped."""
    for sampler, fault in PLANTED:
        with FAULTS[fault](sampler):
            name, z = joint.examine(
                joint.small_problem("sar"), SAMPLERS[sampler], scaled(400, size), ROUNDS, seed=1
            ).worst
        yield {"sampler": sampler, "dropped": fault, "worst": name, "z": z, "passed": z > joint.LIMIT}


def both_samplers(size: float) -> Rows:
    """The two samplers find the same posterior on 8 gauges and 60 steps."""
    for model in ("noar", "sar", "convar", "auto"):
        problem = make(model, nodes=8, steps=60)[0]
        slow = agreement.sample(problem, gibbs, scaled(2000, size), scaled(20_000, size))
        fast = agreement.sample(problem, hmc, scaled(hmc.WARMUP, size), scaled(2000, size))
        yield {"model": model, "gibbs_ess": _least_ess(slow), "hmc_ess": _least_ess(fast), **_judge(slow, fast)}


def reference(size: float) -> Rows:
    """`raincast fit` finds the posterior that an independent program found on the paper's model."""
    folder = Path(os.environ.get("RAINCAST_REAL_DATA", "")) / "simulated"
    if not (folder / "reference.json").exists():
        print("Skipped: RAINCAST_REAL_DATA names no folder with simulated/reference.json.")
        return
    known = {
        name: agreement.Summary(**row) for name, row in json.loads((folder / "reference.json").read_text()).items()
    }
    one_chain = {"method": "gibbs", "chains": 1, "warmup": scaled(1500, size), "draws": scaled(10_000, size)}
    for sampler, settings in {"hmc": {}, "gibbs": one_chain}.items():
        with tempfile.TemporaryDirectory() as output:
            config = raincast.load_config(folder / "config.yaml", [f"sampler={settings}"], output=Path(output))
            fitted = raincast.fit(config, jobs=1).parameters
        betas = [one.name for one in fitted if one.name.startswith("beta")]
        labels = {name: f"beta[{k}]" for k, name in enumerate(betas)}
        found = {labels.get(one.name, one.name): agreement.Summary(one.mean, one.sd, one.ess) for one in fitted}
        median = pd.Series([one.ess for one in found.values()]).median()
        yield {"sampler": sampler, "least_ess": _least_ess(found), "median_ess": median, **_judge(found, known)}


def _least_ess(summaries: dict[str, agreement.Summary]) -> float:
    return min(summary.ess for summary in summaries.values())


def _judge(found: dict[str, agreement.Summary], known: dict[str, agreement.Summary]) -> dict[str, Any]:
    scores = pd.Series(agreement.differences(found, known)).abs()
    return {"worst": scores.idxmax(), "z": scores.max(), "passed": bool((scores < agreement.LIMIT).all())}


def ranks(size: float) -> Rows:
    """Outcomes take uniform ranks among the members."""
    for model in forecasts.TRUTHS:
        for places, found in forecasts.ranks(model, gauges=26, issues=scaled(1000, size), seed=1).items():
            z, top = forecasts.unevenness(found), (found[:, 0] > 0.9).mean()
            yield {"model": model, "places": places, "z": z, "top_tenth": top, "passed": z < forecasts.LIMIT}


def state(size: float) -> Rows:
    """The filter's state at the issue time serves as well as exact draws of it."""
    for model in forecasts.TRUTHS:
        for dry_week in (False, True):
            issues = max(round((3 if dry_week else 8) * size), 1)
            found = forecasts.shortcut(model, 26, issues, scaled(200, size), dry_week=dry_week, seed=1)
            yield {"model": model, "dry_week": dry_week, **found._asdict(), "passed": found.acceptable}


PARTS = {part.__name__: part for part in (joint_distribution, planted_faults, both_samplers, reference, ranks, state)}


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--output", type=Path, default=Path("runs/validate"))
    parser.add_argument("--size", type=float, default=1.0, help="scales every run; far below 1, the checks may fail")
    arguments = parser.parse_args(words)
    failed = []
    for name in arguments.only:
        print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
        began = time.process_time()
        with one_blas_thread():
            table = pd.DataFrame(PARTS[name](arguments.size))
        if len(table):
            write_csv(table, arguments.output / f"{name}.csv", float_format="%.4g")
            print(table.to_string(index=False, float_format="{:.3g}".format))
            print(f"{time.process_time() - began:.0f} CPU s", flush=True)
            failed += [] if table.passed.all() else [name]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
