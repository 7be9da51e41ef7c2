from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from raincast.errors import InputError
from raincast.forecasting.alerts import Rule, assess
from raincast.inputs.alerts import alert_rules
from tests import ensembles

# Four members of four steps. Their wettest two steps in a row hold 30, 29.9, 20 and 30 mm.
MEMBERS = np.float32([[0, 10, 20, 0], [15, 14.9, 15, 0], [20, 0, 20, 0], [0, 29.3, 0.7, 0]])
RULE = Rule("watch", "site", "village", amount=30, steps=2, chance=0.5)


@pytest.mark.parametrize(("steps", "share"), [(1, 0), (2, 0.5), (3, 1), (4, 1)])
def test_the_chance_is_the_share_of_members_with_a_wet_enough_run(steps, share):
    assert replace(RULE, steps=steps).probability(MEMBERS) == share


def test_an_alert_is_raised_from_its_chance_on_and_says_when():
    rain = np.zeros((4, 4, 6), np.float32)
    rain[..., 5] = MEMBERS
    ensemble = ensembles.ensemble(members=4, rain=rain)
    alert = assess(ensemble, RULE)
    assert (alert.probability, alert.raised, alert.hours) == (0.5, True, 6)
    assert alert.likeliest == (datetime(2017, 10, 16, 15), datetime(2017, 10, 16, 21))
    assert not assess(ensemble, replace(RULE, chance=0.51)).raised
    elsewhere = assess(ensemble, replace(RULE, kind="station", where="0042"))
    assert (elsewhere.probability, elsewhere.likeliest) == (0, None)


def test_an_outcome_needs_every_step():
    assert [RULE.outcome(observed) for observed in MEMBERS] == [1, 0, 0, 1]
    assert np.isnan(RULE.outcome(np.array([40, 0, np.nan, 0])))


def rules(*alerts):
    stations = replace(ensembles.places(["1", "2", "3"]), names=("Bern", "Au", "Au"))
    network = ensembles.network(stations, ensembles.places(["village"]))
    return alert_rules(ensembles.config(forecast={"alerts": [{"amount": 5} | alert for alert in alerts]}), network)


def test_rules_find_their_place_and_default_to_the_domain_and_the_horizon():
    found = rules({}, {"where": 2, "within": "6h"}, {"where": "Bern"}, {"where": "village"})
    assert [(rule.kind, rule.where, rule.steps) for rule in found] == [
        ("area", "domain", 8),
        ("station", "2", 2),
        ("station", "1", 8),
        ("site", "village", 8),
    ]


@pytest.mark.parametrize(("where", "message"), [("Berne", "Did you mean 'Bern'"), ("Au", "their ids: 2, 3")])
def test_a_place_that_is_unknown_or_not_unique_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        rules({"where": where})


@pytest.mark.parametrize(
    ("within", "message"), [("4h", "multiple of data.step"), (0, "multiple"), ("27h", "reaches 1d")]
)
def test_a_window_must_be_whole_steps_within_the_horizon(within, message):
    with pytest.raises(ValueError, match=message):
        ensembles.config(forecast={"alerts": [{"amount": 5, "within": within}]})
