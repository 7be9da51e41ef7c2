"""The tables of docs/skill.md, from real networks. Fits are kept in runs/skill and reused.

RAINCAST_REAL_DATA=FOLDER python -m benchmarks.skill [TABLE ...]
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.skill_cases import Case, inputs_of
from benchmarks.skill_rivals import boosted_trees, calibrated_weather_model, weather_model
from raincast.geometry.weights import area_weights
from raincast.margins import TERMS
from raincast.records import Array
from raincast.runtime.threads import one_blas_thread
from raincast.verification.cases import MIN_COVERAGE
from raincast.verification.scores import crps, median, neighbouring_pairs, randomised_rank, variogram

TEST_CASES = [
    *(Case("ireland", start) for start in ("2017-05-01", "2017-09-01")),
    *(Case("netherlands", start) for start in ("2021-05-01", "2022-03-01", "2023-12-01", "2024-08-01")),
]
DEVELOPMENT_CASES = [
    *(Case("ireland", start) for start in ("2017-01-01", "2017-03-01", "2017-06-02", "2017-07-31")),
    *(Case("netherlands", start) for start in ("2021-07-01", "2021-10-01", "2022-06-01", "2023-05-01")),
]
SUBTROPICS = [Case("new-south-wales", start) for start in ("2020-11-02", "2020-12-29")]
NORWAY = Case("norway", "2016-10-01", trained=244, tested=120, steps=4, every=4)
STEPS = ["Step 1", "2", "3", "4", "6", "8", "All 8"]


def trees(case: Case) -> Array:
    stations = inputs_of(case.network).network.stations
    return boosted_trees(case.gauges, stations, case.trained, case.issues, case.steps)


FORECASTERS: dict[str, Callable[[Case], Array]] = {
    **{f"`{preset}`": partial(Case.hindcast, preset=preset) for preset in ("noar", "sar", "convar")},
    "`auto`, `calibration: false`": partial(Case.hindcast, calibrated=False),
    "`auto`": Case.hindcast,
    "Boosted trees": trees,
}


def heading(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(name: str, values: Iterable[float], form: str = ".3f") -> None:
    print(f"| {name} | {' | '.join(format(value, form) for value in values)} |", flush=True)


def by_step(skills: Iterable[Array]) -> Array:
    mean = np.mean(list(skills), 0)
    return np.append(mean[[0, 1, 2, 3, 5, 7]], mean.mean())


def compare(cases: list[Case], names: Iterable[str]) -> dict[str, list[Array]]:
    heading("Forecaster", *STEPS)
    skills = {}
    for name in names:
        skills[name] = [case.skill(FORECASTERS[name](case)) for case in cases]
        row(name, by_step(skills[name]))
    return skills


def presets(cases: list[Case], names: Iterable[str]) -> None:
    skills = compare(cases, names)
    heading("Training from", "`auto`, step 1", "Trees", "`auto`, all 8", "Trees", "`auto`, worst step")
    for case, ours, theirs in zip(cases, skills["`auto`"], skills["Boosted trees"], strict=True):
        row(f"{case.network} {case.start}", [ours[0], theirs[0], ours.mean(), theirs.mean(), ours.min()])


def left_out() -> None:
    compare([replace(case, hidden=4) for case in TEST_CASES], list(FORECASTERS)[2:5])


def kernels() -> None:
    heading("`model.kernel`", "Step 1", "All 8", "New South Wales, step 1", "All 8")
    for kernel in ("isotropic", "anisotropic"):
        groups = ([replace(case, kernel=kernel) for case in cases] for cases in (DEVELOPMENT_CASES, SUBTROPICS))
        skills = [by_step(case.skill(case.hindcast()) for case in cases) for cases in groups]
        row(f"`{kernel}`", np.ravel(np.array(skills)[:, [0, -1]]))


def gains(cases: list[Case]) -> dict[str, Array]:
    """Skill (step,) with every term less that without one, or without any. Terms without inputs gain nothing."""
    used = cases[0].terms
    choices = [used, *([other for other in used if other != term] for term in used), []]
    full, *reduced = np.mean([case.with_terms(choices) for case in cases], 0)
    return dict.fromkeys(TERMS, 0 * full) | dict(zip([*used, "All"], full - reduced, strict=True))


def terms() -> None:
    temperate, *others = (gains(cases) for cases in (DEVELOPMENT_CASES, SUBTROPICS, [NORWAY]))
    heading("Gain from", *STEPS, "New South Wales", "Norway")
    for name, gain in temperate.items():
        row(f"`{name}`" if name in TERMS else name, [*by_step([gain]), *(each[name].mean() for each in others)], "+.3f")


def versus_nwp() -> None:
    case, nwp = NORWAY, inputs_of(NORWAY.network).nwp
    raw = weather_model(case.gauges, nwp, case.issues, case.steps)
    known = np.isfinite(raw + case.outcomes)
    members = {
        "Weather model": raw[..., None],
        "Weather model, calibrated alone": calibrated_weather_model(case.gauges, nwp, case.trained, raw),
    } | {name: forecast(case) for name, forecast in FORECASTERS.items() if forecast is not trees}
    heading(f"Forecaster ({known.sum():,} cases)", "MAE, mm", "CRPS, mm")
    for name, values in members.items():
        x, y = np.sort(values[known]), case.outcomes[known]
        row(name, [np.abs(median(x) - y).mean(), crps(x, y).mean()])


def quantities(case: Case, members: Array) -> dict[str, tuple[Array, Array]]:
    """Members and outcomes of single steps and of sums. The gauges that report share out the domain."""
    network, y = inputs_of(case.network).network, case.outcomes
    weights = area_weights(network.stations.xy, [network.areas["domain"]])[0] * np.isfinite(y)
    covered = weights.sum(-1, keepdims=True)
    weights = weights / np.where(covered >= MIN_COVERAGE, covered, np.nan)
    areal = (members * weights[..., None]).sum(2), (np.nan_to_num(y) * weights).sum(2)
    return {
        "Gauge, step 1": (members[:, 0], y[:, 0]),
        "Gauge, every step": (members, y),
        "Gauge, 24-hour total": (members.sum(1), y.sum(1)),
        "Areal mean, step 1": (areal[0][:, 0], areal[1][:, 0]),
        "Areal mean, every step": areal,
        "Areal mean, 24-hour total": (areal[0].sum(1), areal[1].sum(1)),
    }


def coherence() -> None:
    rng, ranks, scores, largest = np.random.default_rng(0), {}, [], []
    for case in TEST_CASES:
        members = case.hindcast()
        pairs = neighbouring_pairs(inputs_of(case.network).network.stations.xy, case.steps)
        for name, (x, y) in quantities(case, members).items():
            ranks.setdefault(name, []).append(randomised_rank(x, y, rng)[np.isfinite(y)])
        for x, y in zip(members.reshape(len(members), -1, members.shape[-1]), case.outcomes, strict=True):
            scores.append([np.nanmean(variogram(each, y.ravel(), pairs)) for each in (x, rng.permuted(x, axis=1))])
        largest.append([members.max(), np.nanmax(case.gauges.rain)])
    heading("Outcomes", "Below q10", "Above q90", "Above q99")
    for name, parts in ranks.items():
        rank = np.concatenate(parts)
        row(name, [np.mean(rank < 0.1), np.mean(rank > 0.9), np.mean(rank > 0.99)], ".1%")
    heading("", "Variogram score", "Shuffled", "Largest member, mm", "Largest observation, mm")
    row("`auto`", [*np.nanmean(scores, 0), *np.max(largest, 0)])


TABLES: dict[str, Callable[[], None]] = {
    "presets": partial(presets, TEST_CASES, FORECASTERS),
    "nwp": versus_nwp,
    "subtropics": partial(presets, SUBTROPICS, list(FORECASTERS)[3:]),
    "kernels": kernels,
    "terms": terms,
    "coherence": coherence,
    "left-out": left_out,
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
    with one_blas_thread():
        for name in names:
            TABLES[name]()


if __name__ == "__main__":
    main()
