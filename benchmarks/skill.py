"""The tables of docs/skill.md, from real networks. Fits are kept in runs/skill.

RAINCAST_REAL_DATA=FOLDER python -m benchmarks.skill [TABLE ...]
"""

import argparse
import logging
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.skill_cases import Case
from benchmarks.skill_rivals import boosted_trees, calibrated_weather_model, weather_model
from raincast.geometry.weights import area_weights
from raincast.records import Array
from raincast.runtime.threads import one_blas_thread
from raincast.verification.scores import crps, median, neighbouring_pairs, randomised_rank, variogram

TEST_CASES = [
    *(Case("ireland", start) for start in ("2017-05-01", "2017-09-01")),
    *(Case("netherlands", start) for start in ("2021-05-01", "2022-03-01", "2023-12-01", "2024-08-01")),
]
SUBTROPICS = Case("new-south-wales", "2020-11-02")
LONG_RECORD = Case("netherlands", "2021-01-01", trained=8760, tested=2920, every=11)
NORWAY = Case("norway", "2016-10-01", trained=244, tested=120, steps=4, every=4)

AUTO = {"`auto`": {}}
PARTS = AUTO | {"Margins alone": {"calibration": ["-field"]}, "Field alone": {"calibration": False}}
PRESETS = {f"`{preset}`": {"preset": preset} for preset in ("noar", "sar", "convar")}
STEPS = ["Step 1", "2", "4", "8", "All 8"]
BLOCK = 8  # forecasts that the bootstrap keeps together: three days, or more

Members = Mapping[str, Array]


