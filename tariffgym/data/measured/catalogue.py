"""What is known of each source without its data. The facts are in `catalogue.toml`."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import PurePosixPath
from types import MappingProxyType
from typing import Any

from tariffgym.errors import InputError
from tariffgym.params import check_choice, suggestion


@dataclass(frozen=True)
class File:
    """One published file, pinned to its bytes.

    Attributes:
        repository: The GitHub repository that holds it, as "owner/name".
        commit: The commit that it is taken from.
        path: Its path in the repository.
        size: Its size in bytes.
        sha256: The hash of its bytes, in hexadecimal. A packed file is hashed as it is packed.
        also_at: Other places that hold the same path, each as "owner/name/commit".
    """

    repository: str
    commit: str
    path: str
    size: int
    sha256: str
    also_at: tuple[str, ...] = ()

    @property
    def location(self) -> str:
        """Its path in the data folder."""
        return f"{self.repository}/{self.path}"


@dataclass(frozen=True)
class Source:
    """A data set that someone else published.

    Attributes:
        name: What `tariffgym data get` calls it.
        title: What it holds, in one line.
        citation: Whom to credit.
        licence: Its terms, and how well they are known.
        clock: What the stamps in its files mean.
        timezone: The zone of what `load` gives.
        units: The unit of each thing that it holds, by the part of its name after the slash.
        files: Its files.
    """

    name: str
    title: str
    citation: str
    licence: str
    clock: str
    timezone: str
    units: Mapping[str, str]
    files: tuple[File, ...]

    @property
    def size(self) -> int:
        """The size of all its files, in bytes."""
        return sum(file.size for file in self.files)


def _files(origin: dict[str, Any]) -> list[File]:
    place, also_at = (origin["repository"], origin["commit"]), tuple(origin.get("also_at", ()))
    return [
        File(*place, str(PurePosixPath(origin["folder"], path)), size, sha256, also_at)
        for path, size, sha256 in origin["files"]
    ]


def _source(name: str, entry: dict[str, Any]) -> Source:
    files = tuple(file for origin in entry["origins"] for file in _files(origin))
    units = {item: item_unit for item_unit, items in entry["holds"].items() for item in items}
    texts = {key: entry[key] for key in ("title", "citation", "licence", "clock", "timezone")}
    return Source(name=name, units=units, files=files, **texts)


def _read_catalogue() -> Mapping[str, Source]:
    text = resources.files("tariffgym.data.measured").joinpath("catalogue.toml").read_text(encoding="utf-8")
    return MappingProxyType({name: _source(name, entry) for name, entry in tomllib.loads(text).items()})


SOURCES: Mapping[str, Source] = _read_catalogue()


def get_source(name: str) -> Source:
    """The source of this name, or an `InputError` that suggests one."""
    check_choice("source of measured data", name, SOURCES)
    return SOURCES[name]


def split_name(name: str) -> tuple[Source, str]:
    """The source and the item of a full name such as "steel/works", or an `InputError` that suggests one."""
    source_name, _, item = str(name).partition("/")
    if source_name not in SOURCES:
        raise InputError(f"unknown measured data {name!r}; {_other_source(source_name, item)}")
    if item not in SOURCES[source_name].units:
        hint = suggestion(name, names(source_name))
        raise InputError(f"unknown measured data {name!r}; {hint} (`tariffgym data list {source_name}` has the names)")
    return SOURCES[source_name], item


def _other_source(source_name: str, item: str) -> str:
    """A full name if some source holds the item, and otherwise a source's."""
    holders = [f"{source.name}/{item}" for source in SOURCES.values() if item in source.units]
    return suggestion(f"{source_name}/{item}", holders) if holders else suggestion(source_name, SOURCES)


def names(source: str) -> list[str]:
    """The full names of what a source holds. This needs no data.

    Example:
        >>> names("solarhome")
        ['solarhome/load', 'solarhome/pv']
    """
    return [f"{source}/{item}" for item in get_source(source).units]


def unit(name: str) -> str:
    """The unit of what `load(name)` gives, or "stays" for a table of charging stays.

    Example:
        >>> unit("prices-nl/nl")
        'EUR/kWh'
    """
    source, item = split_name(name)
    return source.units[item]


def hashes(sources: str | Iterable[str]) -> dict[str, str]:
    """The SHA-256 of each file of these sources, by its path in the data folder. No file is read."""
    chosen = [sources] if isinstance(sources, str) else sources
    return {file.location: file.sha256 for source in chosen for file in get_source(source).files}
