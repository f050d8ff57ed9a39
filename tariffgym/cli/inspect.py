"""tariffgym inspect"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    ReadOption,
    RulesOption,
    SetOption,
    TimezoneOption,
    UnitOption,
    parse_settings,
    print_json,
    reading_options,
    with_rules,
)

if TYPE_CHECKING:
    import pandas as pd


def _series(series: pd.Series) -> dict[str, Any]:
    facts = dict(series.attrs["reading"])
    if facts["quantity"] in ("price", "weather"):
        return facts | {"mean": series.mean(), "lowest": series.min(), "highest": series.max()}
    hours = (series.index[1] - series.index[0]).total_seconds() / 3600 if len(series) > 1 else 0
    total, peak = ("total_kwh", "peak_kw") if facts["quantity"] == "power" else ("total", "peak")
    return facts | {total: series.sum() * hours, peak: series.max()}


def _scenario(name: str, settings: dict[str, Any]) -> dict[str, Any]:
    from tariffgym.core.inputs.profiles import Dated, Measured, parts_of
    from tariffgym.envs.catalogue import resolve
    from tariffgym.errors import InputError
    from tariffgym.scenarios.short_stays import cut_by_steps
    from tariffgym.simulation.episodes import Episodes

    scenario, facts = resolve(name, **settings), {}
    for place, source in parts_of(scenario, Dated):
        zone = scenario.timezone
        facts[place] = (
            _series(source.content(zone)) if isinstance(source, Measured) else source.content(zone).attrs["reading"]
        )
        if isinstance(source, Measured) and source.scale != 1:
            facts[place]["scale"] = source.scale
    if scenario.weather:
        weather = scenario.weather.by_hour(scenario.timezone)
        ghi, outdoor_c = weather.ghi[weather.is_known], weather.temp_air_c[weather.is_known]
        facts["weather"] = {"name": weather.name, "ghi_kwh_m2": ghi.sum() / 1000, "mean_c": outdoor_c.mean()}
    for key, tariff in scenario.tariffs.items():
        charges = list(dict.fromkeys(charge.name or charge.kind for charge in tariff.charges))
        facts[f"tariffs.{key}"] = {"charges": charges} | tariff.model_dump(include={"name", "metering", "not_billed"})
    try:
        episodes = Episodes(scenario)
        template = episodes.any_template("all")
    except InputError as error:
        return facts | {"episodes": {"error": str(error)}}
    facts["episodes"] = {
        "step": scenario.step,
        "devices": len(template.action_names),
        "levers": template.meter_action_names,
    }
    if cut := cut_by_steps(scenario, [(scenario.start, scenario.end)]):
        facts["episodes"]["short_stays"] = cut
    for split in ("train", "test"):
        windows = episodes.windows[split]
        facts["episodes"][split] = f"{len(windows)} from {windows[0][0]} up to {windows[-1][1]}" if windows else "none"
    return facts


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {', '.join(labels)}" for key, labels in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(_words, value[:5])) + (
            f"; and {len(value) - 5} more (see --json)" if len(value) > 5 else ""
        )
    return f"{value:,.{2 if abs(value) >= 100 else 5}f}" if isinstance(value, float) else str(value)


def inspect(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help="A preset, a scenario file, or one data file.")],
    column: Annotated[str | None, typer.Option(help="For a data file: which column.")] = None,
    unit: UnitOption = None,
    timezone: TimezoneOption = None,
    read: ReadOption = None,
    sessions: Annotated[bool, typer.Option("--sessions", help="The data file is a log of charging stays.")] = False,
    settings: SetOption = None,
    as_json: JsonOption = False,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Say how each file was understood: what was chosen and left out, unit, zone, step, gaps, total and peak."""
    from tariffgym.data.readers.series import read_series
    from tariffgym.data.readers.sessions import read_sessions
    from tariffgym.devices.charging_log import SessionsFile
    from tariffgym.errors import InputError
    from tariffgym.params import check_choice

    suffix = Path(source).suffix.lower()
    if suffix in ("", ".toml"):
        facts = _scenario(source, parse_settings(with_rules(settings, rules)))
    elif sessions or suffix == ".json":
        options: dict[str, Any] = parse_settings(read) | {
            key: value for key, value in (("unit", unit), ("timezone", timezone)) if value
        }
        for key in options:
            check_choice(
                "--read key", key, [name for name in SessionsFile.model_fields if name not in ("file", "shift_days")]
            )
        facts = {source: read_sessions(source, **options).attrs["reading"]}
    else:
        facts = {
            source: _series(read_series(source, **reading_options(read, column=column, unit=unit, timezone=timezone)))
        }
    if as_json:
        print_json({"format": 1} | facts)
    for place, table in () if as_json else facts.items():
        print(place)
        notes = [note for note in table.get("notes", ()) if not note.endswith(tuple(table.get("left_out", ())))]
        for key, value in (table | {"notes": notes}).items():
            if value is not None and (text := _words(value)):
                print(f"  {key:<12} {text}")
    if "error" in facts.get("episodes", {}):
        raise InputError(facts["episodes"]["error"])
