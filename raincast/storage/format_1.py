"""The margins of a format 1 posterior, whose coefficients are in a fixed order and have no names."""

from dataclasses import replace
from typing import Any

from raincast.margins.distributions import Inputs, Margins
from raincast.margins.predictors import PREDICTORS
from raincast.margins.regression import Column, Effect, Link, Regression
from raincast.storage.margins import read_statistics

PLAIN = (
    *("field", "rain_here", "rain_regional", "wet_share_of_day"),
    *("late_rain_here", "late_rain_near", "late_rain_overall"),
    *("pressure_here", "tendency_here", "tendency_approaching", "pressure_slope_east", "pressure_slope_north"),
    "wetness",
    *("late_rain_upstream", "rain_upstream", "late_root_upstream", "root_upstream"),
    *("late_rain_far_upstream", "rain_far_upstream", "late_growth_upstream", "growth_upstream"),
    "tendency_upstream",
)
"""In this order, those whose terms are in use. With late rain, there is only its own growth."""

WITH_NWP = (
    *("nwp_here", "nwp_unbiased", "nwp_near", "nwp_regional", "nwp_previous_step", "nwp_patchiness"),
    *("nwp_error_here", "nwp_error_near"),
)


def read_margins(group: Any) -> Margins:
    """Format 1 has no regressions without the gauges. Its own stand in, with the gauges' predictors at average."""
    statistics = read_statistics(group, None)
    statistics = replace(statistics, terms=("field", *statistics.terms))
    plain = [name for name in PLAIN if set(PREDICTORS[name].terms) <= set(statistics.terms)]
    if "late_growth_upstream" in plain:
        plain.remove("growth_upstream")
    regressions = {}
    for kind, names, inputs in (("plain", plain, Inputs()), ("guided", [*plain, *WITH_NWP], Inputs(["nwp"]))):
        if f"{kind}_leads" in group.variables:
            leads = {
                int(lead): _regression(group, kind, row, names) for row, lead in enumerate(group[f"{kind}_leads"][:])
            }
            regressions[inputs | {"rain", "field"}] = leads
            regressions[inputs] = {lead: _without_gauges(one) for lead, one in leads.items()}
    return Margins(statistics, float(group["ceiling"][0]), regressions)


def _regression(group: Any, kind: str, row: int, names: list[str]) -> Regression:
    centre, spread, limit, index, coefficients, unit = (
        group[f"{kind}_{name}"][row].tolist() for name in ("centre", "spread", "limit", "index", "coefficients", "unit")
    )
    columns = dict(zip(names, map(Column, centre, spread, limit), strict=True))
    effects = dict(zip(names, map(Effect, index[1:], coefficients[5:]), strict=True))
    return Regression(Link(unit, index[0], *coefficients[:5]), columns, effects)


def _without_gauges(regression: Regression) -> Regression:
    kept = [name for name in regression.effects if name == "field" or "rain" not in PREDICTORS[name].inputs]
    return replace(regression, effects={name: regression.effects[name] for name in kept})
