"""Where results are cached, and writing files so that an interruption never leaves half of one."""

import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tariffgym.errors import InputError


def cache_folder() -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("TARIFFGYM_CACHE") or Path(root, "tariffgym"))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it onto `path` if the block ends well."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from error


def remove_scratch(folder: Path) -> None:
    """Remove what a killed `replacing` left in a folder. Nobody else may be writing there."""
    for path in folder.glob(".*"):
        if re.fullmatch(r"\.[0-9a-f]{32}(\.\w+)?", path.name):
            path.unlink(missing_ok=True)


def check_room(folder: Path, size: int = 0) -> None:
    """Raise an `OSError` unless so many bytes can be written there, and a megabyte more.

    It shields libraries that crash on a full disk, as HDF5 does.
    """
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(bytes(size + 2**20))


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
