"""From a preset's name, a file or a `Scenario`, and any changes to it, to a scenario."""

import copy
import inspect
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from tariffgym.envs.measured.one_site import OneSite
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.envs.measured.yardsticks import YARDSTICKS
from tariffgym.envs.presets.campus import campus, campus_v0
from tariffgym.envs.presets.coalition import coalition
from tariffgym.envs.presets.homes import community, district, home
from tariffgym.envs.presets.office import office, office_v0, office_v1
from tariffgym.envs.registration import NAMES
from tariffgym.errors import InputError
from tariffgym.params import check_choice, suggestion
from tariffgym.rules import VERSIONS, Rules, with_version
from tariffgym.scenarios.scenario import FORMAT, Scenario, parse_scenario, read_fields
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.site_episodes import SiteEpisodes

ScenarioLike = Scenario | str | os.PathLike[str]
PRESETS: dict[str, Callable[..., dict[str, Any]]] = {
    preset.__name__: preset for preset in (campus, office, home, community, district, coalition)
}
"""Those on generated data. The yardsticks and the tasks need measured data."""
_OLDER_PRESETS: dict[str, dict[str, Callable[..., dict[str, Any]]]] = {
    "v0": {"campus": campus_v0, "office": office_v0},
    "v1": {"office": office_v1},
}
"""Those whose values differ in an older version. Each takes the arguments of its namesake in `PRESETS`."""


def _change(fields: dict[str, Any], changes: dict[str, Any], origin: str) -> dict[str, Any]:
    """Set keys by their path, such as "sites.office.battery.capacity_kwh" or "tariffs.utility.charges.0.price"."""
    for path, value in changes.items():
        if path == "rules":
            fields[path] = with_version(fields.get(path), value)
            continue
        *parents, last = path.split(".")
        table: Any = fields
        try:
            for key in parents:
                table = table[int(key) if isinstance(table, list) else key]
            table[int(last) if isinstance(table, list) else last] = value
        except KeyError, IndexError, ValueError, TypeError:
            near = f"; {suggestion(key, table)}" if isinstance(table, dict) else ""
            raise InputError(f"{origin} has no place {path!r}{near}") from None
    return fields


def preset_named(name: Any) -> tuple[str | None, str | None]:
    """The preset or task that a name or an id stands for, and the version that it asks for. Either may be None."""
    if not isinstance(name, str):
        return None, None
    if name in YARDSTICKS or name in TASKS:
        return name, None
    stem, _, version = name.rpartition("-")
    if version not in VERSIONS:
        stem = name
    preset = next((preset for preset in PRESETS if stem in (preset, NAMES.get(preset))), None)
    return preset, version if preset and version in VERSIONS else None


def _task_site(task: str, site: str | None = None) -> dict[str, Any]:
    """By default its first."""
    site = next(iter(TASKS[task])) if site is None else site
    check_choice(f"site of {task}", site, TASKS[task])
    return TASKS[task][site].fields()


def _builders() -> dict[str, Callable[..., dict[str, Any]]]:
    return {**PRESETS, **YARDSTICKS, **{task: partial(_task_site, task) for task in TASKS}}


def _older_presets(rules: Any) -> dict[str, Callable[..., dict[str, Any]]]:
    """Those of the version that `rules` ask for, in any form that a scenario takes."""
    version = dict(rules).get("version") if isinstance(rules, dict | Rules) else rules
    return _OLDER_PRESETS.get(str(version), {})


def preset_fields(name: str, **changes: Any) -> dict[str, Any]:
    """A preset as the contents of a scenario file. `changes` are its arguments, or paths of keys in the file."""
    preset, version = preset_named(name)
    name = preset or name
    check_choice("preset", name, _builders())
    build = _builders()[name]
    changes |= {"rules": version} if version else {}
    arguments = inspect.signature(build).parameters
    for key in changes:
        if key not in arguments and key.split(".")[0] not in Scenario.model_fields:
            raise InputError(f"{name} has no argument {key!r}; {suggestion(key, arguments)}")
    own = {key: changes.pop(key) for key in arguments if key in changes}
    build = _older_presets(changes.get("rules")).get(name, build)
    try:
        fields = build(**own)
    except TypeError as error:
        raise InputError(f"{name}: a value of the wrong type among {own}") from error
    return _change({"format": FORMAT} | copy.deepcopy(fields), changes, name)


def resolve(scenario: ScenarioLike | None, **changes: Any) -> Scenario:
    """A version in a preset's name comes first, then `rules` among the changes, and then the scenario's own."""
    if isinstance(scenario, Scenario):
        for key in changes.keys() - {"rules"}:
            raise InputError(f"unknown argument {key!r}: a Scenario object takes no changes but `rules`")
        return scenario.under(changes["rules"]) if changes else scenario
    if not isinstance(scenario, str | os.PathLike):
        raise InputError('give scenario= a path such as "site.toml", a preset\'s name, or a tg.Scenario')
    if preset_named(scenario)[0]:
        return parse_scenario(preset_fields(str(scenario), **changes), str(scenario))
    path = Path(scenario)
    if not path.exists() and not path.suffix:
        raise InputError(f"{scenario!r} is neither a file nor a preset; {suggestion(scenario, _builders())}")
    return parse_scenario(_change(read_fields(path), changes, str(path)), str(path), path.parent)


def episodes_of(scenario: ScenarioLike | None, **changes: Any) -> Episodes:
    """As `resolve`, but a task's name without a `site` stands for all its sites."""
    if not (isinstance(scenario, str) and scenario in TASKS):
        return Episodes(resolve(scenario, **changes))
    sites = TASKS[scenario]
    unseen = [name for name in sites if sites[name].unseen]
    if changes.get("site") is not None:
        return OneSite(resolve(scenario, **changes), changes["site"], unseen)
    return SiteEpisodes({name: partial(resolve, scenario, **changes | {"site": name}) for name in sites}, unseen)
