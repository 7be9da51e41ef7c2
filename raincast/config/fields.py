"""Value types shared by the config's sections."""

import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticCustomError

SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
DAYS_A_YEAR = 365.25


class Section(BaseModel):
    """A part of the config. Unknown keys are errors, and a key left empty takes its default."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values:
            if key not in known and key not in cls.model_fields:
                context = {"at": (key,), "known": ", ".join(known)}
                raise PydanticCustomError("unknown_key", "The keys here are {known}", context)
        return {key: value for key, value in values.items() if value is not None}


def wrong_at(key: tuple[str | int, ...], cure: str) -> PydanticCustomError:
    """For a validator to raise, when the fault lies with a key below the one that it checks."""
    return PydanticCustomError("wrong_at", "{cure}", {"at": key, "cure": cure})


def wrong_below(key: tuple[str, ...], error: ValidationError) -> PydanticCustomError:
    """For a validator to raise, when it has validated the value at `key` by itself."""
    findings = [finding | {"loc": (*key, *finding["loc"])} for finding in error.errors()]
    return PydanticCustomError("wrong_below", "{text}", {"findings": findings, "text": f"{'.'.join(key)}: {error}"})


def parse_duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        return value
    if value in (0, "0"):
        return timedelta(0)
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *(y|d|h|min|s)", str(value).strip().lower())
    if not match:
        raise ValueError("write a duration with its unit, such as 90min, 3h or 30d")
    count = float(match[1])
    unit = match[2]
    seconds = round(count * DAYS_A_YEAR) * SECONDS["d"] if unit == "y" else round(count * SECONDS[unit])
    if seconds > 36_500 * SECONDS["d"]:
        raise ValueError("the limit is 36500d")
    return timedelta(seconds=seconds)


def spell_duration(value: timedelta) -> str:
    seconds = round(value.total_seconds())
    return next(f"{seconds // size}{unit}" for unit, size in SECONDS.items() if seconds % size == 0)


def parse_distance(value: Any) -> float:
    """In km."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *(km|m)", str(value).strip().lower())
    if not match or not float(match[1]):
        raise ValueError("write a distance above zero with its unit, such as 5km or 500m")
    return float(match[1]) / (1 if match[2] == "km" else 1000)


def spell_distance(km: float) -> str:
    return f"{km:.9f}".rstrip("0").rstrip(".") + "km"


def parse_time(value: Any) -> datetime:
    """A naive time in UTC. A bare date is 00:00."""
    try:
        time = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value).strip())
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        raise ValueError("write a time such as 2017-10-16 or 2017-10-16T12:00Z") from None


def _path_text(value: Any) -> Any:
    if value == "" or "\0" in str(value):
        raise ValueError("write a path")
    return str(value) if isinstance(value, int | float) else value


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", "")).absolute()
    while path.parts[:1] == ("..",):  # for plain paths in messages
        folder, path = folder.resolve().parent, Path(*path.parts[1:])
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise ValueError("there is no such home folder; write the path in full") from None


OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(spell_duration, when_used="json")]
Distance = Annotated[float, BeforeValidator(parse_distance), PlainSerializer(spell_distance)]
Time = Annotated[datetime, BeforeValidator(parse_time)]
ConfigPath = Annotated[Path, BeforeValidator(_path_text), AfterValidator(_beside_config)]
