"""A scenario: dates, tariffs, sites with their devices, and the pools that sites form."""

import os
import tomllib
from collections.abc import Iterator
from datetime import date
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import (
    ConfigDict,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

import tariffgym.devices  # noqa: F401 (it registers the built-in devices)
from tariffgym.core.inputs.profiles import Profile
from tariffgym.core.inputs.weather import ScenarioWeather
from tariffgym.core.inputs.when import Holidays, check_holidays
from tariffgym.core.parts.device import DEVICES, SITE_KEYS, Device
from tariffgym.data.readers.text import read_text
from tariffgym.errors import InputError
from tariffgym.params import (
    Duration,
    NonNegative,
    Params,
    Positive,
    Zone,
    check_midnight,
    explain,
    minutes_in,
    parameter,
    suggestion,
)
from tariffgym.rules import Rules, with_version
from tariffgym.scenarios.connection import Carbon, Connection
from tariffgym.tariffs.tariff import Tariff
from tariffgym.typed import parse_toml

FORMAT = 1
_DATE_KEYS = ("start", "end", "test_from")
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_MAX_POOL_DEPTH = 100


class Meter(Params):
    tariff: str | None = parameter(None, "", "The name of its tariff. A top meter must have one.")
    connection: Connection | None = parameter(None, "", "A table of limits; see below.")


@cache
def _table_of(key: str, cls: type[Device], is_list: bool) -> type[Params]:
    """A model with one key, so that a mistake in a device's table is reported with its whole path."""
    table: Any = tuple[cls, ...] if is_list else dict[str, cls] if cls.named else cls | None  # type: ignore[valid-type]
    return create_model("Site", __base__=Params, **{key: (table, ...)})  # type: ignore[call-overload]


def _by_name(key: str, given: Any) -> dict[str, Device]:
    """The devices under one key of a site."""
    if isinstance(given, tuple):
        return {f"{key}{number}": device for number, device in enumerate(given, 1)}
    return given if isinstance(given, dict) else {key: given} if given else {}


class Site(Meter):
    """A meter, a load, and devices under the keys that they are registered with."""

    model_config = ConfigDict(extra="allow")

    load: Profile = parameter(0.0, "kW", "A series: the load that cannot be controlled.")
    occupancy: Profile = parameter(1.0, "", "A series that is 1 when someone is at home.")
    inverter_kw: Positive | None = parameter(None, "kW", "The AC limit, either way, that its PV and its battery share.")
    carbon: Carbon | None = parameter(None, "", "A table of its emissions and their price; see below.")

    @model_validator(mode="before")
    @classmethod
    def _with_devices(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for key in [key for key in data if key not in SITE_KEYS]:
            if isinstance(data[key], Device):
                data[key].check_definition()
                continue
            device = DEVICES.get(key)
            if device is None:
                raise ValueError(f"unknown key {key!r}; {DEVICES.advice(key, *SITE_KEYS)}")
            table = _table_of(key, device, device._listed and isinstance(data[key], list | tuple))
            data[key] = getattr(table.model_validate({key: data[key]}, context=info.context), key)
        return data

    @model_validator(mode="after")
    def _distinct_names(self) -> Site:
        keys = self.model_extra or {}
        numbered = [name for key, given in keys.items() if isinstance(given, tuple) for name in _by_name(key, given)]
        for table in keys.values():
            for name, device in table.items() if isinstance(table, dict) else ():
                device.check_name(name)
                if "/" in name or not name or name in numbered or isinstance(keys.get(name), Device):
                    raise ValueError(f"a device cannot be called {name!r}; choose another name")
        return self

    @model_validator(mode="after")
    def _inverter_is_used(self) -> Site:
        if self.inverter_kw and not any(device.uses_inverter for device in self.devices().values()):
            raise ValueError("inverter_kw limits pv and battery, and the site has neither; add one, or leave it out")
        if self.inverter_kw and isinstance(self.battery, tuple) and len(self.battery) > 1:
            raise ValueError(
                f"inverter_kw is shared by pv and one battery, but the site has {len(self.battery)}; "
                "give them as one battery, or leave inverter_kw out"
            )
        return self

    def devices(self) -> dict[str, Device]:
        """By name, in an order that does not depend on that of the site's keys."""
        found: dict[str, Device] = {}
        for key, given in sorted((self.model_extra or {}).items()):
            found |= _by_name(key, given)
        return dict(sorted(found.items(), key=lambda item: item[1].order))

    if TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any: ...

    else:

        def __getattr__(self, key):  # noqa: ANN001, ANN204
            """A device that the site lacks is None, as in `site.battery`; for `named` ones, an empty dict."""
            try:
                return super().__getattr__(key)
            except AttributeError:
                if key not in DEVICES.classes:
                    raise
                return {} if DEVICES.classes[key].named else None


class Pool(Meter):
    """A meter over sites or other pools."""

    members: tuple[str, ...] = parameter(
        ..., "", "Its sites or pools, in the order in which the agent `sequential` optimises them.", min_length=1
    )
    network_fee: NonNegative = parameter(0.0, "money/kWh", "What each member pays on all that it feeds in, untaxed.")
    local_price: float | None = parameter(
        None, "money/kWh", "The price between neighbours when the bill is split. It does not change the pool's cost."
    )


def _check_nesting(parents: dict[str, str]) -> None:
    for name in parents:
        above = [parents[name]]
        while above[-1] in parents:
            if parents[above[-1]] in above:
                raise ValueError("pools contain one another in a circle")
            if len(above) == _MAX_POOL_DEPTH:
                raise ValueError(f"{name!r} lies within more than {_MAX_POOL_DEPTH} pools, which is the limit")
            above.append(parents[above[-1]])


class Scenario(Params):
    """Everything that defines an environment: dates, tariffs, sites with their devices, and pools of sites.

    Its arguments are the keys of a scenario file; docs/scenarios.md lists them with their units. In Python, a series
    may also be a pandas Series.

    Example:
        >>> scenario = Scenario(
        ...     timezone="Europe/Paris",
        ...     start="2024-01-01",
        ...     end="2024-02-01",
        ...     tariffs={"grid": {"preset": "edf-off-peak-2023"}},
        ...     sites={"shop": {"tariff": "grid", "load": 3.0, "battery": {"capacity_kwh": 10, "charge_kw": 5}}},
        ... )
        >>> scenario.sites["shop"].battery.capacity_kwh
        10.0
    """

    format: int = parameter(FORMAT, "", "The version of the file format. A file must give it.")
    timezone: Zone = parameter(..., "", "An IANA name. Tariffs follow its clock, so days have 23, 24 or 25 hours.")
    currency: str = parameter("", "", "A label for money.")
    start: date = parameter(..., "", "The first day. All dates lie in the years 1800 to 2200.")
    end: date = parameter(..., "", "The day after the last.")
    test_from: date | None = parameter(None, "", "The first day of the test split.")
    step: Duration = parameter("15min", "", "The length of a step, in whole minutes that divide an hour.")
    episode: Literal["day", "week", "month", "year", "all"] = parameter(
        "month",
        "",
        '`"day"`, `"week"`, a billing `"month"` or `"year"`, or `"all"`. Weeks run from `start`, and a last part week '
        "is dropped.",
    )
    holidays: Holidays = parameter(
        None, "", 'A region such as `"FR"` or `"CA-QC"`, or a list of dates. They count as weekends.'
    )
    weather: ScenarioWeather | None = parameter(None, "", "The name of a weather preset, or a table; see below.")
    rules: Rules = parameter("v2", "", 'A version such as `"v0"`, or a table; see [versions](versions.md).')
    tariffs: dict[str, Tariff] = parameter(..., "", "A table for each tariff, by name.")
    sites: dict[str, Site] = parameter(..., "", "A table for each site, by name.", min_length=1)
    pools: dict[str, Pool] = parameter({}, "", "A table for each pool, by name. They nest at most 100 deep.")

    _holidays = field_validator("holidays")(check_holidays)

    def __new__(cls, /, **fields: Any) -> Self:
        # Raised from a validator, the message would reach a caller in Python wrapped in pydantic's own.
        for key in _DATE_KEYS:
            check_midnight(fields.get(key), f"{key}: ")
        return super().__new__(cls)

    @field_validator(*_DATE_KEYS, mode="before")
    @classmethod
    def _whole_day(cls, day: Any) -> Any:
        check_midnight(day)
        return day

    @field_validator(*_DATE_KEYS)
    @classmethod
    def _within_reach(cls, day: date | None) -> date | None:
        if day and not _FIRST_YEAR <= day.year <= _LAST_YEAR:
            raise ValueError(f"{day} lies outside the years {_FIRST_YEAR} to {_LAST_YEAR}; give the real date")
        return day

    @field_validator("format")
    @classmethod
    def _readable(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}, not {number}; a newer file needs a newer tariffgym")
        return number

    @field_validator("step")
    @classmethod
    def _divides_an_hour(cls, step: str) -> str:
        if 60 % minutes_in(step):
            raise ValueError(f"a step must divide an hour, which {step} does not")
        return step

    @model_validator(mode="after")
    def _consistent(self) -> Scenario:
        if self.end <= self.start:
            raise ValueError("end must be after start (the end is exclusive)")
        if self.test_from and not self.start <= self.test_from < self.end:
            raise ValueError("test_from must lie between start and end")
        for name in self.sites.keys() & self.pools.keys():
            raise ValueError(f"{name!r} names both a site and a pool")
        meters = self.meters
        parents: dict[str, str] = {}
        for name, pool in self.pools.items():
            for member in pool.members:
                if member not in meters:
                    raise ValueError(f"pools.{name}: unknown member {member!r}; {suggestion(member, meters)}")
                if member in parents:
                    raise ValueError(f"{member!r} is a member of both {parents[member]!r} and {name!r}")
                parents[member] = name
        for name, meter in meters.items():
            place = f"{'sites' if name in self.sites else 'pools'}.{name}"
            if "/" in name or not name:
                raise ValueError(f"{place}: a name cannot be empty or hold a '/'")
            if meter.tariff is None and name not in parents:
                raise ValueError(f"{place} needs a tariff, as it is in no pool; {suggestion('', self.tariffs)}")
            if meter.tariff is not None and meter.tariff not in self.tariffs:
                raise ValueError(f"{place}: unknown tariff {meter.tariff!r}; {suggestion(meter.tariff, self.tariffs)}")
        _check_nesting(parents)
        return self

    @property
    def meters(self) -> dict[str, Site | Pool]:
        return {**self.sites, **self.pools}

    def under(self, rules: Any) -> Scenario:
        """The same scenario under a version such as "v0", or a table of rules."""
        try:
            return self.model_copy(update={"rules": Rules.model_validate(with_version(self.rules, rules))})
        except ValidationError as error:
            raise InputError(f"rules: {explain(error)}") from None

    def tariff_of(self, meter: str) -> Tariff:
        """A meter's tariff, with the scenario's holidays unless it has its own. It is empty if the meter has none."""
        name = (self.sites.get(meter) or self.pools[meter]).tariff
        tariff = self.tariffs[name] if name else Tariff()
        return tariff.model_copy(update={"holidays": tariff.holidays or self.holidays})

    def walk(self, names: tuple[str, ...] | None = None, parent: str | None = None) -> Iterator[tuple[str, str | None]]:
        """(name, parent) of every meter, members before their pool."""
        if names is None:
            members = {member for pool in self.pools.values() for member in pool.members}
            names = tuple(name for name in self.meters if name not in members)
        for name in names:
            yield from self.walk(self.pools[name].members if name in self.pools else (), name)
            yield name, parent


def parse_scenario(fields: dict[str, Any], origin: str, folder: Path = Path()) -> Scenario:
    """Validate a scenario's fields. `origin` names them in errors, and files are looked for in `folder`."""
    try:
        return Scenario.model_validate(fields, context={"folder": folder})
    except ValidationError as error:
        raise InputError("\n".join(f"{origin}: {line}" for line in explain(error).splitlines())) from None


def read_fields(path: Path) -> dict[str, Any]:
    """The contents of one of our TOML files."""
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        fields = parse_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if "format" not in fields:
        raise InputError(f"{path}: begin the file with the line: format = {FORMAT}")
    if fields["format"] != FORMAT:
        mend = "a newer file needs a newer tariffgym" if isinstance(fields["format"], int) else "write it as a number"
        raise InputError(f"{path} has format {fields['format']!r}, but this release reads format = {FORMAT}; {mend}")
    return fields


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file.

    Args:
        path: A TOML file, as docs/scenarios.md describes. The files that it names are relative to it.

    Raises:
        InputError: If the file cannot be used. The message names the key and the cause.

    Example:
        >>> scenario = load_scenario("office.toml")  # doctest: +SKIP
        >>> env = gymnasium.make("tariffgym/Custom-v2", scenario=scenario)  # doctest: +SKIP
    """
    return parse_scenario(read_fields(Path(path)), str(path), Path(path).parent)
