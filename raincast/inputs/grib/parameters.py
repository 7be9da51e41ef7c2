"""Which of our variables a GRIB message holds.

The library's short names differ from centre to centre, so the WMO's codes count first.
"""

from dataclasses import dataclass

from raincast.config.data import Source
from raincast.inputs.grib.messages import Message
from raincast.inputs.runs.layers import PART
from raincast.inputs.runs.parts import PART_NAMES, listed_parts

# A short name, its unit, and its codes: discipline.category.number in GRIB 2, and table.number in GRIB 1.
# Table 1 stands for the WMO's numbers in any table that keeps them, and 253 is HARMONIE's.
PARAMETERS = (
    ("tp", "kg m-2", "0.1.8 0.1.52 1.61"),
    ("prate", "kg m-2 s-1", "0.1.7 1.59"),
    ("lsp", "kg m-2", "0.1.9 0.1.54 1.62"),
    ("cp", "kg m-2", "0.1.10 0.1.37 1.63"),
    ("lsrr", "kg m-2", "0.1.77"),
    ("crr", "kg m-2", "0.1.76"),
    ("lsfwe", "kg m-2", "0.1.56 1.79"),
    ("csfwe", "kg m-2", "0.1.55 1.78"),
    ("tirf", "kg m-2", "0.1.65 253.181"),
    ("tsnowp", "kg m-2", "0.1.66 0.1.53 253.184"),
    ("tgrp", "kg m-2", "0.1.75 253.201"),
    ("t", "K", "0.0.0 1.11"),
    ("dpt", "K", "0.0.6 1.17"),
    ("r", "%", "0.1.1 1.52"),
    ("q", "kg kg-1", "0.1.0 1.51"),
    ("pres", "Pa", "0.3.0 1.1"),
    ("msl", "Pa", "0.3.1 1.2"),
    ("u", "m s-1", "0.2.2 1.33"),
    ("v", "m s-1", "0.2.3 1.34"),
    ("ws", "m s-1", "0.2.1 1.32"),
    ("wdir", "degree", "0.2.0 1.31"),
    ("cape", "J kg-1", "0.7.6"),
)
BY_CODE = {code: (name, unit) for name, unit, codes in PARAMETERS for code in codes.split()}
CODE_KEYS = {1: ("table2Version", "indicatorOfParameter"), 2: ("discipline", "parameterCategory", "parameterNumber")}
WMO_TABLES = (1, 2, 3, 253)

# Our name: where it is found, best first. Each entry lists equals: a short name, and after any "@" a height in metres
# or a kind of level.
WEATHER = {
    "temperature": ["2t t@2"],
    "dew_point": ["2d dpt@2"],
    "relative_humidity": ["2r r@2"],
    "specific_humidity": ["2sh q@2"],
    "pressure": ["msl prmsl pres@meanSea pres@heightAboveSea", "mslma", "mslet", "sp pres@surface pres@0"],
    "wind_u": ["10u u@10"],
    "wind_v": ["10v v@10"],
    "wind_speed": ["10si ws@10"],
    "wind_direction": ["10wdir wdir@10"],
    "cape": ["cape@surface cape@entireAtmosphere cape@0", "mucape cape@mostUnstableParcel", "cape_ml cape@atmML"],
    "precipitable_water": ["tcwv pwat"],
}
FOUND_AS = {
    word: (name, rank)
    for name, entries in WEATHER.items()
    for rank, words in enumerate(entries)
    for word in words.split()
}
WINDS = {"u": "wind_u", "v": "wind_v"}
STEERING_LEVELS = (700, 850)  # hPa, for a file without wind at 10 m
RAIN = ("tp", "prate", "tprate", "avg_tprate", "mtpr")
STATISTICS = ("probabilityType", "percentileValue")  # keys of an ensemble's products, which are no amounts


@dataclass(frozen=True)
class Parameter:
    name: str  # ours, or that of a part of the rain
    quantity: str  # which decides the conversion of `unit`
    unit: str
    rank: int
    title: str  # for notes


def code_of(message: Message) -> str:
    return ".".join(str(message.whole(key)) for key in CODE_KEYS[message.whole("edition")])


def identify(message: Message, source: Source) -> Parameter | None:
    """None for a message that is not wanted."""
    if any(map(message.has, STATISTICS)) or message.whole("derivedForecast") > 1 or message.text("marsType") == "es":
        return None
    code, given = code_of(message), message.text("shortName").lower()
    table, number = code.split(".", 1)
    wmo_code = f"1.{number}" if message.whole("edition") == 1 and int(table) in WMO_TABLES else code
    short, unit = BY_CODE.get(code) or BY_CODE.get(wmo_code) or (given, "")
    unit = unit if given == "unknown" else message.text("units")
    found = _as_stated({code, given, short}, message, source) or _as_usual(short, message, source)
    if found is None:
        return None
    name, rank = found
    quantity = "precipitation" if name.startswith(PART) else name
    if message.text("stepType") == "accum":  # the integral of a rate keeps the rate's unit in the tables
        unit = unit.removesuffix(" s**-1").removesuffix(" s-1")
    title = f"{short if given == 'unknown' else given} ({code})"
    return Parameter(name, quantity, source.units.get(quantity) or source.units.get(given) or unit, rank, title)


def _as_stated(words: set[str], message: Message, source: Source) -> tuple[str, int] | None:
    """What `columns` calls the message. Of several levels, the source's `level` or else the lowest is best."""
    if parts := words & set(listed_parts(source)):
        return PART + min(parts), 0
    for name, stated in source.columns.items():
        if words & {word.lower() for word in ([stated] if isinstance(stated, str) else stated)}:
            level = message.whole("level")
            if message.text("typeOfLevel") == "isobaricInhPa":
                return name, -1 if level == source.level else 10**6 - level
            return name, level
    return None


def _as_usual(short: str, message: Message, source: Source) -> tuple[str, int] | None:
    kind, level = message.text("typeOfLevel"), message.whole("level")
    if message.whole("edition") == 2 and message.text("stepType") in ("max", "min"):
        return None
    if short in RAIN or short in PART_NAMES:
        if "precipitation" in source.columns or kind in ("hybrid", "isobaricInhPa"):
            return None
        return ("precipitation" if short in RAIN else PART + short), 0
    levels = (source.level,) if source.level else STEERING_LEVELS
    found = FOUND_AS.get(f"{short}@{level if kind == 'heightAboveGround' else kind}") or FOUND_AS.get(short)
    if short in WINDS and kind == "isobaricInhPa" and level in levels:
        found = (WINDS[short], 1 + levels.index(level))
    elif found and source.level and found[0].startswith("wind"):
        return None
    return None if not found or found[0] in source.columns else found
