"""An agent's episodes as a Minari dataset, for offline RL and imitation."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import tariffgym
from tariffgym.baselines.optimum import Solution, solve_episode
from tariffgym.baselines.teacher import expert_actions
from tariffgym.data.generators.draw import GapError
from tariffgym.envs.catalogue import preset_named, resolve
from tariffgym.envs.env import TariffEnv, unwrap
from tariffgym.envs.registration import CUSTOM, MEASURED, MEASURED_IDS, NAMES
from tariffgym.episodes.episode import Episode
from tariffgym.errors import DataWarning, InputError, require
from tariffgym.evaluation.fingerprints import digest
from tariffgym.evaluation.players import Play
from tariffgym.evaluation.registry import BUILT_IN, find_agent
from tariffgym.evaluation.sites import site_by_site
from tariffgym.files import check_room
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import roll_out

FORMAT = 1
_ID = re.compile(r"(?:[-\w]{2,}/)*[-\w]+-v(?:0|[1-9][0-9]*)")


def default_id(scenario: str, agent: str) -> str:
    words = (re.sub(r"[^-\w]+", "-", word) for word in (Path(scenario).stem, Path(agent).name))
    return f"tariffgym/{'-'.join(words)}-v0"


def _make(scenario: str, changes: dict[str, Any], **arguments: Any) -> gym.Env:
    """An environment whose spec makes it again from any folder."""
    rules = resolve(scenario, **changes).rules
    arguments |= changes | {"rules": {"version": rules.version} | rules.departures}
    if preset := preset_named(scenario)[0]:
        if preset in NAMES:
            return gym.make(f"{NAMES[preset]}-{rules.version}", **arguments)
        return gym.make(MEASURED_IDS.get(rules.version, MEASURED), task=preset, **arguments)
    return gym.make(f"{CUSTOM}-{rules.version}", scenario=str(Path(scenario).absolute()), **arguments)


def _actions(env: TariffEnv, episode: Episode, play: Play) -> np.ndarray:
    """What the agent did, as points of the environment's action space."""
    actions = play.inputs
    if play.mode != env._task.mode:
        if env._task.mode != modes.DEVICES:
            raise InputError(
                "this agent's episodes are device actions, and only the optimum and a module:function give levers; "
                "leave out --control meter"
            )
        actions = roll_out(episode.snapshot, play.mode, play.inputs)[1]
    return actions.clip(-1, 1).astype(np.float32)


def _optimums_actions(env: TariffEnv, episode: Episode, best: Solution) -> np.ndarray:
    if env._task.mode == modes.DEVICES:
        return best.actions.clip(-1, 1)
    return expert_actions(episode, env._task.mode)


def _record(env: TariffEnv, seed: int, actions: np.ndarray) -> dict[str, Any]:
    """The fields of Minari's `EpisodeBuffer`. They come from replaying the very actions that are stored."""
    observations = np.empty((len(actions) + 1, len(env.observation_names)), np.float32)
    rewards, ended = np.empty(len(actions)), np.empty(len(actions), bool)
    observations[0] = env.reset(seed=seed)[0]
    for t, action in enumerate(actions):
        observations[t + 1], rewards[t], ended[t], _, _ = env.step(action)
    steps = {"rewards": rewards, "terminations": ended, "truncations": np.zeros_like(ended)}
    return {"seed": seed, "observations": observations, "actions": actions, "infos": {}, **steps}


def _reference_returns(env: TariffEnv, rewards: np.ndarray, costs: tuple[float, float]) -> np.ndarray:
    """The returns at other costs, in the episode that `env` has just played for those rewards.

    Under every reward, a return is a sum that no action changes, less the cost times `reward_scale`.
    """
    return rewards.sum() + env.reward_scale * (env._simulator.cost[0] - np.array(costs))


