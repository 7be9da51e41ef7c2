"""A table of observations or forecasts, long or wide, as readings."""

import logging
import re
from dataclasses import replace

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.columns import CLOCKS, WEATHER, heading, key, trailing_unit
from raincast.inputs.files import Content, NoTableError
from raincast.inputs.matching import Matcher
from raincast.inputs.readings import Readings
from raincast.inputs.tables.cells import Texts
from raincast.inputs.tables.clock import TIME_ROLES, read_times, time_columns
from raincast.inputs.tables.providers import identify
from raincast.inputs.tables.roles import assign, listing
from raincast.inputs.tables.table import Table
from raincast.inputs.units import conversion, is_rate
from raincast.records import Array, Places

log = logging.getLogger(__name__)

LABELS = ("station", "name", "unit", "parameter", "member")
ROLES = (*TIME_ROLES, *LABELS, *WEATHER, "rain_rate", "value")
DOUBTFUL = re.compile(r"(?i:inch|tenth|rate|intensi)|[a-z]In$")
TITLED_UNIT = re.compile(r"(?i)\b(inch(es)?|tenths?|hundredths|mm ?/ ?h(r|our)?|0[.,]1 ?mm|1/10 ?mm)\b|[(\[]in[)\]]")


def read_series(content: Content, source: Source, *, forecasts: bool, places: Places | None = None) -> Readings:
    """Read one table. Only `forecasts` have runs and members; `places` are those for which they are wanted."""
    table = Table.find(content, source, (*CLOCKS, "year"))
    table.provider = identify(table.header, table.layout.preamble)
    table.require_known_units(WEATHER)
    wanted = [name for name in ROLES if forecasts or name not in ("run", "lead", "member")]
    table.roles = roles = assign(table.header, source.columns, table.provider, wanted, table.label)
    clock = time_columns(table)
    starts = "start" in roles and roles["start"][0] in clock
    roles["time"] = clock
    table.load({column for name in (*TIME_ROLES, *LABELS) for column in roles.get(name, ())}, clock[0])
    _keep_providers_rows(table)
    _keep_chosen_member(table)
    _settle_rain_column(table)
    gauges = [] if forecasts and _lists_kinds_of_rain(table, places) else _gauge_columns(table)
    readings = _wide(table, gauges) if gauges else _long(table)
    provider = table.provider
    return replace(
        readings,
        times=readings.times + np.timedelta64(provider.shift, "s"),
        stamp="start" if starts else provider.stamp,
        interval=np.timedelta64(provider.interval, "s") if provider.interval else None,
        notes=(provider.name, *table.notes) if provider.name else tuple(table.notes),
    )


def _keep_providers_rows(table: Table) -> None:
    keys = [key(name) for name in table.header]
    for header, pattern in table.provider.rows.items():
        texts = table.cells.texts(keys.index(key(header)))
        keep = texts.mask([bool(re.fullmatch(pattern, word)) for word in texts.words])
        if keep.any() or not any(":" in word for word in texts.words):
            table.cells = table.cells.take(keep)
    if not len(table.cells.lines):
        raise NoTableError(f"{table.label} holds no routine hourly reports. Download the hourly data.")
    table.notes += ["routine hourly reports only"] if table.provider.rows else []


def _keep_chosen_member(table: Table) -> None:
    wanted = table.source.member
    if wanted is None or "member" not in table.roles:
        return
    texts = table.cells.texts(table.roles["member"][0])
    position = Matcher(texts.words).find(wanted)
    if position < 0:
        raise InputError(f"{table.label} has no member {wanted!r}. Set `member` to one of {listing(texts.words)}.")
    table.cells = table.cells.take(texts.codes == position)


def _members(table: Table) -> Array | None:
    if "member" not in table.roles:
        return None
    texts = table.cells.texts(table.roles["member"][0])
    return np.array(texts.words)[texts.codes]


