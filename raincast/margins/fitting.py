"""Learning the margins from an in-sample hindcast: the predictors as they stood at each step of training."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from raincast.known import InputsAsOf
from raincast.margins.advection import Advection, fit_advection
from raincast.margins.climate import Climate
from raincast.margins.context import Context, TrainingStatistics
from raincast.margins.distributions import Inputs, Margins, missing_inputs, subsets
from raincast.margins.gauge_effects import FOLDS, GaugeEffects, fold_of
from raincast.margins.normals import Normal
from raincast.margins.predictors import OBSERVED, PREDICTORS, TERMS, predictor_values
from raincast.margins.regression import USUAL_DAYS, Candidate, Column, Regression, fit_regression
from raincast.records import Array, Observations, pick, world_record

HOUR = np.timedelta64(1, "h")
FEWEST_WET_CASES = 40
FEWEST_WET_STEPS = 8
SENSOR_COVERAGE = 0.2  # the share of steps at which a sensor must report somewhere to be used
MAIN_INPUTS = Inputs(["rain", "field", "nwp"])  # no other is worth giving up most of a short record for
ADVECTION_CASES = 60_000  # six parameters need no more


def fit_margins(
    known: InputsAsOf,
    climate: Climate,
    field_scores: Array,
    terms: Collection[str] = tuple(TERMS),
    field_reads_nwp: bool = False,
) -> Margins:
    """Fit the regressions for each lead, as far ahead as the record holds enough rain.

    `known` has a row for each step of its observations, at the gauges alone. `field_scores` is (issue, lead, gauge);
    see `Context`. Of `terms`, those are used whose inputs exist. A field that reads the weather model can be lost
    while the gauges still report, so there are regressions without it too.
    """
    effects, *folds = _learn_effects(known)
    statistics = _learn_statistics(known, climate, _usable(terms, known), effects)
    by_lead = {lead: field_scores[:, lead - 1] for lead in range(1, field_scores.shape[1] + 1)}
    regressions: dict[Inputs, dict[int, Regression]] = {}
    for lost in (Inputs(), *statistics.fallbacks):
        context = Context(statistics.without(lost), known, by_lead, folds)
        in_use = set(context.statistics.terms)
        names = [name for name, one in PREDICTORS.items() if one.terms and in_use.issuperset(one.terms)]
        for lead in by_lead:
            predictors = _available(context, names, lead)
            sets = _input_sets(predictors, "wind" in in_use, field_reads_nwp)
            sets = [inputs for inputs in sets if statistics.lost(inputs) == lost]
            for inputs, regression in _fit_lead(context, predictors, lead, sets):
                regressions.setdefault(inputs, {})[lead] = regression
    return Margins(statistics, ceiling(known.observations), regressions)


def ceiling(record: Observations) -> float:
    """mm a step: three times the wettest seen, kept between a tenth and all of the world's record for the duration."""
    most = world_record(float(record.step / HOUR))
    return float(np.clip(3 * np.nanmax(record.rain, initial=0.0), most / 10, most))


def _usable(terms: Collection[str], known: InputsAsOf) -> tuple[str, ...]:
    def reports(name: str) -> bool:
        return bool(np.isfinite(known.observed(name)).any(1).mean() >= SENSOR_COVERAGE)

    exists = {term: all(map(reports, names)) for term, names in OBSERVED.items()}
    exists["late_rain"] = reports("late_rain")
    exists["motion"] = "upstream" in terms
    exists["wind"] &= "upstream" in terms
    exists["nwp"] = known.nwp is not None and "precipitation" in known.nwp.values
    return tuple(term for term in TERMS if term in terms and exists.get(term, True))


def _learn_statistics(
    known: InputsAsOf, climate: Climate, terms: tuple[str, ...], effects: GaugeEffects
) -> TrainingStatistics:
    record = known.observations
    late = known.observed("late_rain")
    with_late = np.isfinite(late + record.rain)
    columns = [name for term in terms for name in OBSERVED.get(term, ())]
    statistics = TrainingStatistics(
        terms=terms,
        climate=climate,
        normals={name: Normal.of(record.weather[name], record.times) for name in columns},
        advection=Advection.still(known.network),
        wet_amount=float(record.rain[record.rain > 0].mean()) if (record.rain > 0).any() else 1.0,
        late_share=float(late[with_late].sum() / max(record.rain[with_late].sum(), 1e-9)),
        effects=effects,
    )
    losses = subsets(statistics.lost(()))
    statistics = replace(statistics, fallbacks=dict.fromkeys(losses, statistics.advection))
    advections = {lost: _learn_advection(known, statistics.without(lost)) for lost in losses}
    return replace(statistics, advection=advections.pop(Inputs()), fallbacks=advections)


