"""A table of observations or forecasts, long or wide, as readings."""

import logging
import re
from dataclasses import replace

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.columns import CLOCKS, WEATHER, heading, trailing_unit
from raincast.inputs.files import Content, NoTableError
from raincast.inputs.matching import Matcher
from raincast.inputs.readings import Readings
from raincast.inputs.tables.cells import Texts
from raincast.inputs.tables.clock import TIME_ROLES, read_times, time_columns
from raincast.inputs.tables.conventions import as_described, keep_providers_rows, rejected_words
from raincast.inputs.tables.rain import rain_unit, read_rain, settle_rain_column
from raincast.inputs.tables.roles import assign, identify, listing, matching
from raincast.inputs.tables.table import Table
from raincast.inputs.units import conversion, is_rate
from raincast.inputs.window import Window
from raincast.records import Array, Places

log = logging.getLogger(__name__)

LABELS = ("station", "name", "unit", "parameter", "member")
ROLES = (*TIME_ROLES, *LABELS, *WEATHER, "rain_rate", "value", "days")


def read_series(
    content: Content, source: Source, *, forecasts: bool, places: Places | None = None, window: Window | None = None
) -> Readings:
    """Read one table. Only `forecasts` have runs and members; `places` are those for which they are wanted."""
    table = Table.find(content, source, (*CLOCKS, "year"))
    table.provider = identify(table.layout, str(source.columns.get("precipitation", "")))
    table.require_known_units((*WEATHER, "lead"))
    wanted = [name for name in ROLES if forecasts or name not in ("run", "lead", "member")]
    table.roles = roles = assign(table.header, source.columns, table.provider, wanted, table.label)
    valid = matching(table.header, "valid_time") if forecasts and "time" not in source.columns else []
    if valid and valid[:1] != roles.get("time", valid[:1]):  # as cfgrib writes it, where `time` is the run
        roles |= {"run": roles.get("run", roles["time"]), "time": valid[:1]}
    clock = time_columns(table)
    starts = "start" in roles and roles["start"][0] in clock
    roles["time"] = clock
    has_memory = source.absent == "dry" or source.rain == "accumulated" or source.reset or table.provider.tip_log
    guesses_unit = any(column.if_whole for column in table.provider.columns.values())  # from all of the values
    if window and not (has_memory or guesses_unit or source.time_format):
        table.skip_to(window, clock[0])
    table.load({column for name in (*TIME_ROLES, *LABELS, "first") for column in roles.get(name, ())}, clock[0])
    keep_providers_rows(table)
    _keep_chosen_member(table)
    settle_rain_column(table)
    gauges = [] if forecasts and _lists_kinds_of_rain(table, places) else _gauge_columns(table)
    readings = _wide(table, gauges) if gauges else _long(table, forecasts=forecasts)
    if not readings.values:
        tips = "" if forecasts else " If each row is a tip, set `absent: dry` and its size in `units`, and no `rain`."
        raise NoTableError(
            f"{table.label} has no column of rain or other weather. "
            f"Name it in the source, as in `columns: {{precipitation: RR}}`.{tips}"
        )
    readings = as_described(table, readings)
    return replace(
        readings,
        stamp=source.stamp or ("start" if starts and not table.dated else table.provider.stamp),
        notes=tuple(filter(None, [table.provider.name, *table.notes])),
    )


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
    """Member 1.0 of one file is member 1 of another."""
    if "member" not in table.roles:
        return None
    texts = table.cells.texts(table.roles["member"][0])
    return np.array([word.removesuffix(".0") for word in texts.words])[texts.codes]


def _lists_kinds_of_rain(table: Table, places: Places | None) -> bool:
    """Whether several rain columns are parts of a sum, such as rain and showers, and not one place each."""
    columns = table.roles.get("precipitation", [])
    if len(columns) < 2:
        return False
    if table.source.station or table.roles.keys() & {"station", "name"}:
        return True
    return places is not None and max(map(Matcher(places.ids, places.names).find, _titles(table, columns)[0])) < 0