def _lists_kinds_of_rain(table: Table, places: Places | None) -> bool:
    """Whether several rain columns are parts of a sum, such as rain and showers, and not one place each."""
    columns = table.roles.get("precipitation", [])
    if len(columns) < 2:
        return False
    if table.source.station or table.roles.keys() & {"station", "name"}:
        return True
    return places is not None and max(map(Matcher(places.ids, places.names).find, _titles(table, columns)[0])) < 0


def _settle_rain_column(table: Table) -> None:
    """Without an amount, a rate or a column called `value` is the rain."""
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


def _gauge_columns(table: Table) -> list[int]:
    """The gauges of a wide table, which has no column of ids and none of our variables."""
    roles = table.roles
    if len(roles.get("precipitation", ())) > 1:
        return roles["precipitation"]
    if table.provider.name or "station" in roles or roles.keys() & set(WEATHER):
        return []
    used = {column for name in (*TIME_ROLES, *LABELS) for column in roles.get(name, ())}
    columns = [i for i, name in enumerate(table.header) if name and i not in used and table.is_numeric(i)]
    titled = [i for i in columns if _gauge_in(heading(table.header[i]).bare)]
    columns = titled if len(titled) > 1 else columns
    if len(columns) == 1 and (table.source.station or "name" in roles):
        roles["precipitation"] = columns
    return [] if table.source.station or "name" in roles else columns


def _gauge_in(title: str) -> str | None:
    """The id in a title such as rain_0042 or `Aarau precipitation`."""
    for pattern in (r"(?P<what>[^\W_]+)[\s_:.-]+(?P<id>.+)", r"(?P<id>.*[^\s_:.-])[\s_:.-]+(?P<what>[^\W_]+)"):
        match = re.fullmatch(pattern, title[:200])
        if match and len(match["what"]) > 3 and heading(match["what"]).name == "precipitation":
            return match["id"]
    return None


def _titles(table: Table, columns: list[int]) -> tuple[list[str], list[str]]:
    """A wide table's ids and units. Words around an id count as such only if every title has them."""
    endings = [trailing_unit(table.header[column]) for column in columns]
    ids, units = [], []
    for column, ending in zip(columns, endings, strict=True):
        head, written = heading(table.header[column]), table.units.get(column)
        title, unit = (head.bare, written) if written and conversion("precipitation", written) else (head.text, None)
        title, unit = ending if ending and all(endings) and not unit else (title, unit)
        ids.append(title)
        units.append(_rain_unit(table, table.source.units.get("precipitation") or unit, None))
    return [_gauge_in(title) or title for title in ids] if len(ids) > 1 and all(map(_gauge_in, ids)) else ids, units


def _wide(table: Table, columns: list[int]) -> Readings:
    ids, units = _titles(table, columns)
    if len({is_rate(unit) for unit in units}) > 1:
        raise InputError(
            f"{table.label} mixes amounts and rates. Name the columns of one kind in `columns.precipitation`."
        )
    rain = np.column_stack([table.numbers("precipitation", *pair) for pair in zip(columns, units, strict=True)])
    times, runs = _times(table, np.zeros(len(rain), int))
    table.notes.append(f"a column for each of {len(ids)} gauges, in {', '.join(sorted(set(units)))}")
    return Readings.from_matrix(
        table.label,
        ids,
        times,
        {"precipitation": rain},
        runs=runs,
        members=_members(table),
        rain_kind="rate" if is_rate(units[0]) else "amount",
        lines=np.repeat(table.cells.lines, len(ids)),
    )


