"""Wording that pages and the terminal share."""

from datetime import tzinfo

from raincast.forecasting.alerts import Alert
from raincast.forecasting.products import spell
from raincast.reports.clock import period


def percent(share: float) -> str:
    """A probability from a finite ensemble, which is never shown as certain."""
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def alert_sentence(alert: Alert, zone: tzinfo) -> str:
    event = f"at least {spell(alert.amount)} mm within {alert.hours:g} h"
    when = f", most likely {period(*alert.likeliest, zone)}" if alert.likeliest else ""
    place = "the whole domain" if alert.place == "domain" else alert.place
    return f"{alert.name} for {place}: {percent(alert.probability)} chance of {event}{when}."
