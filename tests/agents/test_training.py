"""Training, saved policies and the shipped ones."""

import hashlib
import importlib.util
import json
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tariffgym.agents.policy import SHIPPED, shipped_policy
from tariffgym.cli.app import main
from tariffgym.core.parts.layout import add_up
from tariffgym.envs.registration import ENV_IDS
from tariffgym.evaluation.fingerprints import training_fingerprint
from tariffgym.evaluation.registry import find_agent
from tariffgym.simulation.observations import observer_of
from tariffgym.simulation.site_episodes import SiteEpisodes
from tests.agents.test_learnable import building, sites
from tests.scenarios import make, plain

SMALL = ["campus", "--set", "vehicles=5", "--set", "episode=day", "--set", "step=1h", "--set", "end=2011-01-15"]


@pytest.fixture(autouse=True)
def small_runs(monkeypatch):
    """An eighth of PPO's batch, and less imitation and validation. The code that runs is the same."""
    if importlib.util.find_spec("stable_baselines3"):
        from tariffgym.training.rl.recipes import RECIPES

        monkeypatch.setitem(RECIPES, "ppo", replace(RECIPES["ppo"], environments=32))
        for algo in ("sac", "td3"):
            monkeypatch.setitem(RECIPES, algo, replace(RECIPES[algo], environments=8))
        monkeypatch.setattr("tariffgym.training.rl.imitation._UPDATES", 50)
        monkeypatch.setattr("tariffgym.training.rl.problem._VALIDATION_EPISODES", 8)
        monkeypatch.setattr("tariffgym.training.rl.problem._VALIDATION_PEAKS", 16)
        monkeypatch.setattr("tariffgym.training.rl.problem._SOLVED_EPISODES", 4)


def train(capsys, *arguments):
    pytest.importorskip("stable_baselines3")
    with pytest.raises(SystemExit) as stopped:
        main(["train", *SMALL, "--json", *map(str, arguments)])
    out, err = capsys.readouterr()
    return json.loads(out) if stopped.value.code == 0 else (stopped.value.code, err)


@pytest.mark.parametrize(("algo", "control"), [("ppo", "meter"), ("sac", "meter"), ("td3", "devices")])
def test_the_saved_arrays_act_as_the_model_does(tmp_path, algo, control):
    pytest.importorskip("stable_baselines3")
    from tariffgym.training.rl.imitation import imitate
    from tariffgym.training.rl.recipes import as_arrays
    from tariffgym.training.rl.training import Setup, _Run

    env = gym.make("tariffgym/Home-v0", control=control, episode="day", step="1h", end="2018-01-05")
    run = _Run(env.unwrapped._task.episodes, tmp_path, Setup("home", "", algo, control), None, 160)
    untaught = run.model.predict(np.zeros(env.observation_space.shape), deterministic=True)[0]
    imitate(run.model, run.tasks, run.scales.observation, 2)
    assert not np.allclose(untaught, run.model.predict(np.zeros(env.observation_space.shape), deterministic=True)[0])
    run.learn(60, lambda *given: None)
    run.record["saving"] = None
    run.layers = as_arrays(run.model)
    run.validate()
    seen = env.reset(seed=0)[0]
    assert tg.load_policy(tmp_path)(seen) == pytest.approx(
        run.model.predict(run.scales.observation(seen), deterministic=True)[0], abs=1e-5
    )
    assert list((tmp_path / "tensorboard").glob("events.*"))


def test_an_interrupted_run_resumes(tmp_path, capsys, monkeypatch):
    training = pytest.importorskip("tariffgym.training.rl.training")
    on_step = training._Run._on_step

    def interrupted(run):
        if run.model.num_timesteps > 5000:
            raise KeyboardInterrupt
        return on_step(run)

    with monkeypatch.context() as patch:
        patch.setattr(training._Run, "_on_step", interrupted)
        assert train(capsys, "--out", tmp_path, "--steps", 10_000)[0] == 130
    before = json.loads((tmp_path / "run.json").read_text())
    assert before["format"] == 1 and 5000 < before["steps"] < 5100
    assert "add --resume" in train(capsys, "--out", tmp_path)[1]
    assert "another scenario" in train(capsys, "--out", tmp_path, "--resume", "--set", "contract_kw=1")[1]
    # A saving measured on other validation episodes must not stand in the way of a better policy.
    (tmp_path / "run.json").write_text(json.dumps(before | {"saving": 1e9}))
    after = train(capsys, "--out", tmp_path, "--steps", 7500, "--resume")
    assert 7500 <= after["steps"] < 12_000 and before["saving"] <= after["saving"] < 1e9


