"""The manual's code and the examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import pytest

import tariffgym
from tariffgym.cli.app import main

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("examples/controllers/*.py")])

# A learner that has hardly been trained can lose to `uncontrolled`, and `evaluate` then says so.
LOSES = "the agent cost .* more an episode than uncontrolled"
EXPECTED_WARNINGS = {
    "analysis.md": [".*too coarse"],
    "2-own-agent.md": [LOSES],
    "discrete_dqn.py": [LOSES],
    "offline_dataset.py": [LOSES],
}


def skip_without_rl(text):
    if re.search(r"from stable_baselines3|make_sb3_vec\(", text):
        pytest.importorskip("stable_baselines3")


def blocks_of(page):
    return re.findall(r"```(python|toml|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def with_expected_warnings(path):
    marks = [pytest.mark.filterwarnings(f"ignore:{message}") for message in EXPECTED_WARNINGS.get(path.name, ())]
    return pytest.param(path, marks=marks, id=path.name)


def run_commands(code):
    for line in code.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert Path(program).name == "tariffgym"
        with pytest.raises(SystemExit) as stopped:
            main(arguments)
        assert stopped.value.code == 0, line


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    monkeypatch.setenv("TARIFFGYM_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize(
    "page", [with_expected_warnings(page) for page in PAGES if page != README and "python" in dict(blocks_of(page))]
)
def test_a_pages_code_runs(page, monkeypatch):
    """Blocks run in order. A TOML block that begins with its file's name is written there.

    The `sh` blocks of the tutorials and of ecosystem.md run too. Those marked `py` or `bash` are slow, or need files.
    """
    skip_without_rl(page.read_text(encoding="utf-8"))
    # Numba imports the module of a function whose machine code it loads from its cache.
    monkeypatch.setitem(sys.modules, "page", ModuleType("page"))
    names = vars(sys.modules["page"])
    for language, code in blocks_of(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            if page.parent.name == "tutorials" or page.name == "ecosystem.md":
                run_commands(code)
        elif named := re.match(r"# (\S+\.toml)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")


def readme_example(words):
    (code,) = [code for _, code in blocks_of(README) if words in code]
    return code


def test_the_readme_scores_a_controller(capsys):
    exec(readme_example("tg.Controller"), {})
    assert 0 < float(capsys.readouterr().out) <= 1


@pytest.mark.filterwarnings(f"ignore:{LOSES}")
def test_the_readme_trains_an_agent(capsys):
    code = readme_example("stable_baselines3")
    skip_without_rl(code)
    assert ".learn(200_000)" in code and "episodes=8" in code
    exec(code.replace("200_000", "2_048").replace("episodes=8", "episodes=1"), {})
    assert float(capsys.readouterr().out) <= 1


def test_the_readme_audits_a_site(capsys):
    shutil.copytree(ROOT / "examples" / "audit", "examples/audit")
    run_commands(readme_example("tariffgym audit"))
    printed = capsys.readouterr()
    assert "As metered, the site won" in printed.out and "note:" not in printed.err


@pytest.mark.parametrize("script", [with_expected_warnings(script) for script in EXAMPLES])
def test_an_example_runs(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    skip_without_rl(script.read_text(encoding="utf-8"))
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
    assert f"\n## {version} (" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings(f"ignore:{LOSES}")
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
