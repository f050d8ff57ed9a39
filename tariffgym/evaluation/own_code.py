"""What a user's modules hold: their source, that of their own imports, and their constants."""

import ast
import importlib.util
import site
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np


def contents_of_modules(names: Iterable[str]) -> list[Any] | None:
    """The contents of the modules and of all that they import, but for libraries. None if some cannot be told.

    The values of constants count beside the source, as they may have been read from a file or from the environment.
    """
    waiting = sorted(names)
    packages = {name.partition(".")[0] for name in waiting}
    found: dict[str, Any] = {}
    while waiting:
        name = waiting.pop()
        module = sys.modules.get(name)
        file = getattr(module, "__file__", None)
        if module is None or file is None or not file.endswith(".py") or not Path(file).is_file():
            return None
        source = Path(file).read_bytes()
        found[name] = source, _constants(module)
        for imported in _imports(source, module):
            if imported not in found and _is_own(imported, packages):
                waiting.append(imported)
    return [part for name in sorted(found) for part in found[name]]


def _imports(source: bytes, module: ModuleType) -> Iterator[str]:
    """The modules that a source names, wherever it does so, and the packages above them."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (module.__package__ or not node.level):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), module.__package__)
            names = [origin, *(name for alias in node.names if (name := f"{origin}.{alias.name}") in sys.modules)]
        for name in names:
            parts = name.split(".")
            yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))


def _is_own(name: str, packages: set[str]) -> bool:
    """Whether a module has code, and belongs to one of the packages or else is no installed library."""
    top = name.partition(".")[0]
    if top in ("tariffgym", "__main__") or top in sys.stdlib_module_names:
        return False
    if name in sys.modules and not getattr(sys.modules[name], "__file__", None):
        return False
    if top in packages:
        return True
    spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else importlib.util.find_spec(top)
    places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
    libraries = [*site.getsitepackages(), site.getusersitepackages()]
    return bool(places) and not any(Path(place).is_relative_to(folder) for place in places for folder in libraries)


def _constants(module: ModuleType) -> list[tuple[str, Any]]:
    return [(name, _plain(value)) for name, value in sorted(vars(module).items()) if not name.startswith("__")]


def _plain(value: Any, depth: int = 6) -> Any:
    """The numbers and the text in a value."""
    if isinstance(value, int | float | str | np.generic):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, value.tobytes()
    if isinstance(value, dict):
        value = list(value.items())
    return [_plain(item, depth - 1) for item in value] if isinstance(value, tuple | list) and depth else None
