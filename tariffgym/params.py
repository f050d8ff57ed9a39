"""The base of every parameter object, and the field types they share."""

import difflib
import re
from collections.abc import Iterable
from datetime import datetime, time
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from tariffgym.errors import InputError
from tariffgym.typed import plain


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The near match to a mistyped name, or else all the choices."""
    names = list(choices)
    near = difflib.get_close_matches(str(word), names, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from: {', '.join(names) or '(none defined)'}"


def check_whole(what: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_choice(what: str, value: Any, choices: Any) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {what} {value!r}; {suggestion(value, choices)}")


def parameter(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    """Declare a key of a scenario file. The manual's tables are made from these declarations.

    Args:
        default: The value when the key is left out, or `...` if it must be given.
        unit: Such as "kW". Write "money" for the scenario's currency, and "" if there is no unit.
        meaning: One or two plain sentences.
        limits: Checks that `pydantic.Field` knows, such as `ge=0` or `max_length=8`.

    Example:
        >>> class Kettle(Params):
        ...     power_kw: Positive = parameter(2.0, "kW", "The power of the element.")
        >>> Kettle().power_kw
        2.0
    """
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, validate_default=True, **limits)


class Params(BaseModel):
    """Frozen, validated parameters. An unknown key is an error that suggests the near match.

    Subclass it for a table inside a device's table, and declare each key with `parameter`.

    Example:
        >>> class Tank(Params):
        ...     litres: Positive = parameter(..., "l", "The volume.")
        >>> Tank(litres=300)
        Tank(litres=300.0)
    """

    # Schemas are built on first use, which keeps `import tariffgym` quick.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") != "allow":
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {suggestion(key, cls.model_fields)}")
        return data


def explain(error: ValidationError) -> str:
    """One line for each mistake: its place as a TOML path, and its cause."""
    lines = []
    for item in error.errors():
        parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in item["loc"]]
        place = "".join(part for part in parts if not part.startswith(".<")).lstrip(".")
        cause = item["msg"].removeprefix("Value error, ")
        if item["type"] == "missing":
            cause = "this key is required"
        elif item["type"] != "value_error" and not isinstance(item["input"], dict | pd.Series | pd.DataFrame):
            cause += f", not {item['input']!r}"
        lines.append(f"{place}: {cause}" if place else cause)
    return "\n".join(lines)


def minute_of_day(text: str) -> int:
    """Minutes after midnight of "HH:MM"; "24:00" is allowed."""
    match = re.fullmatch(r"\s*(\d{1,2}):([0-5]\d)\s*", plain(text))
    if not match or (minute := int(match[1]) * 60 + int(match[2])) > 1440:
        raise ValueError(f'{text!r} is not a time of day; write it like "16:30"')
    return minute


def minute_span(text: str) -> tuple[int, int]:
    """The two ends of "HH:MM-HH:MM" in minutes after midnight. The end may be on the next day."""
    ends = re.split("[-–—−]", plain(text))
    if len(ends) != 2:
        raise ValueError(f'{text!r} is not a range of hours; write it like "16:00-21:00"')
    first, last = minute_of_day(ends[0]), minute_of_day(ends[1])
    if first == last:
        raise ValueError(f'{text!r} is empty; the whole day is "00:00-24:00"')
    return first, last if last > first else last + 1440


def _time_of_day(value: Any) -> Any:
    text = value.strftime("%H:%M") if isinstance(value, time) else value
    if isinstance(text, str):
        minute_of_day(text)
    return text


def check_midnight(moment: Any, prefix: str = "") -> None:
    """Refuse a date that comes with a time of day other than 00:00. Whatever is no such thing passes."""
    if not isinstance(moment, str | datetime):
        return
    try:
        stamp = pd.Timestamp(moment)
    except ValueError:
        return
    if stamp is not pd.NaT and stamp.time() != time():
        raise InputError(
            f'{prefix}"{moment}" has a time of day, but episodes begin and end at local midnight; write the date '
            f'alone, as in "{stamp.date()}"'
        )


def _hours(text: str) -> str:
    minute_span(text)
    return text


def _duration(value: Any) -> str:
    try:
        minutes = pd.Timedelta(plain(value) if isinstance(value, str) else value) / pd.Timedelta(minutes=1)
    except ValueError:
        minutes = 0
    if not minutes >= 1 or minutes % 1:
        raise ValueError(f'{value!r} is not a whole number of minutes; write it like "15min" or "1h"')
    return f"{minutes:.0f}min"


def minutes_in(duration: str) -> int:
    """The length of a validated `Duration`."""
    return int(duration.removesuffix("min"))


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path.expanduser()).absolute()


def _known_zone(name: str) -> str:
    name = plain(name).strip()
    try:
        ZoneInfo(name)
    except KeyError, ValueError, OSError:
        near = suggestion(name, available_timezones())
        raise ValueError(f"unknown zone {name!r}; {near if len(near) < 80 else 'use one like Europe/Paris'}") from None
    return name


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str | int | float) else value


Positive = Annotated[float, Field(gt=0)]
"""A number above 0."""
NonNegative = Annotated[float, Field(ge=0)]
"""A number from 0 up."""
Fraction = Annotated[float, Field(ge=0, le=1)]
"""A number from 0 to 1."""
Efficiency = Annotated[float, Field(gt=0, le=1)]
"""A number above 0 and up to 1."""
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Hours = Annotated[str, AfterValidator(_hours)]
Duration = Annotated[str, BeforeValidator(_duration)]
FilePath = Annotated[Path, AfterValidator(_beside_scenario)]
Zone = Annotated[str, AfterValidator(_known_zone)]
OneOrMore = BeforeValidator(_listed)
