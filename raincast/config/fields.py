"""Value types shared by the config's sections."""

import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainSerializer, ValidationInfo

SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}


class Section(BaseModel):
    """A part of the config. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


def parse_duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        return value
    if value in (0, "0"):
        return timedelta(0)
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *(d|h|min|s)", str(value).strip().lower())
    if not match:
        raise ValueError("write a duration with its unit, such as 90min, 3h or 30d")
    return timedelta(seconds=round(float(match[1]) * SECONDS[match[2]]))


def spell_duration(value: timedelta) -> str:
    seconds = round(value.total_seconds())
    return next(f"{seconds // size}{unit}" for unit, size in SECONDS.items() if seconds % size == 0)


def parse_time(value: Any) -> datetime:
    """A naive time in UTC. A bare date is 00:00."""
    try:
        time = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value).strip())
    except ValueError:
        raise ValueError("write a time such as 2017-10-16 or 2017-10-16T12:00Z") from None
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")).absolute() / path.expanduser()


Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(spell_duration, when_used="json")]
Time = Annotated[datetime, BeforeValidator(parse_time)]
ConfigPath = Annotated[Path, AfterValidator(_beside_config)]
