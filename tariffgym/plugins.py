"""The names under which devices, charges and generators are known, and how other people's code is found."""

import importlib
import re
import sys
import warnings
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from tariffgym.errors import InputError
from tariffgym.params import Params, suggestion

ENTRY_POINT_GROUP = "tariffgym.plugins"


class Registered(Params):
    """Parameters of a class that scenario files can ask for by name."""

    registered_name: ClassVar[str] = ""

    @classmethod
    def check_definition(cls) -> None:
        """Raise an `InputError` if the class lacks something that every one of its kind needs."""


def is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("tariffgym.")


class Registry[T: Registered]:
    """The subclasses of `base` by name. Those that we ship register themselves as their package is imported."""

    def __init__(self, what: str, base: type[T]) -> None:
        self.what = what
        self._base = base
        self.classes: dict[str, type[T]] = {}

    def add(self, name: str, cls: Any, replace: bool) -> None:
        if not (isinstance(cls, type) and issubclass(cls, self._base)):
            raise InputError(f"the {self.what} {name!r} must be a subclass of tariffgym.extend.{self._base.__name__}")
        cls.check_definition()
        taken = self.classes.get(name)
        if taken and is_built_in(taken):
            raise InputError(f"{name!r} is the name of a built-in {self.what}; choose another name")
        if taken and not replace:
            raise InputError(
                f"the {self.what} {name!r} is already registered, by {taken.__module__}.{taken.__qualname__}; choose "
                "another name, or pass replace=True to take its place, as when a notebook's cell runs again"
            )
        cls.registered_name = name
        self.classes[name] = cls

    def decorator(self, name: Any, replace: bool) -> Any:
        """What `register_device(name)` and its like return."""
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w-]*", name)):
            raise InputError(
                f'a {self.what} needs a name of letters, digits and "_", as in @tg.register_{self.what}("my_name"), '
                f"not {name!r}"
            )

        def register(cls: type[T]) -> type[T]:
            self.add(name, cls, replace)
            return cls

        return register

    def get(self, name: Any) -> type[T] | None:
        """The class with this name. Installed plug-ins are imported only when a name is not known without them."""
        if not isinstance(name, str):
            return None
        if name not in self.classes:
            load_installed()
        return self.classes.get(name)

    def advice(self, name: Any, *other_choices: str) -> str:
        """What to do about a name that is not registered."""
        return (
            f"{suggestion(name, [*other_choices, *self.classes])} (For a {self.what} of your own, import the module "
            f"that calls tg.register_{self.what} first; on the command line, add --import MODULE.)"
        )


@cache
def load_installed() -> None:
    """Import the modules that installed packages list under our entry point. A broken one does not stop the rest."""
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            warnings.warn(f"the plug-in {entry.name} ({entry.value}) cannot be loaded: {error}", stacklevel=2)


def import_users_module(reference: str) -> ModuleType:
    """A module by its name, which may lie in the current folder, or by the path of its file."""
    is_path = reference.endswith(".py")
    folder = Path(reference).resolve().parent if is_path else Path.cwd()
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    module = importlib.import_module(Path(reference).stem if is_path else reference)
    if is_path and Path(module.__file__ or "").resolve().parent != folder:
        raise ImportError(f"another module is called {module.__name__!r} already; give the file another name")
    return module