def _gauge_columns(table: Table) -> list[int]:
    """The gauges of a wide table, which has no column of ids and none of our variables."""
    roles = table.roles
    if len(roles.get("precipitation", ())) > 1:
        return roles["precipitation"]
    if table.provider.name or "station" in roles or roles.keys() & set(WEATHER):
        return []
    used = {column for name in (*TIME_ROLES, *LABELS) for column in roles.get(name, ())}
    used |= rejected_words(table).keys()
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


def _titles(table: Table, columns: list[int]) -> tuple[list[str], list[str | None]]:
    """A wide table's ids and units. Words around an id count as such only if every title has them."""
    endings = [trailing_unit(table.header[column]) for column in columns]
    ids = []
    units = []
    for column, ending in zip(columns, endings, strict=True):
        head = heading(table.header[column])
        written = table.units.get(column)
        title, unit = (head.bare, written) if written and conversion("precipitation", written) else (head.text, None)
        title, unit = ending if ending and all(endings) and not unit else (title, unit)
        ids.append(title)
        units.append(rain_unit(table, table.source.units.get("precipitation") or unit, None))
    return [_gauge_in(title) or title for title in ids] if len(ids) > 1 and all(map(_gauge_in, ids)) else ids, units


def _wide(table: Table, columns: list[int]) -> Readings:
    ids, written = _titles(table, columns)
    units = [unit or "mm" for unit in written]
    if len({is_rate(unit) for unit in units}) > 1:
        raise InputError(
            f"{table.label} mixes amounts and rates. Name the columns of one kind in `columns.precipitation`."
        )
    rain = np.column_stack([table.numbers("precipitation", *pair) for pair in zip(columns, units, strict=True)])
    table.notes.append(f"a column for each of {len(ids)} gauges, in {', '.join(sorted(set(units)))}")
    readings = _timed(table, Texts(ids, np.zeros(len(rain), int)), {}, units[0] if any(written) else None)
    row, station = np.indices(rain.shape).reshape(2, -1)
    return replace(readings.take(row), station=station, values={"precipitation": rain.ravel()})


def _long(table: Table, *, forecasts: bool) -> Readings:
    stations = _stations(table)
    values, unit = read_rain(table, forecasts=forecasts)
    for name, columns in table.roles.items():
        if name != "precipitation" and (name in WEATHER or (name in table.source.columns and name not in ROLES)):
            values |= _other_weather(table, name, columns)
    further = {} if table.provider.complete else table.further_numbers()
    table.notes += [f"further columns {listing(list(further))}"] if further else []
    is_unnamed = not (table.source.station or table.roles.keys() & {"station", "name"})
    return replace(_timed(table, stations, further | values, unit), named_after_file=is_unnamed)


def _timed(table: Table, stations: Texts, values: dict[str, Array], unit: str | None) -> Readings:
    """A reading for each row. The `unit` is the rain's, unless that is only assumed."""
    times, runs = _times(table, stations.codes)
    return Readings(
        table.label,
        tuple(stations.words),
        stations.codes,
        times,
        values,
        runs,
        rain_kind="rate" if unit and is_rate(unit) else "amount",
        unit_assumed=unit is None,
        lines=table.cells.lines,
        members=_members(table),
    )


def _other_weather(table: Table, name: str, columns: list[int]) -> dict[str, Array]:
    """The first of these columns that holds anything."""
    for column in columns:
        unit = table.unit(name, column)
        if unit and name in WEATHER and not conversion(name, unit) and name not in table.source.units:
            log.warning("%s: %s is left out, as its unit %r is unknown. State `units`.", table.label, name, unit)
            break
        values = table.numbers(name, column, unit)
        if column == columns[-1] or np.isfinite(values).any():
            table.notes.append(f"{name} from {table.header[column]!r}" + (f" in {unit}" if unit else ""))
            return {name: values}
    return {}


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
    lead = 3600 * table.numbers("lead", roles["lead"][0], table.unit("lead", roles["lead"][0]))
    if (wrong := ~(np.abs(lead) <= 400 * 86400)).any():
        raise InputError(
            f"{table.cells.where(int(wrong.argmax()))}: the lead time is not a number of hours. Correct it."
        )
    return runs + np.rint(lead).astype("timedelta64[s]"), runs
