"""Short, seeded versions of `make validate`."""

import pytest

from tests.proofs import forecasts


@pytest.mark.parametrize("model", forecasts.TRUTHS)
def test_ranks_are_uniform_at_gauges_at_gauges_left_out_and_over_areas(model):
    for kind, ranks in forecasts.ranks(model, gauges=14, issues=160).items():
        assert forecasts.unevenness(ranks) < forecasts.LIMIT, kind


def test_ranks_expose_too_narrow_a_forecast():
    for kind, ranks in forecasts.ranks("convar", gauges=14, issues=120, sigma2=0.5).items():
        assert forecasts.unevenness(ranks) > forecasts.LIMIT, kind


@pytest.mark.parametrize(
    ("model", "dry_week"), [("convar", False), ("convar", True), ("auto", True), ("student", False)]
)
def test_the_filter_agrees_with_an_exact_run(model, dry_week):
    found = forecasts.shortcut(model, gauges=10, issues=2, draws=100, dry_week=dry_week)
    assert found.acceptable, found
