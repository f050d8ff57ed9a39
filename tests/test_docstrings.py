"""The examples in docstrings run, and every public name explains its arguments."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import tariffgym
from tariffgym import extend, testing
from tariffgym.core.state.records import Record
from tariffgym.envs.env import TariffEnv
from tariffgym.params import Params

PACKAGE = Path(tariffgym.__file__).parent
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
NEEDS_EXTRA = {"tariffgym.envs.parallel": "pettingzoo"}
ABOUT_OLD_VERSIONS = {"tariffgym.training.learnable.wrapper"}
OLD_ID = pytest.mark.filterwarnings("ignore:.*is out of date:DeprecationWarning")

EXPORTED = {
    name: getattr(module, name) for module in (tariffgym, extend, testing) for name in getattr(module, "__all__", ())
}
PUBLIC = {"TariffEnv": TariffEnv} | {
    name: value for name, value in EXPORTED.items() if inspect.isfunction(value) or inspect.isclass(value)
}
# An author is handed these and never calls their constructors.
HANDED_OUT = {"BillPlan", "Clock", "Draw", "Expression", "Metered", "MeterSetup", "Now", "Plan", "SiteSetup"}
HANDED_OUT |= {"Past", "View"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=OLD_ID if name in ABOUT_OLD_VERSIONS else ()) for name in MODULES_WITH_EXAMPLES]
)
def test_a_modules_examples_run(name, tmp_path, monkeypatch):
    if name in NEEDS_EXTRA:
        pytest.importorskip(NEEDS_EXTRA[name])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TARIFFGYM_CACHE", str(tmp_path / "cache"))
    assert not doctest.testmod(importlib.import_module(name), verbose=False, report=False).failed


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example(name):
    assert ">>> " in (PUBLIC[name].__doc__ or "").partition("Example:")[2]


def explained(value):
    """The names that have an entry under "Args:" or "Attributes:"."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", inspect.getdoc(value), re.MULTILINE)
    return set(re.findall(r"^    \**(\w+): \S", "".join(sections), re.MULTILINE))


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - HANDED_OUT))
def test_a_public_name_explains_each_argument(name):
    value = PUBLIC[name]
    if inspect.isclass(value) and issubclass(value, Params):
        assert [key for key, field in value.model_fields.items() if not field.description] == []
    # An exception takes only its message, and a record's fields are explained where they are declared.
    elif not (inspect.isclass(value) and issubclass(value, Exception | Record)):
        assert set(inspect.signature(value).parameters) - explained(value) == set()
