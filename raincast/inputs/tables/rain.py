"""Which column of a table holds the rain, and in which unit."""

import re

import numpy as np

from raincast.errors import InputError
from raincast.inputs.columns import WEATHER, heading, trailing_unit
from raincast.inputs.files import NoTableError
from raincast.inputs.tables.providers import Column
from raincast.inputs.tables.roles import listing, matching
from raincast.inputs.tables.table import Table
from raincast.inputs.units import conversion, convert, is_rate
from raincast.records import Array

DOUBTFUL = re.compile(r"(?i:inch|tenth|rate|intensi)|[a-z]In$")
TITLED_UNIT = re.compile(r"(?i)\b(inch(es)?|tenths?|hundredths|mm ?/ ?h(r|our)?|0[.,]1 ?mm|1/10 ?mm)\b|[(\[]in[)\]]")


def settle_rain_column(table: Table) -> None:
    """Without an amount, a rate, a column called `value` or a count of tips is the rain."""
    roles = table.roles
    if "precipitation" in roles:
        return
    if "rain_rate" in roles:
        roles["precipitation"] = roles["rain_rate"]
        unit = table.unit("precipitation", roles["rain_rate"][0])
        if not (unit and is_rate(unit)) and table.source.rain is None:
            raise InputError(
                f"{table.label}: {table.header[roles['rain_rate'][0]]!r} seems to be a rate. State its unit in the "
                "source, as in `units: {precipitation: mm/h}`, or set `rain: amount`."
            )
    elif "value" in roles:
        roles["precipitation"] = roles["value"]
        if "parameter" in roles:
            texts = table.cells.texts(roles["parameter"][0])
            rainy = [heading(word).name == "precipitation" for word in texts.words]
            if not any(rainy):
                raise NoTableError(
                    f"{table.label} gives {listing(texts.words)}, and none is known as rain. If the values are rain, "
                    f"set `columns: {{precipitation: {table.header[roles['value'][0]]}}}`."
                )
            table.cells = table.cells.take(texts.mask(rainy))
    else:
        tips = [i for i, text in enumerate(table.header) if heading(text).name == "tips" and table.is_numeric(i)]
        # Beside other weather, a `count` or an `event` may be anything.
        tips = [i for i in tips if "tip" in table.header[i].lower() or not roles.keys() & set(WEATHER)]
        if tips := roles.get("tips", tips):
            roles["precipitation"] = tips[:1]


def read_rain(table: Table, *, forecasts: bool) -> tuple[dict[str, Array], str | None]:
    """A long table's rain, if it has any, and its unit unless that is only assumed."""
    name = "precipitation"
    if name not in table.roles:
        is_tips = table.source.absent == "dry" and table.source.rain in (None, "amount")
        tip = table.source.units.get(name) if is_tips else None
        if not tip or table.roles.keys() & set(WEATHER) or table.further_numbers():
            return {}, None
        table.notes.append(f"each row is a tip of {tip}")
        return {name: convert(name, np.ones(len(table.cells.lines)), tip, table.label)}, tip
    column, *others = table.roles[name]
    unit = table.unit(name, column) or (trailing_unit(heading(table.header[column]).bare) or (None, None))[1]
    unit = rain_unit(table, table.source.units.get(name) or _unit_column(table) or unit, column)
    rain = table.numbers(name, column, unit or "mm")
    table.notes.append(f"{name} from {table.header[column]!r} in {unit or 'mm'}")
    parts = {other: table.unit(name, other) or unit for other in others}
    if (forecasts or table.provider.offset_field) and name not in table.source.columns:
        parts |= _beside_rain(table, column, unit)
    for other, own_unit in parts.items():
        rain = rain + table.numbers(name, other, own_unit)
        table.notes.append(f"{table.header[other]!r} is added to the rain")
    return {name: rain}, unit


def _beside_rain(table: Table, column: int, unit: str | None) -> dict[int, str | None]:
    """The columns, with their units, of what a weather model's `rain` leaves out: showers and snow."""
    if column not in matching(table.header, "rain") + matching(table.header, "rain_sum"):
        return {}
    parts = {i: table.unit("precipitation", i) or unit for i in matching(table.header, "showers*")}
    if table.provider.offset_field:  # Open-Meteo's snow is 7 times as deep as its water
        depths = {i: conversion("precipitation", table.units.get(i, "cm")) for i in matching(table.header, "snowfall")}
        parts |= {i: f"{depth[0] / 7:.6f} mm" for i, depth in depths.items() if depth}
    return parts


def _unit_column(table: Table) -> str | None:
    if "unit" not in table.roles:
        return None
    units = sorted(set(table.cells.texts(table.roles["unit"][0]).words) - {""})
    if len({conversion("precipitation", unit) for unit in units}) > 1:
        raise InputError(f"{table.label} mixes the units {listing(units)}. Split it into one file for each.")
    return units[0] if units else None


def rain_unit(table: Table, unit: str | None, column: int | None) -> str | None:
    """The unit that is stated. Without one, None stands for millimetres unless there is reason to doubt them."""
    known = table.provider.columns.get("precipitation", Column(""))
    counts_tips = column is not None and (table.provider.tip_log or heading(table.header[column]).name == "tips")
    if counts_tips and not (unit and conversion("precipitation", unit)):
        raise InputError(
            f"{table.label} counts tips. State the size of one in the source, as in `units: {{precipitation: 0.2 mm}}`."
        )
    if unit:
        return unit
    if known.if_whole and column is not None and not (table.numbers("precipitation", column, None) % 1 > 0).any():
        return known.if_whole
    if known.imperial:
        doubt = f"{table.provider.name} files come in inches or mm, and do not say which"
    elif column is not None and not table.source.rain and DOUBTFUL.search(table.header[column]):
        doubt = f"the name {table.header[column]!r} leaves the unit in doubt"
    elif titled := TITLED_UNIT.search("\n".join(table.layout.preamble)):
        doubt = f"the text above the header mentions {titled[0]!r}, and the rain column has no unit"
    else:
        return None
    raise InputError(f"{table.label}: {doubt}. State it in the source: `units: {{precipitation: in}}`, mm or mm/h.")
