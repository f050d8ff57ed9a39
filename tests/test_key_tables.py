"""The manual's tables of keys are those that the declarations give."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from tariffgym.core.parts.charge import CHARGES
from tariffgym.core.parts.device import DEVICES
from tariffgym.data.generators.generator import GENERATORS
from tariffgym.plugins import is_built_in

DOCS = Path(__file__).parents[1] / "docs"
tables = SimpleNamespace(**runpy.run_path(str(DOCS / "make_tables.py")))


@pytest.mark.parametrize("page", tables.PAGES, ids=lambda page: page.name)
def test_a_pages_tables_are_up_to_date(page):
    text = page.read_text(encoding="utf-8")
    assert text == tables.filled(text), "run: python docs/make_tables.py"


@pytest.mark.parametrize("registry", [DEVICES, CHARGES, GENERATORS], ids=lambda registry: registry.what)
def test_every_built_in_has_all_its_keys_in_a_table(registry):
    text = "".join((DOCS / page).read_text(encoding="utf-8") for page in ("devices.md", "tariffs.md", "scenarios.md"))
    regions = [
        (tables.find(path), tables.find(base or "params.Params")) for _, path, base, _ in tables.REGION.findall(text)
    ]
    for name, cls in registry.classes.items():
        if is_built_in(cls):
            shown = {key for each, base in regions if issubclass(cls, each) for key in tables.declared_keys(each, base)}
            assert f"`{name}`" in text
            assert shown == set(tables.declared_keys(cls)), name