def write_dataset(
    scenario: str,
    agent: str,
    dataset_id: str,
    episodes: int,
    *,
    seed: int = 0,
    split: str = "train",
    control: str = "devices",
    reward: str = "cost",
    changes: dict[str, Any] | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Any:
    """Write a new dataset among Minari's local ones, and return it. It appears there whole or not at all."""
    minari = require("minari", "offline")
    for module in ("h5py", "PIL"):
        require(module, "offline")
    # Minari's own collector needs JAX and writes in place, so the storage is filled directly.
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    if not _ID.fullmatch(dataset_id):
        raise InputError(f"{dataset_id!r} is not a Minari id; write it like tariffgym/campus-optimum-v0")
    made = _make(scenario, changes or {}, control=control, reward=reward, split=split)
    env, spec, found = unwrap(made), made.spec, find_agent(agent, control)
    assert spec is not None
    if not env.action_names:
        raise InputError(f"{scenario} has no devices, so there are no actions to record; add a battery or a fleet")
    source, is_optimum = env._task.episodes, found is BUILT_IN["optimum"]
    metadata = {
        "dataset_id": dataset_id,
        "minari_version": minari.__version__,
        "algorithm_name": agent,
        "description": f"{split} episodes of {Path(scenario).name} played by {agent}",
        "requirements": [f"tariffgym>={tariffgym.__version__}"],
        "eval_env_spec": replace(spec, kwargs=spec.kwargs | {"split": "test"}).to_json(),
        "format": FORMAT,
        "sees_future": found.sees_future,
        "observation_names": env.observation_names,
        "action_names": env.action_names,
    }
    try:
        target = get_dataset_path(dataset_id).absolute()
        if target.exists():
            raise InputError(
                f"the dataset {dataset_id} exists at {target}; choose another --id, or remove it with "
                f"`minari delete {dataset_id}`"
            )
        # Minari does not list hidden folders.
        root, prefix = get_dataset_path().absolute(), f".{digest(dataset_id)[:16]}-"
        for left_by_a_killed_run in root.glob(f"{prefix}*"):
            shutil.rmtree(left_by_a_killed_run)
        with tempfile.TemporaryDirectory(prefix=prefix, dir=root) as scratch:
            draft = Path(scratch, "dataset")
            draft.mkdir()
            check_room(draft)
            storage = MinariStorage.new(draft / "data", env.observation_space, env.action_space, spec)
            storage.update_metadata(metadata)
            seeds, actions, reference_costs = source.seeds(split, episodes, seed), {}, {}
            players = site_by_site(partial(find_agent, agent, control), source, split, seeds)
            for done, (number, player) in enumerate(players):
                progress(done, len(seeds))
                try:
                    episode = source.draw(number, split)
                except GapError as error:
                    warnings.warn(f"the episode with seed {number} is left out: {error}", DataWarning, stacklevel=2)
                    continue
                best = solve_episode(episode, warn=False, breaks_ties=is_optimum)
                reference_costs[number] = best.uncontrolled, best.cost
                actions[number] = (
                    _optimums_actions(env, episode, best) if is_optimum else _actions(env, episode, player(episode))
                )
            references = []
            for number in sorted(actions):
                record = _record(env, number, actions[number])
                references.append(_reference_returns(env, record["rewards"], reference_costs[number]))
                check_room(draft, 2 * sum(getattr(part, "nbytes", 0) for part in record.values()))
                storage.update_episodes([EpisodeBuffer(**record)])
            progress(len(seeds), len(seeds))
            if not storage.total_episodes:
                raise InputError(f"no {split} episode of {scenario} could be drawn; mend the gaps in its data")
            least, most = np.mean(references, axis=0).tolist()
            storage.update_metadata(
                {"ref_min_score": least, "ref_max_score": most, "num_episodes_average_score": len(references)}
            )
            namespace = dataset_id.rpartition("/")[0]
            if namespace and namespace not in list_local_namespaces():
                create_namespace(namespace)
            # A rename fails rather than replace a dataset that appeared meanwhile.
            draft.rename(target)
    except OSError as error:
        raise InputError(
            f"the dataset {dataset_id} cannot be written: {error}; MINARI_DATASETS_PATH chooses the folder"
        ) from error
    return minari.load_dataset(dataset_id)
