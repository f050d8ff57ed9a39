"""Cached results and cached machine code are never stale, and a debugger can do without machine code."""

import importlib
import os
import subprocess
import sys
import types
from enum import Enum

import pytest

from tariffgym.evaluation.own_code import contents_of_modules
from tariffgym.simulation._runtime import compiler


def python(folder, code, **variables):
    variables = os.environ | variables
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def contents(tmp_path, monkeypatch):
    """Writes modules, imports `pump` as a new process would, and gives what its results would be cached under."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def after_writing(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        try:
            importlib.import_module("pump")
            return contents_of_modules(["pump"])
        finally:
            for path in tmp_path.glob("*.py"):
                sys.modules.pop(path.stem, None)

    return after_writing


@pytest.mark.parametrize("line", ["from sizes import PUMP_KW", "from sizes import *", "import sizes"])
def test_an_edited_constant_of_another_module_changes_the_key(contents, line):
    before = contents(pump=f"import numpy\n{line}", sizes="from deeper import PUMP_KW", deeper="PUMP_KW = 2")
    assert before is not None and contents() == before
    assert contents(deeper="PUMP_KW = 3") != before


def test_a_constant_from_outside_the_source_changes_the_key(contents, monkeypatch):
    monkeypatch.setenv("PUMP_KW", "2")
    before = contents(pump="import os\nSIZES = {'kw': float(os.environ['PUMP_KW'])}")
    monkeypatch.setenv("PUMP_KW", "3")
    assert contents() != before


def test_there_is_no_key_if_own_code_is_imported_only_later(contents):
    assert contents(pump="def setup():\n    import sizes", sizes="PUMP_KW = 2") is None
    assert contents(pump="def setup():\n    import scipy.signal") is not None


def reading(value):
    return lambda: value


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (slice(0, 1), slice(0, 3)),
        (frozenset({1, 2}), frozenset({1, 3})),
        (b"a", b"b"),
        (Enum("Mode", {"on": 1.0}), Enum("Mode", {"on": 2.0})),
        (Enum("Mode", {"on": 1.0}).on, Enum("Mode", {"on": 2.0}).on),
    ],
)
def test_machine_code_is_keyed_on_every_kind_of_constant(first, second):
    described = [repr(compiler._describe(reading(value), {})) for value in (first, second)]
    assert described[0] != described[1] and compiler._UNSURE not in described[0]


def test_machine_code_is_keyed_on_a_constant_deep_in_a_package():
    shop = types.ModuleType("shop")
    shop.sizes = types.ModuleType("shop.sizes")
    described = set()
    for shop.sizes.PUMP_KW in (2.0, 3.0):
        described.add(repr(compiler._describe(lambda: shop.sizes.PUMP_KW, {})))
    assert len(described) == 2


def test_code_that_reaches_an_unknown_object_is_not_cached():
    class Sizes:
        kw = 2.0

    assert compiler._compiled(reading(2.0), "known", lambda cached: cached)
    assert not compiler._compiled(reading(Sizes()), "unknown", lambda cached: cached)


def test_a_truncated_file_of_machine_code_is_compiled_again(tmp_path):
    (tmp_path / "sums.py").write_text("def add(a, b, c):\n    return a + b + c\n\ndef double(a):\n    return 2 * a\n")
    code = (
        "import sums; from tariffgym.simulation._runtime.compiler import c_function, compiled\n"
        "print(c_function(sums.add, 'add').ctypes(1, 2, 3), compiled(sums.double)(4))"
    )
    cache = tmp_path / "cache"
    assert python(tmp_path, code, NUMBA_CACHE_DIR=str(cache)) == "6 8\n"
    cut = [*cache.rglob("*add*.nbi"), *cache.rglob("*double*.nbc")]
    assert len(cut) == 2
    sizes = [path.stat().st_size for path in cut]
    for path in cut:
        os.truncate(path, 40)
    assert python(tmp_path, code, NUMBA_CACHE_DIR=str(cache)) == "6 8\n"
    assert [path.stat().st_size for path in cut] == pytest.approx(sizes, rel=0.2)


PLAY = """
import gymnasium as gym, numpy as np, tariffgym as tg
rng = np.random.default_rng(0)
for name, control in [("Home-v2", "devices"), ("Home-v2", "meter"), ("CampusV2B-v1", "meter")]:
    env = gym.make(f"tariffgym/{name}", control=control, episode="day", step="1h")
    env.reset(seed=1)
    for _ in range(23):
        seen, reward, *_ = env.step(rng.uniform(-1, 1, env.action_space.shape).astype(np.float32))
        print(reward, seen.sum())
"""


@pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")
def test_the_simulator_gives_the_same_with_numba_switched_off(tmp_path, capsys):
    interpreted = python(tmp_path, PLAY, NUMBA_DISABLE_JIT="1")
    exec(PLAY, {})
    compiled = capsys.readouterr().out
    assert [*map(float, interpreted.split())] == pytest.approx([*map(float, compiled.split())], rel=1e-5, abs=1e-6)


def test_a_function_whose_module_is_gone_or_renamed_is_compiled_anew():
    """Numba imports the module by its name when it loads machine code, and would fail."""

    def described(module):
        return compiler._describe(types.FunctionType(reading(1).__code__, {"__name__": module}, closure=cells), {})

    cells = reading(1).__closure__
    assert compiler._UNSURE in described("a page that was run by exec")
    assert compiler._UNSURE not in described("tariffgym.rules")
    assert described("tariffgym.rules") != described("tariffgym.params")
