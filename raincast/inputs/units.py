"""Units as files spell them, and their conversion to ours."""

import re
import unicodedata

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.records import Array

WIND = ("wind_u", "wind_v")
Linear = tuple[float, float]  # ours = theirs * factor + offset


def _table(*entries: tuple[str, float] | tuple[str, float, float]) -> dict[str, Linear]:
    return {name: (entry[1], (*entry[2:], 0.0)[0]) for entry in entries for name in entry[0].split()}


DEPTH = _table(
    ("mm millimeter millimeters millimetre millimetres kgm-2 kg/m2 l/m2 lm-2 мм", 1),
    ("cm", 10),
    ("m meter meters metre metres mofwaterequivalent", 1000),
    ('in inch inches "', 25.4),
)
HOURS = _table(
    ("h hr hrs hour hours", 1),
    ("min mins minute minutes", 1 / 60),
    ("s sec secs second seconds", 1 / 3600),
    ("d day days", 24),
    ("week weeks", 168),
    ("ms millisecond milliseconds", 1e-3 / 3600),
    ("us microsecond microseconds", 1e-6 / 3600),
    ("ns nanosecond nanoseconds", 1e-9 / 3600),
)
TEMPERATURE = _table(
    ("c degc celsius degcelsius", 1),
    ("k degk kelvin", 1, -273.15),
    ("f degf fahrenheit degfahrenheit", 5 / 9, -160 / 9),
)
SPEED = _table(
    ("m/s ms-1 ms mps m/sec meter/second meters/second metres/second meterspersecond metrespersecond", 1),
    ("km/h kmh kmh-1 kph km/hr", 1 / 3.6),
    ("kt kts kn knot knots", 1852 / 3600),
    ("mph mp/h mi/h", 0.44704),
)
UNITS: dict[str, dict[str, Linear]] = {
    "precipitation": DEPTH,
    "temperature": TEMPERATURE,
    "dew_point": TEMPERATURE,
    "relative_humidity": _table(("% percent pct %rh", 1), ("1 fraction 0-1", 100)),
    "specific_humidity": _table(("g/kg gkg-1", 1), ("1 kg/kg kgkg-1", 1000)),
    "pressure": _table(
        ("hpa mb mbar millibar millibars", 1), ("pa", 0.01), ("kpa", 10), ("inhg in", 33.8639), ("mmhg", 1.33322)
    ),
    "wind_u": SPEED,
    "wind_v": SPEED,
    "wind_speed": SPEED,
    "wind_direction": _table(("deg degtrue degn", 1), ("rad radian radians", 57.29577951308232)),
    "lead": HOURS,
    "altitude": _table(("m meter meters metre metres masl mamsl mum", 1), ("km", 1000), ("ft feet", 0.3048)),
    "area": _table(("km2 sqkm", 1), ("m2", 1e-6), ("ha", 0.01), ("mi2 sqmi", 2.589988)),
}
SCALED = re.compile(
    r"(1/10+|(?=[\d.]*[1-9])\d{1,6}(?:\.\d{1,9})?(?:s(?:of)?(?=deg))?(?=[^\d.])(?!m$)|0\.0*1(?=m$)"
    r"|tenths?(?:of)?a?|hundredths?(?:of)?an?|hundredths?(?:of)?)(.+)"
)  # a multiple, such as a tip of 0.2 mm; "2m" is a height or a time instead
RATE = re.compile(r"(.+?)(?:(?:/|per)(\d*)([a-z]+)|(s|sec|min|h|hr|hour|d|day)-1)")


def convert(name: str, values: Array, unit: str, where: str) -> Array:
    """Values in our unit for this variable. A rain rate becomes mm/h. Variables that we do not know are kept."""
    if name not in UNITS:
        return values
    linear = conversion(name, unit)
    if linear is None:
        raise InputError(
            f"{where}: the unit {unit!r} of {name} is unknown. State one that is known in the source, such as "
            f"`units: {{{name}: {next(iter(UNITS[name]))}}}`."
        )
    return values if linear == (1, 0) else values * linear[0] + linear[1]


def conversion(name: str, unit: str) -> Linear | None:
    """The factor and offset that lead from this unit to ours, or None if it is no unit of this variable."""
    spelling = _plain(unit)
    scale = 1.0
    if scaled := SCALED.fullmatch(spelling):
        spelling = scaled[2]
        scale = _scale(scaled[1])
    if name == "precipitation" and (rate := _rate(spelling)):
        return rate[0] * scale, 0.0
    linear = UNITS.get(name, {}).get(spelling)
    return linear and (linear[0] * scale, linear[1])


def is_rate(unit: str) -> bool:
    """Whether this is rain per time (mm/h, kg m-2 s-1) rather than an amount."""
    spelling = _plain(unit)
    scaled = SCALED.fullmatch(spelling)
    return _rate(scaled[2] if scaled else spelling) is not None


def wind_components(speed: Array, direction: Array) -> dict[str, Array]:
    """Wind towards east and north, from the degrees that it blows from. A calm needs no direction."""
    codes, degrees = pd.factorize(direction.ravel(), use_na_sentinel=False)  # few, so their sines are quickly found
    shares = -np.sin(np.radians(degrees)), -np.cos(np.radians(degrees))
    codes = codes.reshape(direction.shape)
    return {name: np.where(speed == 0, 0, speed * share[codes]) for name, share in zip(WIND, shares, strict=True)}


def _rate(spelling: str) -> Linear | None:
    match = RATE.fullmatch(spelling)
    if not match or match[1] not in DEPTH or (match[3] or match[4]) not in HOURS:
        return None
    return DEPTH[match[1]][0] / HOURS[match[3] or match[4]][0] / max(int(match[2] or 1), 1), 0.0


def _scale(prefix: str) -> float:
    if prefix[0].isalpha():
        return 0.1 if prefix.startswith("tenth") else 0.01
    return 1 / float(prefix[2:]) if prefix.startswith("1/") else float(prefix.rstrip("sof"))


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).casefold().replace("\u2212", "-")
    text = re.sub(r"degrees?|°|grad", "deg", re.sub(r"(?<=\d),(?=\d)", ".", text))
    return re.sub(r"(/|per) ?tip|[\s_*^()\[\]]|(?<!\d)\.|\.(?!\d)", "", text).replace("ü", "u")
