"""Dates and clock times in their usual spellings."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date, timezone
from functools import lru_cache

import numpy as np
import pandas as pd

from raincast.config.zones import parse_zone
from raincast.errors import InputError
from raincast.inputs.columns import key
from raincast.limits import FIRST_YEAR, LAST_YEAR
from raincast.records import Array

Where = Callable[[int], str]

MONTH_NAMES = (
    "january januar janvier januari enero gennaio janner",
    "february februar fevrier februari febrero febbraio",
    "march marz mrz mars maart mrt marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout augustus agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)(?:[T _-]?(\d\d)(?::?(\d\d)(\d\d)?)?)?(Z)?")
CLOCK = re.compile(
    r"(?P<day>.+?)(?:[T_]|,? +(?:at +)?)(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|h|(?= ?[AaPp]\.?[Mm]))(?: ?Uhr)?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?|[ap])? ?(?P<zone>[-+A-Z][-+:\dA-Z]*)?"
)
BARE_HOUR = re.compile(r"(?P<day>\d+[-/.]\w+[-/.]\d+)[T ]+(?P<hour>\d\d?)(?P<minute>\d\d)?(?P<zone>Z| UTC)?")
WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?", re.ASCII)  # a spreadsheet's count of days
SERIAL_OF_1970 = 25569
HOUR_24 = re.compile(r"24(?=([:.]?00){0,2}( ?(Z|[-+][\d:]+))?$)")
DIGITLESS = str.maketrans("123456789", "0" * 9)
EPOCH = date(1970, 1, 1).toordinal()
EARLIEST, LATEST = (np.datetime64(str(year), "s") for year in (FIRST_YEAR, LAST_YEAR + 1))


def parse_times(words: Sequence[str], pattern: str | None, where: Where) -> tuple[Array, Array]:
    """Distinct texts to (datetime64[s], whether each is already in UTC). `where` places a text by its position."""
    words = [word if word.isascii() else unicodedata.normalize("NFKC", word) for word in words]
    result = _patterned(words, pattern, where) if pattern else _iso(words) or _counted(words) or _spelled(words, where)
    times = result[0].astype("datetime64[s]")
    require_years(times, lambda index: f"{where(index)}: {words[index][:60]!r}")
    return times, result[1]


def require_years(times: Array, where: Where) -> None:
    if (outside := (times < EARLIEST) | (times > LATEST)).any():
        raise InputError(
            f"{where(int(outside.argmax()))} holds the time {times[outside][0]}, outside the limit of the years "
            f"{FIRST_YEAR} to {LAST_YEAR}. Correct it, or check its units and the source's `time_format`."
        )


def date_part(pattern: str) -> str:
    """A `strptime` pattern without its clock."""
    return re.split(r"[ T,]*%[HI]", pattern)[0]


def looks_like_time(word: str) -> bool:
    day = _pieces(word)
    return bool(day and _readings(day[0]) and not SERIAL.fullmatch(day[0]))


def _unreadable(words: Sequence[str], index: int, where: Where, pattern: str | None = None) -> InputError:
    what = f"does not fit time_format {pattern!r}" if pattern else "is not a time that can be read"
    return InputError(
        f"{where(index)}: {words[index][:60]!r} {what}. Correct it, or set the source's `time_format`, such as "
        '"%d/%m/%Y %H:%M".'
    )


def _seconds(times: pd.DatetimeIndex) -> Array:
    return times.tz_convert(None).round("s").to_numpy().astype("datetime64[s]").astype(np.int64)


def _iso(words: Sequence[str]) -> tuple[Array, Array] | None:
    """The usual case, at pandas' speed."""
    first = ISO.fullmatch(words[0])
    shape = words[0].translate(DIGITLESS)
    if not first or "\n".join(words).translate(DIGITLESS) != "\n".join([shape] * len(words)):
        return None
    times = pd.to_datetime(words, format="ISO8601", utc=True, errors="coerce")
    return None if times.hasnans else (_seconds(times), np.full(len(words), bool(first[2])))


def _counted(words: Sequence[str]) -> tuple[Array, Array] | None:
    """Spreadsheet days, or Unix seconds or milliseconds."""
    if all(map(SERIAL.fullmatch, words)):
        days = np.array([float(word.replace(",", ".")) for word in words])
        return np.rint((days - SERIAL_OF_1970) * 86400).astype(np.int64), np.zeros(len(words), bool)
    for digits, per_second in ((r"(\d{9}|1[0-8]\d{8})(\.\d+)?", 1), (r"1\d{12}", 1000)):
        if all(re.fullmatch(digits, word) for word in words) and not all(map(looks_like_time, words)):
            return np.rint(np.array(words, float) / per_second).astype(np.int64), np.ones(len(words), bool)
    return None