def test_a_run_that_names_no_width_resumes_with_its_64_units(tmp_path, capsys, monkeypatch):
    training = pytest.importorskip("tariffgym.training.rl.training")
    usual = training.temper
    with monkeypatch.context() as patch:
        patch.setattr(training, "temper", lambda state: replace(usual(state), width=64))
        train(capsys, "--out", tmp_path, "--steps", 1)
    run = json.loads((tmp_path / "run.json").read_text())
    del run["width"]
    (tmp_path / "run.json").write_text(json.dumps(run | {"saving": None}))
    train(capsys, "--out", tmp_path, "--steps", 1, "--resume")
    assert [len(bias) for _, bias in tg.load_policy(tmp_path).layers] == [64, 64, 3]


@pytest.mark.parametrize("algo", ["sac", "td3"])
def test_an_off_policy_actor_waits_for_its_critic(tmp_path, algo):
    training = pytest.importorskip("tariffgym.training.rl.training")
    episodes = gym.make("tariffgym/Home-v0", episode="day", step="1h", end="2018-01-05").unwrapped._task.episodes
    run = training._Run(episodes, tmp_path, training.Setup("home", "", algo), None, 320)
    first, moved = training.as_arrays(run.model)[0][0], []
    run.validate = lambda last=False: moved.append(not np.array_equal(training.as_arrays(run.model)[0][0], first))
    run.learn(1e9, print)
    assert moved[:3] == [False] * 3 and moved[-1]


def test_a_policy_trained_on_a_task_decides_hourly_at_every_site(tmp_path):
    training = pytest.importorskip("tariffgym.training.rl.training")
    task = sites()
    training.train(task, tmp_path, training.Setup("task", ""), steps=1)
    policy = tg.load_policy(tmp_path)
    for site in (*task.sites("train").values(), *task.sites("unseen").values()):
        assert find_agent(policy).prepare(site)(site.draw(0, "test")).decisions == 7 * 24


def test_a_run_on_a_task_is_known_by_all_its_training_sites():
    def fingerprint(*sizes):
        scenarios = {name: partial(building, size) for name, size in zip("abc", sizes, strict=True)}
        return training_fingerprint(SiteEpisodes(scenarios, unseen=["c"]))

    assert fingerprint(1, 2, 3) == fingerprint(1, 2, 4) != fingerprint(1, 5, 3)


def test_copies_of_an_episode_stay_together_and_act_apart():
    sb3 = pytest.importorskip("tariffgym.envs.sb3")
    task = gym.make("tariffgym/CampusV2B-v0", vehicles=3, episode="day", step="1h").unwrapped._task
    copied, alone = sb3.BatchVecEnv(task, 6, copies=3), sb3.BatchVecEnv(task, 2)
    for envs in (copied, alone):
        envs.seed(5)
        envs.reset()
    rng, apart = np.random.default_rng(0), False
    for _ in range(80):
        actions = rng.uniform(-1, 1, (6, 3))
        mine, theirs = copied.step(actions), alone.step(actions[4:])
        assert all(np.array_equal(a[4:], b) for a, b in zip(mine[:3], theirs[:3], strict=True))
        apart |= not np.array_equal(mine[1][:2], mine[1][4:])
    assert apart


def test_an_advantage_is_against_the_copies_of_the_same_episode():
    recipes, torch = pytest.importorskip("tariffgym.training.rl.recipes"), pytest.importorskip("torch")
    space = gym.spaces.Box(-1, 1, (1,))
    buffer = recipes.ComparingBuffer(1, space, space, n_envs=8)
    # Two episodes in turn, one of them far luckier.
    buffer.rewards[0] = [101, 0, 102, 0, 103, 0, 106, 4]
    buffer.compute_returns_and_advantage(torch.zeros(8), np.ones(8, bool))
    assert buffer.advantages[0].tolist() == [-2, -1, -1, -1, 0, -1, 3, 3]
    assert buffer.returns[0].tolist() == [101, 0, 102, 0, 103, 0, 106, 4]


def test_a_policy_refuses_a_scenario_that_it_does_not_fit():
    with pytest.raises(tg.InputError, match="only in the policy: campus/charge_below"):
        tg.evaluate(gym.make("tariffgym/Home-v0"), SHIPPED / "campus.npz")
    with pytest.raises(tg.InputError, match="steps of 15 min, not 60"):
        tg.evaluate(gym.make("tariffgym/CampusV2B-v0", step="1h"), SHIPPED / "campus.npz")