def _long(table: Table) -> Readings:
    stations = _stations(table)
    times, runs = _times(table, stations.codes)
    values, rate = {}, False
    for name, (column, *others) in table.roles.items():
        if name in WEATHER or (name in table.source.columns and name not in ROLES):
            unit = table.unit(name, column)
            if name == "precipitation":
                unit = unit or (trailing_unit(table.header[column]) or (None, None))[1]
                unit = _rain_unit(table, table.source.units.get(name) or _unit_column(table) or unit, column)
                rate = is_rate(unit)
            elif unit and name in WEATHER and not conversion(name, unit) and name not in table.source.units:
                log.warning("%s: %s is left out, as its unit %r is unknown. State `units`.", table.label, name, unit)
                continue
            values[name] = table.numbers(name, column, unit)
            for other in others if name == "precipitation" else ():
                values[name] = values[name] + table.numbers(name, other, table.unit(name, other) or unit)
                table.notes.append(f"{table.header[other]!r} is added to the rain")
            table.notes.append(f"{name} from {table.header[column]!r}" + (f" in {unit}" if unit else ""))
    further = {} if table.provider.name else table.further_numbers()
    table.notes += [f"further columns {listing(list(further))}"] if further else []
    return Readings(
        table.label,
        tuple(stations.words),
        stations.codes,
        times,
        further | values,
        runs,
        rain_kind="rate" if rate else "amount",
        lines=table.cells.lines,
        members=_members(table),
        named_after_file=not (table.source.station or table.roles.keys() & {"station", "name"}),
    )


def _stations(table: Table) -> Texts:
    columns = table.roles.get("station") or (None if table.source.station else table.roles.get("name"))
    if not columns:
        name = table.source.station or table.content.stem
        table.notes.append(f"one gauge, {name!r}" + ("" if table.source.station else ", from the file's name"))
        return Texts([name], np.zeros(len(table.cells.lines), int))
    texts = table.cells.texts(columns[0])
    if table.source.station and len(texts.words) == 1:
        return Texts([table.source.station], texts.codes)
    if table.source.station:
        raise InputError(f"{table.label} holds the gauges {listing(texts.words)}, so its source cannot set `station`.")
    if "" in texts.words:
        row = texts.first_row(texts.words.index(""))
        raise InputError(f"{table.cells.where(row)}: {table.header[columns[0]]!r} is empty. Give the gauge's id.")
    return texts


def _times(table: Table, stations: Array) -> tuple[Array, Array | None]:
    """The rows' times, and their runs."""
    roles = table.roles
    if "member" in roles:
        stations = stations + table.cells.texts(roles["member"][0]).codes * (stations.max() + 1)
    if "run" not in roles:
        return read_times(table, roles["time"], stations), None
    runs = read_times(table, roles["run"], np.zeros_like(stations))
    if roles["time"] != roles["run"]:
        return read_times(
            table, roles["time"], np.unique(runs, return_inverse=True)[1] * (stations.max() + 1) + stations
        ), runs
    lead = table.numbers("lead", roles["lead"][0], None) * (60 if table.units.get(roles["lead"][0]) == "min" else 3600)
    if (wrong := ~(np.abs(lead) <= 400 * 86400)).any():
        raise InputError(
            f"{table.cells.where(int(wrong.argmax()))}: the lead time is not a number of hours. Correct it."
        )
    return runs + np.rint(lead).astype("timedelta64[s]"), runs


def _unit_column(table: Table) -> str | None:
    if "unit" not in table.roles:
        return None
    units = sorted(set(table.cells.texts(table.roles["unit"][0]).words) - {""})
    if len({conversion("precipitation", unit) for unit in units}) > 1:
        raise InputError(f"{table.label} mixes the units {listing(units)}. Split it into one file for each.")
    return units[0] if units else None


def _rain_unit(table: Table, unit: str | None, column: int | None) -> str:
    """Millimetres, unless there is reason to doubt it."""
    if unit:
        return unit
    if any(column.imperial for column in table.provider.columns.values()):
        doubt = f"{table.provider.name} files come in inches or mm, and do not say which"
    elif column is not None and not table.source.rain and DOUBTFUL.search(table.header[column]):
        doubt = f"the name {table.header[column]!r} leaves the unit in doubt"
    elif titled := TITLED_UNIT.search("\n".join(table.layout.preamble)):
        doubt = f"the text above the header mentions {titled[0]!r}, and the rain column has no unit"
    else:
        return "mm"
    raise InputError(f"{table.label}: {doubt}. State it in the source: `units: {{precipitation: in}}`, mm or mm/h.")
