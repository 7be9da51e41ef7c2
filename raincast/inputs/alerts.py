"""From `forecast.alerts` to rules for the network's places."""

import difflib

from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.forecasting.alerts import Rule
from raincast.inputs.network import Network
from raincast.records import some


def alert_rules(config: Config, network: Network) -> tuple[Rule, ...]:
    """Refuses an alert for a place that the network does not have."""
    rules = []
    for alert in config.forecast.alerts:
        kind, where = _find(alert.where, network, f"forecast.alerts: {alert.name!r} is for {alert.where!r}")
        steps = config.forecast.steps if alert.within is None else alert.within // config.data.step
        rules.append(Rule(alert.name, kind, where, alert.amount, steps, alert.chance))
    return tuple(rules)


def _find(where: str, network: Network, about: str) -> tuple[str, str]:
    """The kind and id of a place. Areas come first, then ids, then the names of gauges and sites."""
    if where in network.areas:
        return "area", where
    groups = {"station": network.stations, "site": network.sites}
    names = {
        (kind, id_): name for kind, group in groups.items() for id_, name in zip(group.ids, group.names, strict=True)
    }
    found = [(kind, id_) for kind, id_ in names if id_ == where] or [key for key in names if names[key] == where]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{about}, a name that several places have. Give one of their ids: {some(i for _, i in found)}."
        )
    near = difflib.get_close_matches(where, [*network.areas, *(id_ for _, id_ in names), *names.values()], 1)
    guess = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"{about}, which is no area, gauge or site.{guess} The areas are {some(network.areas)}.")
