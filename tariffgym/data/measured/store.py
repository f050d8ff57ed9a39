"""The folder that holds the files. Nothing here writes to it."""

import hashlib
import os
from pathlib import Path
from typing import Literal

from tariffgym.data.measured.catalogue import File, Source, get_source
from tariffgym.errors import InputError

State = Literal["ok", "missing", "changed"]


def folder() -> Path:
    """The folder in `TARIFFGYM_DATA`, or else one in the user's cache. It need not exist."""
    named = os.environ.get("TARIFFGYM_DATA")
    if named:
        return Path(named).expanduser().absolute()
    import platformdirs

    # Beside the cache of results and not in it, because that one may be deleted at any time.
    return platformdirs.user_cache_path("tariffgym-data", appauthor=False)


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError, NotADirectoryError:
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def _state_of(content: bytes | None, file: File) -> State:
    if content is None:
        return "missing"
    return "ok" if hashlib.sha256(content).hexdigest() == file.sha256 else "changed"


def state(file: File, root: Path) -> State:
    """Whether the folder `root` holds this file with the catalogue's hash."""
    return _state_of(_content(root / file.location), file)


def read(source: Source, file: File, root: Path) -> bytes:
    """The bytes of one of a source's files in the folder `root`, after checking their hash."""
    path = root / file.location
    content = _content(path)
    if content is None:
        raise InputError(f"{path}: no such file; download it with `tariffgym data get {source.name}`")
    if _state_of(content, file) == "changed":
        raise InputError(f"{path}: differs from the published file; replace it with `tariffgym data get {source.name}`")
    return content


def check(source: str) -> None:
    """Raise an `InputError` with the command that mends it if a file of this source is missing or changed."""
    found = get_source(source)
    root = folder()
    for file in found.files:
        read(found, file, root)


def count_present(source: Source, root: Path) -> int:
    """How many of a source's files lie in the folder `root`, whatever they hold."""
    try:
        return sum((root / file.location).is_file() for file in source.files)
    except OSError as error:
        raise InputError(f"{root}: cannot be read: {error.strerror or error}") from error
