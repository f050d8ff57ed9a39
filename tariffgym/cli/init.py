"""tariffgym init"""

from pathlib import Path
from typing import Annotated

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    RulesOption,
    SetOption,
    parse_settings,
    print_json,
    with_rules,
)
from tariffgym.errors import InputError


def init(
    preset: Annotated[str, typer.Argument(help="A preset such as campus, or a task such as peak-shaving.")],
    path: Annotated[Path | None, typer.Argument(help="The file to write. Default: PRESET.toml.")] = None,
    settings: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Write a preset as a scenario file to edit."""
    import tomli_w

    from tariffgym.core.inputs.profiles import Dated, parts_of
    from tariffgym.envs.catalogue import preset_fields
    from tariffgym.files import write_text
    from tariffgym.scenarios.scenario import parse_scenario

    fields, path = preset_fields(preset, **parse_settings(with_rules(settings, rules))), path or Path(f"{preset}.toml")
    scenario = parse_scenario(fields, preset)
    if path.exists() and not force:
        raise InputError(f"{path} exists; name another file, or add --force to replace it")
    fields |= {key: getattr(scenario, key) for key in ("start", "end", "test_from") if key in fields}
    loads = "measured data" if any(parts_of(scenario, Dated)) else "generated stand-ins"
    heading = f"# The {preset} preset of tariffgym. Its loads are {loads}; docs/scenarios.md lists every key.\n"
    write_text(path, heading + tomli_w.dumps(fields))
    if as_json:
        print_json({"format": 1, "path": str(path)})
    else:
        print(f"wrote {path}; try: tariffgym bench {path}")
