"""One forecast as the fields that the program Verif reads, made so that its scores are ours."""

import numpy as np

from raincast.config.forecast import Forecast
from raincast.forecasting.products import TOLERANCE, ascending
from raincast.records import Array
from raincast.verification import scores


def verif_fields(members: Array, outcomes: Array, forecast: Forecast, *, fair: bool) -> dict[str, Array]:
    """members: (step, gauge, member) mm. outcomes: (step, gauge) mm.

    Verif's event is "more than T mm" where ours is "at least T mm", and gauges often report T exactly. Raising every
    amount by the millionth within which we count amounts as equal makes the two events the same.
    """
    ordered = np.sort(members.astype(float))
    raised = 1 / (1 - TOLERANCE)
    at_most = (ordered <= raised * outcomes[..., None]).sum(-1) / scores.size(ordered)
    fields = {
        "obs": raised * outcomes,
        "fcst": raised * scores.median(ordered),
        "ensemble": raised * members,
        "crps": scores.crps(ordered, outcomes, fair=fair),
        "pit": np.where(np.isnan(outcomes), np.nan, at_most),
    }
    if forecast.thresholds:
        fields["cdf"] = 1 - np.stack([scores.chance(ordered, mm) for mm in ascending(forecast.thresholds)], -1)
    if forecast.quantiles:
        fields["x"] = raised * np.stack([scores.quantile(ordered, at) for at in ascending(forecast.quantiles)], -1)
    return fields
