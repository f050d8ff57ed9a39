"""Published tariffs, kept as data in presets.toml."""

import tomllib
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

from tariffgym.params import suggestion
from tariffgym.tariffs.tariff import TARIFF_SOURCES


@cache
def tariff_presets() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def _times(each: float, key: str, amount: Any) -> float | None:
    """A sum from a price for each unit and the amount that the user gave under `key`, if they did."""
    if amount is None:
        return None
    if isinstance(amount, bool) or not isinstance(amount, Real) or float(amount) < 0:
        raise ValueError(f"{key} must be a number that is not negative, not {amount!r}")
    return each * float(amount)


def preset_fields(preset: str, **options: Any) -> dict[str, Any]:
    """The fields of a preset tariff, with its blanks filled from `options`."""
    presets = tariff_presets()
    if not isinstance(preset, str) or preset not in presets:
        raise ValueError(f"unknown tariff preset {preset!r}; {suggestion(preset, presets)}")
    fields = dict(presets[preset])
    given: dict[str, Any] = dict.fromkeys(fields.pop("optional", ())) | options
    blanks = set()

    def fill(value: Any) -> Any:
        if isinstance(value, dict) and "times" in value:
            return _times(value["each"], value["times"][1:], fill(value["times"]))
        if isinstance(value, dict):
            return {key: fill(item) for key, item in value.items()}
        if isinstance(value, list):
            return [fill(item) for item in value]
        if not (isinstance(value, str) and value.startswith("$")):
            return value
        key, _, position = value[1:].partition(".")
        blanks.add(key)
        if position and isinstance(given.get(key), list | tuple):
            if len(given[key]) != len(fields["charges"]):
                raise ValueError(f"{key} takes one number, or {len(fields['charges'])}: one for each period")
            return given[key][int(position)]
        return given.get(key)

    filled = fill(fields)
    for key in options.keys() - blanks:
        raise ValueError(f"unknown key {key!r} for the preset {preset}; {suggestion(key, sorted(blanks))}")
    if missing := sorted(blanks - given.keys()):
        raise ValueError(f"the preset {preset} needs {', '.join(missing)}")
    return filled


TARIFF_SOURCES["preset"] = lambda options, own, folder: preset_fields(**options)