def _patterned(words: Sequence[str], pattern: str, where: Where) -> tuple[Array, Array]:
    def parsed(texts: Sequence[str], pattern: str = pattern) -> pd.DatetimeIndex:
        try:
            return pd.to_datetime(list(texts), format=pattern, utc=True, errors="coerce").as_unit("ms")
        except (ValueError, re.error) as error:
            raise InputError(f"{where(0)}: time_format {pattern!r} is not a valid pattern: {error}.") from None

    times = parsed(words)
    seconds = _seconds(times)
    unread = np.flatnonzero(times.isna()).tolist()
    if len(unread) == len(words) and (native := _iso(words)):
        return native  # a workbook's dates are stored as dates, however they are shown
    if unread:
        # Hour 24 is not in strptime, and spreadsheets leave out the clock at midnight.
        late = parsed([HOUR_24.sub("23", words[i], count=1) for i in unread]) + pd.Timedelta(hours=1)
        mended = late.where(late.notna(), parsed([words[i] for i in unread], date_part(pattern)))
        if mended.hasnans:
            raise _unreadable(words, unread[mended.isna().argmax()], where, pattern)
        seconds[unread] = _seconds(mended)
    return seconds, np.full(len(words), "%z" in pattern.lower())


def _spelled(words: Sequence[str], where: Where) -> tuple[Array, Array]:
    pieces = []
    for index, word in enumerate(words):
        piece = _pieces(word)
        if piece is None or not _readings(piece[0]):
            raise _unreadable(words, index, where)
        pieces.append(piece)
    days = _days([_readings(day) for day, _, _ in pieces], words, where)
    return days * 86400 + np.array([seconds for _, seconds, _ in pieces]), np.array([utc for _, _, utc in pieces])


def _pieces(word: str) -> tuple[str, int, bool] | None:
    """The date's text, the seconds since its midnight, and whether an offset has made them UTC."""
    if len(word) > 80:
        return None
    if compact := COMPACT.fullmatch(word):
        day = "-".join(compact.group(1, 2, 3))
        zone = compact[7]
        half = None
        hour, minute, second = (float(part or 0) for part in compact.group(4, 5, 6))
    elif clock := CLOCK.fullmatch(word) or BARE_HOUR.fullmatch(word):
        parts = clock.groupdict()
        day = parts["day"]
        zone = parts["zone"]
        half = parts.get("half")
        hour, minute, second = (float((parts.get(n) or "0").replace(",", ".")) for n in ("hour", "minute", "second"))
    else:
        return word, 0, False
    if half:
        hour = hour % 12 + 12 * (half[0] in "pP") if hour <= 12 else np.inf
    seconds = hour * 3600 + minute * 60 + second
    offset = _offset(zone) if zone else 0
    if seconds > 86400 or minute > 59 or second > 60 or offset is None:
        return None
    return day, round(seconds) - offset, bool(zone)


@lru_cache(maxsize=64)
def _offset(zone: str) -> int | None:
    try:
        clock = parse_zone(zone)
    except ValueError:
        return None
    return int(clock.utcoffset(None).total_seconds()) if isinstance(clock, timezone) else None


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, int]:
    """The days since 1970 that a date may mean, by the order of its parts; under "" if there is one way only."""
    if SERIAL.fullmatch(text) and text.isdigit():
        return {"": int(text) - SERIAL_OF_1970}
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", WEEKDAY.sub("", text))
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[\w\s,./-]+", text):
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = ["ymd"]
    elif parts[0].isalpha() or parts[1].isalpha():
        orders = ["mdy" if parts[0].isalpha() else "dmy"]
    else:
        orders = (["dmy"] if "." in text else ["dmy", "mdy"]) + (["ymd"] if len(parts[2]) == 2 else [])
    days = {order: _day(dict(zip(order, parts, strict=True))) for order in orders}
    return {order if len(orders) > 1 else "": day for order, day in days.items() if day is not None}


def _day(parts: dict[str, str]) -> int | None:
    try:
        year = int(parts["y"]) + {2: 1900 if int(parts["y"]) > 68 else 2000, 4: 0}[len(parts["y"])]
        return date(year, _month(parts["m"]), int(parts["d"])).toordinal() - EPOCH
    except (KeyError, ValueError, OverflowError):
        return None


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    fits = [i for i, names in enumerate(MONTH_NAMES, 1) if any(n.startswith(key(word)) for n in names.split())]
    return fits[0] if len(fits) == 1 and len(word) > 2 else 0


def _days(readings: list[dict[str, int]], words: Sequence[str], where: Where) -> Array:
    """The one order of day, month and year that fits the whole column."""
    orders = ["dmy", "mdy", "ymd"]
    for index, reading in enumerate(readings):
        orders = [order for order in orders if "" in reading or order in reading]
        if not orders:
            raise _unreadable(words, index, where)
    days = {order: np.array([reading.get(order, reading.get("")) for reading in readings]) for order in orders}
    # Day and year swapped would spread consecutive days over as many years.
    spans = {order: np.ptp(days[order]) for order in orders}
    rival = min((span for order, span in spans.items() if order != "ymd"), default=np.inf)
    if "ymd" in orders and spans["ymd"] != rival:
        orders = ["ymd"] if spans["ymd"] < rival else [order for order in orders if order != "ymd"]
    for other in orders[1:]:
        if (differs := days[other] != days[orders[0]]).any():
            index = int(differs.argmax())
            one, two = (np.datetime64(int(days[order][index]), "D") for order in (orders[0], other))
            raise InputError(
                f"{where(index)}: {words[index]!r} may be {one} or {two}, and no date in the file says whether day or "
                'month comes first. Set the source\'s `time_format`, such as "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M".'
            )
    return days[orders[0]]