def test_a_damaged_or_newer_policy_is_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes((SHIPPED / "home.npz").read_bytes()[:2000])
    np.savez(tmp_path / "newer.npz", format=2)
    for name, message in (("cut", "damaged"), ("newer", "format 2"), ("absent", "no such policy")):
        with pytest.raises(tg.InputError, match=message):
            tg.load_policy(tmp_path / f"{name}.npz")


def test_a_format_1_policy_opens():
    # One hidden unit: clip(2 · tanh((x0 − 1) / 2 + x1) − 0.5).
    policy = tg.load_policy(Path(__file__).parents[1] / "formats" / "policy-1.npz")
    assert policy(np.array([2.0, 0.25])) == pytest.approx([2 * np.tanh(0.75) - 0.5])


@pytest.mark.parametrize("version", ["v1", "v2"])
@pytest.mark.parametrize("preset", ENV_IDS)
def test_each_preset_ships_a_policy_that_saves_money_and_does_not_peek(preset, version):
    from tariffgym.simulation.simulator import replay, step_costs

    episodes = gym.make(ENV_IDS[preset], rules=version).unwrapped._task.episodes
    player, drawn = find_agent("ppo").prepare(episodes), [episodes.draw(seed, "test") for seed in range(6)]
    assert sum(replay(e.snapshot, player(e).inputs).cost[0] - step_costs(e.snapshot).sum() for e in drawn) < 0
    episode, before = drawn[0], player(drawn[0]).inputs
    for source in episode.frame.sources:  # A day-ahead price may be seen before its step.
        episode.snapshot.series[source.row, max(source.known_until(149), 150) :] *= 1.01
    add_up(episode.template.layout.sums, episode.snapshot.series)
    assert np.array_equal(player(episode).inputs[:150], before[:150])


@pytest.mark.parametrize("version", ["v0", "v1", "v2"])
def test_ppo_is_the_policy_of_the_scenarios_rules(version):
    episodes = gym.make(f"tariffgym/OfficeMicrogrid-{version}").unwrapped._task.episodes
    template = episodes.any_template("all")
    policy = shipped_policy(template.frame, observer_of(template, by_meter=True))
    assert policy.about.get("version", "v0") == version


def test_the_policies_of_v0_are_as_released():
    content = b"".join(file.read_bytes() for file in sorted(SHIPPED.glob("*.npz")))
    assert hashlib.sha256(content).hexdigest() == "9690bd9197a94ee1d57ab6592fca124613fb0d02ae445810221cff0c95e2823d"


def test_a_shipped_policy_and_learnable_run_without_torch():
    code = (
        "import sys, gymnasium as gym, tariffgym as tg; "
        "env = gym.make('tariffgym/OfficeMicrogrid-v0', control='meter', episode='week'); "
        "tg.evaluate(tg.Learnable(env), 'ppo', 1); assert 'torch' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_stored_policy_of_an_earlier_version_plays_as_it_did_under_v2():
    """Nothing else differs between the two versions at a site with no battery and no limit."""
    older, newer = (gym.make(f"tariffgym/CampusV2B-{version}", vehicles=10, episode="week") for version in ("v1", "v2"))
    costs = [tg.evaluate(env, SHIPPED / "v1" / "campus.npz", 1).cost for env in (older, newer)]
    assert costs[0] == costs[1] != tg.evaluate(newer, "uncontrolled", 1).cost


def test_one_policy_learns_tasks_whose_meters_and_devices_differ(tmp_path):
    training = pytest.importorskip("tariffgym.training.rl.training")
    charges = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.3, "hours": ["12:00-24:00"]}]
    battery = {"capacity_kwh": 10, "charge_kw": 5}
    fleet = {"chargers": 2, "charger_kw": 7, "sessions": {"generator": "commuters", "arrival": "12:00-13:00"}}
    fields = [plain(charges, load=3, battery=battery), plain([*charges, {"kind": "demand", "price": 9}], fleet=fleet)]
    fields[1]["sites"] = {"garage": fields[1]["sites"]["s"]}
    envs = [make(each | {"rules": "v2"}) for each in fields]
    training.train([env.unwrapped._task.episodes for env in envs], tmp_path, training.Setup("two", ""), steps=1)
    assert tg.load_policy(tmp_path).about["meters"] == ["garage", "s"]
    assert [tg.evaluate(env, tmp_path, 1).score for env in envs] == pytest.approx([0, 0], abs=0.3)
