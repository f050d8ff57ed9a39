"""Commands at the limits of the disk and of what can be asked for."""

import errno
import json
import tempfile

import pytest

import tariffgym as tg
from tariffgym.cli.app import main

SHOP = """format = 1
timezone = "UTC"
start = 2024-01-01
end = 2024-01-09
step = "1h"
episode = "day"
tariffs.grid.charges = [{ kind = "energy", price = 0.2 }]
sites.shop = { tariff = "grid", load = 2.0, battery = { capacity_kwh = 4, charge_kw = 2 } }
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    (tmp_path / "shop.toml").write_text(SHOP)

    def command(line, code=2):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        out, err = capsys.readouterr()
        assert stopped.value.code == code, err
        return " ".join((err if code else out).split())

    return command


def test_too_many_episodes_and_too_late_a_date(run):
    assert "at most 1,000,000" in run("bench home --agents rule --episodes 1000000000")
    assert "end: 9999-12-31 lies outside the years 1800 to 2200" in run("solve shop.toml --set end=9999-12-31")


def test_pools_nest_up_to_a_limit(run, tmp_path):
    def nested(depth):
        pools = [f'pools.p{n} = {{ tariff = "grid", members = ["p{n - 1}"] }}' for n in range(1, depth + 1)]
        (tmp_path / "deep.toml").write_text(SHOP.replace("sites.shop", "sites.p0") + "\n".join(pools))

    nested(100)
    assert len(list(tg.load_scenario("deep.toml").walk())) == 101
    nested(1500)
    assert "more than 100 pools" in run("solve deep.toml")


@pytest.mark.parametrize("line", ["x = " + "[" * 5000 + "]" * 5000, "x" + ".x" * 2000 + " = 1"], ids=["lists", "keys"])
def test_toml_nests_up_to_a_limit(run, tmp_path, line):
    (tmp_path / "deep.toml").write_text(SHOP + line)
    assert "deep.toml: tables and lists are nested more than 32 deep" in run("solve deep.toml")


@pytest.mark.parametrize(
    "line", ["train shop.toml --steps 10 --out run", "dataset shop.toml --agent rule --episodes 1"]
)
def test_a_full_disk_is_named(run, monkeypatch, line):
    pytest.importorskip("stable_baselines3" if "train" in line else "minari")

    def full(**options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    assert "No space left on device" in run(line)


def test_a_run_is_as_long_as_asked_and_removes_the_scratch_of_a_killed_one(run, tmp_path):
    pytest.importorskip("stable_baselines3")
    (tmp_path / "run").mkdir()
    for name in (f".{'0a' * 16}.pt", ".notes"):
        (tmp_path / "run" / name).touch()
    run("train shop.toml --steps 3000 --out run", 0)
    # 256 environments take 12 steps each.
    assert json.loads((tmp_path / "run" / "run.json").read_text())["steps"] == 3072
    assert [path.name for path in (tmp_path / "run").glob(".*")] == [".notes"]


def test_a_dataset_removes_the_scratch_of_a_killed_run(run, tmp_path, monkeypatch):
    pytest.importorskip("minari")
    line = "dataset shop.toml --agent rule --episodes 1"
    with monkeypatch.context() as killed:
        killed.setattr(tempfile.TemporaryDirectory, "cleanup", lambda folder: folder._finalizer.detach())
        killed.setattr("pathlib.Path.rename", lambda *paths: (tmp_path / "absent").read_text())
        run(line)
    assert len(list((tmp_path / "datasets").glob(".*"))) == 1
    run(line, 0)
    assert not list((tmp_path / "datasets").glob(".*"))
