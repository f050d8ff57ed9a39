"""The batch as a Gymnasium `VectorEnv`."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tariffgym.envs.batch import Batch, refuse_rendering
from tariffgym.envs.catalogue import ScenarioLike
from tariffgym.envs.task import SAFETY_KEYS, Task, final_info, reset_info
from tariffgym.errors import InputError
from tariffgym.params import check_choice, check_whole

_BATCH_ARGUMENTS = ("num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps", "disable_env_checker")


class TariffVectorEnv(VectorEnv):
    """Made by `gym.make_vec`. It acts as a `SyncVectorEnv` of single environments; docs/environments.md describes it.

    It takes the arguments of a single environment, and these:

    Args:
        num_envs: How many episodes run side by side.
        autoreset_mode: When an episode that has ended is renewed: on the "NextStep", whose action it ignores; in the
            "SameStep"; or, if "Disabled", only by `reset`. An `AutoresetMode` does as well.
        max_episode_steps: Episodes are truncated after this many steps.
    """

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        control: str = "devices",
        reward: str = "cost",
        split: str = "all",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **changes: Any,
    ) -> None:
        refuse_rendering(changes.pop("render_mode", None))
        # `gym.make` takes this one, and a batch has no checker to disable.
        changes.pop("disable_env_checker", None)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        task = Task(scenario, control, reward, split, **changes)
        self._batch = Batch(task, num_envs, max_episode_steps=max_episode_steps)
        self.num_envs = self._batch.size
        self.action_names = task.action_names
        self.observation_names = task.observation_names
        self.single_observation_space, self.single_action_space = task.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everywhere = np.ones(self.num_envs, bool)
        self._spec: EnvSpec | None = None
        self._waiting: list[int] = []
        """The places whose episodes have ended and are not yet renewed."""

    def _with_task(self, task: Task) -> TariffVectorEnv:
        """A new batch like this one, on a task with the same spaces."""
        envs = copy(self)
        envs._batch = self._batch.with_task(task)
        envs._waiting = []
        envs.spec = self.spec
        return envs

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """`gym.make_vec` sets it. Each environment gets the spec from which `gym.make` makes its like."""
        self._spec = spec
        if spec is not None:
            kwargs = {key: value for key, value in spec.kwargs.items() if key not in _BATCH_ARGUMENTS}
            spec = replace(spec, kwargs=kwargs, max_episode_steps=self._batch.max_episode_steps)
        self.set_attr("spec", spec)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """One seed s gives the environments s, s + 1, and so on. `options["reset_mask"]` picks those to reset."""
        mask = np.ones(self.num_envs, bool)
        if isinstance(options, dict) and "reset_mask" in options:
            # Wrappers read the mask after this call, so it stays in the caller's dict.
            options = dict(options)
            mask = self._checked_mask(options.pop("reset_mask"))
        self._batch.reset(self._seeds(seed), [options] * self.num_envs, mask)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        self._waiting = [index for index in self._waiting if not mask[index]]
        return self._batch.simulator.seen.copy(), self._reset_infos(mask.nonzero()[0].tolist())

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.iterable(seed) and not isinstance(seed, str):
            return list(seed)
        first = check_whole("a seed", seed, 0)
        return range(first, first + self.num_envs)

    def _checked_mask(self, given: Any) -> np.ndarray:
        mask = np.asarray(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(
                f"reset_mask must be booleans of shape ({self.num_envs},), not {mask.dtype} of shape {mask.shape}"
            )
        if not mask.any():
            raise InputError("reset_mask must be true for at least one environment")
        return mask

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self._batch
        renewed = self._waiting
        if renewed and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"the episodes of environments {renewed} have ended, and autoreset_mode is Disabled; "
                'call reset(options={"reset_mask": terminated | truncated}) before step()'
            )
        terminated = batch.step(actions, renewed)
        infos: dict[str, Any] = {}
        if renewed:
            infos = self._renew(renewed)
            terminated[renewed] = False
            batch.simulator.rewards[renewed] = 0
        truncated = batch.out_of_time()
        rewards = batch.simulator.rewards.copy()
        ended = terminated if batch.max_episode_steps is None else terminated | truncated
        self._waiting = ended.nonzero()[0].tolist()
        infos |= self._safety_infos(self._waiting if self.autoreset_mode is AutoresetMode.SAME_STEP else renewed)
        if self._waiting:
            infos |= self._end(terminated, ended)
        return batch.simulator.seen, rewards, terminated, truncated, infos

    def _safety_infos(self, left_out: Any) -> dict[str, Any]:
        """Of the last step. A place that is renewed in it is `left_out`, as its info is that of the reset."""
        safety = self._batch.simulator.safety
        if not safety.size or len(left_out) == self.num_envs:
            return {}
        values, mask = safety.T.copy(), self._everywhere.copy()
        if len(left_out):
            values[:, left_out], mask[left_out] = 0, False
        kwh, clipped = SAFETY_KEYS
        return {kwh: values[0], f"_{kwh}": mask, clipped: values[1], f"_{clipped}": mask.copy()}

    def _end(self, terminated: np.ndarray, ended: np.ndarray) -> dict[str, Any]:
        """The infos of a step in which episodes have ended. Under SameStep, it also renews them."""
        batch = self._batch
        complete = terminated.nonzero()[0].tolist()
        infos = self._gather(complete, [final_info(batch.episodes[n], batch.simulator, n) for n in complete])
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            return infos
        infos |= self._safety_infos(np.flatnonzero(~ended))
        final_obs = np.full(self.num_envs, None)
        for index in self._waiting:
            final_obs[index] = batch.simulator.seen[index].copy()
        finals = {"final_obs": final_obs, "_final_obs": ended.copy(), "final_info": infos, "_final_info": ended.copy()}
        return finals | self._renew(self._waiting)

    def _renew(self, places: list[int]) -> dict[str, Any]:
        for index in places:
            self._batch.renew(index)
        self._waiting = []
        return self._reset_infos(places)

    def _reset_infos(self, places: list[int]) -> dict[str, Any]:
        return self._gather(places, [reset_info(self._batch.episodes[index]) for index in places])

    def _gather(self, places: list[int], infos: list[dict[str, Any]]) -> dict[str, Any]:
        """Infos with the same keys in Gymnasium's vector form. Its `_add_info` is slow when many end at once."""
        if not places:
            return {}
        gathered: dict[str, Any] = {}
        mask = np.zeros(self.num_envs, bool)
        mask[places] = True
        for key, first in infos[0].items():
            values = [info[key] for info in infos]
            if isinstance(first, dict):
                gathered[key] = self._gather(places, values)
            else:
                text = isinstance(first, str)
                gathered[key] = np.full(self.num_envs, None) if text else np.zeros(self.num_envs, type(first))
                gathered[key][mask] = values
            gathered[f"_{key}"] = mask.copy()
        return gathered

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each environment. An attribute that is no method gives its values."""
        found = [getattr(place, name) for place in self._batch.places]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """A list or a tuple has a value for each environment. Anything else is given to all."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{self.num_envs} environments take one {name} or {self.num_envs}, not {len(values)}")
        for place, value in zip(self._batch.places, values, strict=True):
            setattr(place, name, value)

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        """There is nothing to release."""
