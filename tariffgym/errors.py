"""What tariffgym raises and warns."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A file, scenario or argument cannot be used. The message names the place, the cause and the mend."""


class DataWarning(UserWarning):
    """Input was used, but part of it was filled, altered, dropped or left out of the bill."""


class MissingExtraError(ImportError):
    """A feature needs an optional dependency that is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {module}, which comes with the '{extra}' extra. "
            f'In a clone of tariffgym, run: pip install ".[{extra}]" (from a wheel or an index: "tariffgym[{extra}]")'
        ) from error