def _learn_effects(known: InputsAsOf) -> Iterator[GaugeEffects]:
    """From the whole record, and then without each fold."""
    record = known.observations
    forecast = np.maximum(known.series(record.times[0] - record.step, record.times[-1]).forecast("precipitation"), 0)
    for without in (None, *range(FOLDS)):
        rows = fold_of(record.times) != without
        yield GaugeEffects.learn(record.rain[rows], forecast[rows], known.network, record.step)


def _learn_advection(known: InputsAsOf, statistics: TrainingStatistics) -> Advection:
    """Motion is measured from the usual course, so a fit without it comes first."""
    if "upstream" not in statistics.terms and "pressure" not in statistics.terms:
        return statistics.advection
    record = known.observations
    # A long record is thinned at random, since a stride could fall in with the time of day.
    rows = np.random.default_rng(0).permutation(np.flatnonzero(record.reported[:-1]))
    rows = np.sort(rows[: max(ADVECTION_CASES // known.gauges, 720)])
    sample = InputsAsOf.at_issue(record, None, known.places, record.times[rows])
    context = Context(statistics, sample, {})
    newest = context.late_rain if "late_rain" in statistics.terms else context.rain
    before = np.sqrt(newest) + 0.3 * np.sqrt(context.rain)
    fit = partial(fit_advection, known.network, before, np.sqrt(record.rain[rows + 1]), context.wind)
    steady = fit(np.zeros_like(context.wind))
    if "motion" not in statistics.terms:
        return steady
    on_course = replace(statistics, advection=replace(steady, course=steady.steady))
    return replace(fit(Context(on_course, sample, {}).motion), course=steady.steady)


def _available(context: Context, names: Collection[str], lead: int) -> dict[str, Array]:
    """The predictors that ever have a value. Beyond the runs' reach that is none of theirs, even of an earlier step."""
    reached = np.isfinite(context.forecast_rain(lead)).any()
    names = [name for name in names if reached or "nwp" not in PREDICTORS[name].inputs]
    predictors = {name: predictor_values(context, name, lead) for name in names}
    return {name: values for name, values in predictors.items() if np.isfinite(values).any()}


def _fit_lead(
    context: Context, predictors: Mapping[str, Array], lead: int, sets: list[Inputs]
) -> Iterator[tuple[Inputs, Regression]]:
    """A regression for each set of inputs, from the issue times that had them, if those hold enough rain."""
    record = context.known.observations
    rows = np.arange(len(record.times)) + lead
    rain = pick(record.rain, np.where(rows < len(rows), rows, -1))
    missing = missing_inputs(context, predictors)
    age = max(float(lead * record.step / HOUR) / 3, 0.5)
    candidates = {name: _candidate(name, values, age) for name, values in predictors.items()}

    def cases_with(inputs: Inputs) -> tuple[Array, int]:
        """And on how many days they lie."""
        cases = np.isfinite(rain)
        for name in inputs:
            cases &= ~missing.get(name, np.zeros(1, bool))[:, None]
        return cases, len(np.unique(record.times[cases.any(1)].astype("datetime64[D]")))

    for inputs in sets:
        cases, days = cases_with(inputs)
        if days < min(USUAL_DAYS, cases_with(inputs & MAIN_INPUTS)[1] / 2):
            continue
        wet = cases & (rain > 0)
        if wet.sum() < FEWEST_WET_CASES or wet.any(1).sum() < FEWEST_WET_STEPS:
            continue
        chosen = {
            name: one._replace(scores=np.broadcast_to(one.scores, rain.shape)[cases])
            for name, one in candidates.items()
            if inputs.issuperset(PREDICTORS[name].inputs)
        }
        yield inputs, fit_regression(chosen, rain[cases], days, age)


def _candidate(name: str, values: Array, age: float) -> Candidate:
    about = PREDICTORS[name]
    column = Column.of(values, about.limit or 2 + 10 / age**2)
    return Candidate(column, column.scores(values), about.penalty, about.ages, about.modulates)


def _input_sets(predictors: Collection[str], wind: bool, field_reads_nwp: bool) -> list[Inputs]:
    """Every union of the predictors' needs, from none to all."""
    sets = {Inputs()}
    for needs in {Inputs(PREDICTORS[name].inputs) for name in predictors}:
        sets |= {others | needs for others in sets}
    if wind:
        sets |= {inputs | {"wind"} for inputs in sets if "rain" in inputs}
    if "field" in predictors and not field_reads_nwp:
        sets = {inputs for inputs in sets if ("field" in inputs) == ("rain" in inputs)}
    return sorted(sets, key=sorted)