def heading(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(name: str, values: Iterable[float | str], form: str = ".3f") -> None:
    print(f"| {name} | {' | '.join(v if isinstance(v, str) else format(v, form) for v in values)} |", flush=True)


def resampled_skill(case: Case, members: Array) -> Array:
    """(1 + resample, step): as measured, then by a block bootstrap that is the same for all of a case's forecasters."""
    starts = np.arange(0, len(case.issues), BLOCK)
    ours, usual = (np.add.reduceat(score, starts) for score in (case.score(members), case.climatology))
    rng = np.random.default_rng([*case.start.encode()])
    counts = np.vstack(
        [np.ones(len(starts)), rng.multinomial(len(starts), np.full(len(starts), 1 / len(starts)), 1000)]
    )
    return 1 - counts @ ours / (counts @ usual)


def skill_table(cases: Sequence[Case], found: Sequence[Members]) -> None:
    """The mean over the cases, with 95% intervals, and how far the first forecaster is ahead of each other one."""

    def interval(values: Array) -> str:
        return "{:.3f} ({:.3f} to {:.3f})".format(values[0], *np.quantile(values[1:], [0.025, 0.975]))

    skills = {
        name: np.mean([resampled_skill(case, members[name]) for case, members in zip(cases, found, strict=True)], 0)
        for name in found[0]
    }
    first = next(iter(skills.values()))
    heading("Forecaster", *STEPS, "First row's lead, step 1", "All 8")
    for name, skill in skills.items():
        leads = [interval((first - skill)[:, 0]), interval((first - skill).mean(1))] if skill is not first else ["", ""]
        row(name, [interval(skill[:, 0]), *skill[0, [1, 3, 7]], interval(skill.mean(1)), *leads])


def trees(case: Case) -> Members:
    stations = case.inputs.network.stations
    return {"Boosted trees": boosted_trees(case.gauges, stations, case.trained, case.issues, case.steps)}


def models(cases: Sequence[Case], chosen: Mapping[str, dict]) -> None:
    skill_table(cases, [case.hindcasts(chosen) for case in cases])


def parts(cases: Sequence[Case], rivals: Callable[[Case], Members] = trees) -> None:
    found = [{**case.hindcasts(PARTS), **rivals(case)} for case in cases]
    skill_table(cases, found)
    coherence(cases, [members["`auto`"] for members in found])


def left_out(cases: Sequence[Case]) -> None:
    models([replace(case, hidden=4) for case in cases], AUTO)


def record_length(case: Case, shorter: int = 720) -> None:
    """The same period, forecast from all that came before it and from the last steps of that."""
    late = replace(case, start=str(case.gauges.times[case.trained - shorter - 1]), trained=shorter)
    found = {"All of it": case.hindcasts(AUTO), f"The last {shorter} steps": late.hindcasts(AUTO)}
    skill_table([case], [{name: members["`auto`"] for name, members in found.items()}])


def approximation(case: Case) -> None:
    """The default fit of a large record, beside the exact sampler on all of it."""
    found = {"Approximate": case.hindcasts(AUTO)["`auto`"]}
    found["Exact"] = replace(case, approximate=False, work=case.work / "exact").hindcasts(AUTO)["`auto`"]
    heading(case.network, "CRPS at gauges, mm", "Of the areal total, mm", "Variogram score")
    for name, members in found.items():
        kinds = quantities(case, members)
        scored = (kinds[kind] for kind in ("Gauge, every step", "Areal mean, 24-hour total"))
        row(name, [*(np.nanmean(crps(np.sort(x), y)) for x, y in scored), variogram_score(case, members)], ".4f")


def versus_nwp(case: Case) -> None:
    nwp = case.inputs.nwp
    raw = weather_model(case.gauges, nwp, case.issues, case.steps)
    known = np.isfinite(raw + case.outcomes)
    members = {
        "Weather model": raw[..., None],
        "Weather model, calibrated alone": calibrated_weather_model(case.gauges, nwp, case.trained, raw),
        **case.hindcasts(PARTS | {"`auto` without the weather model": {"calibration": ["-nwp"], "wind": "none"}}),
    }
    heading(f"Forecaster ({known.sum():,} cases)", "MAE, mm", "CRPS, mm")
    for name, values in members.items():
        ordered = np.sort(values[known])
        row(name, [np.abs(median(ordered) - case.outcomes[known]).mean(), crps(ordered, case.outcomes[known]).mean()])


def quantities(case: Case, members: Array) -> dict[str, tuple[Array, Array]]:
    """Members and outcomes of single steps and of sums. The gauges that report share out the domain."""
    network = case.inputs.network
    y = case.outcomes
    weights = area_weights(network.stations.xy, [network.areas["domain"]])[0] * np.isfinite(y)
    covered = weights.sum(-1, keepdims=True)
    weights = weights / np.where(covered >= 0.75, covered, np.nan)
    areal = (members * weights[..., None]).sum(2), (np.nan_to_num(y) * weights).sum(2)
    return {
        "Gauge, step 1": (members[:, 0], y[:, 0]),
        "Gauge, every step": (members, y),
        "Gauge, 24-hour total": (members.sum(1), y.sum(1)),
        "Areal mean, step 1": (areal[0][:, 0], areal[1][:, 0]),
        "Areal mean, every step": areal,
        "Areal mean, 24-hour total": (areal[0].sum(1), areal[1].sum(1)),
    }


def variogram_score(case: Case, members: Array) -> float:
    pairs = neighbouring_pairs(case.inputs.network.stations.xy, case.steps)
    forecasts = zip(members.reshape(len(members), -1, members.shape[-1]), case.outcomes, strict=True)
    return float(np.nanmean([variogram(x, y.ravel(), pairs) for x, y in forecasts]))


def coherence(cases: Sequence[Case], hindcasts: Sequence[Array]) -> None:
    """How often outcomes fall in the tails: for the members, and for the same members in random order."""
    rng = np.random.default_rng(0)
    ranks: dict[str, dict[bool, list[Array]]] = {}
    for case, members in zip(cases, hindcasts, strict=True):
        for shuffled in (False, True):
            for name, (x, y) in quantities(case, rng.permuted(members, axis=-1) if shuffled else members).items():
                ranks.setdefault(name, {}).setdefault(shuffled, []).append(randomised_rank(x, y, rng)[np.isfinite(y)])
    heading("Outcomes", "Below q10", "Above q90", "Above q99", "Shuffled: below q10", "Above q90")
    for name, both in ranks.items():
        own, shuffled = map(np.concatenate, both.values())
        row(name, map(np.mean, [own < 0.1, own > 0.9, own > 0.99, shuffled < 0.1, shuffled > 0.9]), ".1%")


TABLES: dict[str, Callable[[], None]] = {
    "parts": partial(parts, TEST_CASES),
    "presets": partial(models, TEST_CASES, PRESETS),
    "nwp": partial(versus_nwp, NORWAY),
    "left-out": partial(left_out, TEST_CASES),
    "record-length": partial(record_length, LONG_RECORD),
    "approximate-gauges": partial(approximation, SUBTROPICS),
    "approximate-years": partial(approximation, LONG_RECORD),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"{', '.join(TABLES)}; default: all")
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"no table is called {unknown.pop()}")
    if "RAINCAST_REAL_DATA" not in os.environ:
        print("Skipped: RAINCAST_REAL_DATA does not name a folder of real networks.", file=sys.stderr)
        return
    logging.disable(logging.WARNING)  # The fits are short, and would each say so.
    with one_blas_thread():
        for name in names:
            TABLES[name]()


if __name__ == "__main__":
    main()
