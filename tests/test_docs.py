"""The manual's code and the examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import tariffgym
from tariffgym.cli.app import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("examples/controllers/*.py")])


def skip_without_rl(path):
    if re.search(r"from stable_baselines3|make_sb3_vec\(", path.read_text(encoding="utf-8")):
        pytest.importorskip("stable_baselines3")


def run_commands(code):
    for line in code.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "tariffgym"
        with pytest.raises(SystemExit) as stopped:
            main(arguments)
        assert stopped.value.code == 0, line


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    monkeypatch.setenv("TARIFFGYM_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_a_pages_code_runs(page):
    """Blocks run in order. A TOML block that begins with its file's name is written there.

    The `sh` blocks of a tutorial run too. Blocks marked `py` or `bash` are too slow, or need other files.
    """
    skip_without_rl(page)
    names, ran = {"__name__": "page"}, 0
    for language, code in re.findall(r"```(python|toml|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            ran += 1
        elif language == "sh":
            if page.parent.name == "tutorials":
                run_commands(code)
        elif named := re.match(r"# (\S+\.toml)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
    assert ran


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_an_example_runs(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    skip_without_rl(script)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_pages_that_the_source_names_exist():
    for file in [*ROOT.glob("tariffgym/**/*.py"), *ROOT.glob("examples/**/*.toml")]:
        for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(encoding="utf-8")):
            assert (ROOT / page).is_file(), file


def test_the_version_is_the_same_everywhere():
    version = tariffgym.__version__
    assert tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"] == version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/learners/*.py")), ids=lambda script: script.name)
def test_a_learner_runs_briefly(script, capsys, monkeypatch):
    pytest.importorskip("stable_baselines3")
    Path("shop.toml").write_text(
        'format = 1\ntimezone = "UTC"\nstart = 2024-01-01\nend = 2024-01-08\nstep = "1h"\nepisode = "week"\n'
        'tariffs.t.charges = [{ kind = "energy", price = 0.1 },\n'
        '{ kind = "energy", price = 0.3, hours = "17:00-21:00" }]\n'
        'sites.s = { tariff = "t", load = 3, battery = { capacity_kwh = 10, charge_kw = 5 } }\n'
    )
    monkeypatch.setattr("sys.argv", [str(script), "shop.toml", "--steps", "192", "--episodes", "1"])
    runpy.run_path(str(script), run_name="__main__")
    first, *_, last = capsys.readouterr().out.splitlines()
    assert re.fullmatch(r"untrained: -?\d\.\d\d", first) and last.startswith("trained for")
    assert len(script.read_text(encoding="utf-8").splitlines()) <= 150
