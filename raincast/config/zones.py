"""Time zones as people write them."""

import difflib
import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

# Hours ahead of UTC. Abbreviations with several meanings (CST, IST, BST, AST) are left out.
ABBREVIATIONS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "WEST"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 2),
    **{"EEST": 3, "AWST": 8, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?")


def parse_zone(text: str) -> tzinfo:
    """`-05:00`, `UTC+1`, `Europe/Zurich`, or an abbreviation, which stands for a fixed offset."""
    word = text.strip().upper()
    if word in ABBREVIATIONS:
        return timezone(timedelta(hours=ABBREVIATIONS[word])) if ABBREVIATIONS[word] else UTC
    if (offset := OFFSET.fullmatch(word)) and int(offset[2]) < 24:
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(text.strip())
    except (KeyError, ValueError, OSError):
        cities = {name.rpartition("/")[2].upper(): name for name in sorted(available_timezones()) if "/" in name}
        near = difflib.get_close_matches(word.rpartition("/")[2], cities, 1, 0.8)
        name = cities[near[0]] if near else "Europe/Zurich"
        raise ValueError(f'the time zone {text!r} is unknown; write one such as {name} or "-05:00"') from None
