"""Running the same measurement on this checkout and on a released commit."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "5770662"


@contextmanager
def both_versions(commit: str) -> Iterator[list[Path]]:
    """The folder of the release's package, and that of this checkout."""
    with tempfile.TemporaryDirectory() as release:
        archive = Path(release, "release.tar")
        subprocess.run(["git", "archive", "-o", str(archive), commit, "tariffgym"], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, release)
        yield [Path(release), ROOT]


def in_folder(folder: Path, *arguments: str) -> dict[str, Any]:
    """The options of `subprocess` for a Python that imports tariffgym from a folder."""
    return {"args": [sys.executable, *arguments], "cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}
