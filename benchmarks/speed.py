"""The speed targets as one Markdown table, each measured side by side in this run; then every preset, and larger sizes.

python benchmarks/speed.py --peer /path/to/ev2gym-venv/bin/python
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count, cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from apart import apart, peak_megabytes

import tariffgym as tg
from tariffgym.envs.registration import ENV_IDS

CAMPUS = ENV_IDS["campus"]
ROUNDS = 12
FIRST_STEP = f"import gymnasium as gym, tariffgym; e = gym.make('{CAMPUS}'); e.reset(); e.step(e.action_space.sample())"


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def random_actions(env: Any) -> list[np.ndarray]:
    return list(np.random.default_rng(0).uniform(-1, 1, (64, *env.action_space.shape)).astype(np.float32))


class Timing(NamedTuple):
    steps: float
    stepping: float
    resetting: float

    @property
    def rate(self) -> float:
        return self.steps / self.stepping

    @property
    def rate_with_resets(self) -> float:
        return self.steps / (self.stepping + self.resetting)


def play(env: gym.Env, actions: list[np.ndarray]) -> tuple[int, float]:
    """The steps and the seconds to the episode's end."""
    steps, ended, began = 0, False, time.perf_counter()
    while not ended:
        ended = env.step(actions[steps % 64])[2]
        steps += 1
    return steps, time.perf_counter() - began


def single(env: gym.Env) -> Iterator[Timing]:
    """Whole episodes."""
    actions = random_actions(env)
    for seed in count():
        env.reset(seed=seed)  # The first reset of each window also builds its template.
        reset = seconds(partial(env.reset, seed=seed))
        yield Timing(*play(env, actions), reset)


def batched(env_id: str, **options: Any) -> Iterator[Timing]:
    """256 environments, each time until 256 more episodes have begun. A step that begins one counts as resetting."""
    envs = gym.make_vec(env_id, 256, **options)
    actions = cycle(random_actions(envs))
    envs.reset(seed=0)
    while True:
        steps, begun, spent = 0, 0, [0.0, 0.0]
        while begun < 256:
            action, began = next(actions), time.perf_counter()
            infos = envs.step(action)[4]
            spent["seed" in infos] += time.perf_counter() - began
            begun += infos["_seed"].sum() if "seed" in infos else 0
            steps += 256 * ("seed" not in infos)
        yield Timing(steps, *spent)


def ev2gym(peer: str, chargers: int) -> Iterator[Timing]:
    command = [peer, str(Path(__file__).with_name("peer_ev2gym.py")), str(chargers)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        for seed in count():
            print(seed, file=process.stdin, flush=True)
            yield Timing(*map(float, process.stdout.readline().split()))


def median_of(timings: Iterable[Timing], rounds: int, what: str = "rate") -> float:
    return statistics.median(getattr(timing, what) for timing in islice(timings, rounds))


def side_by_side(peer: str, chargers: int, target: int) -> float:
    """Print two rows, and return a reset's share of an episode. Contenders take turns, as a machine's speed drifts."""
    contenders = ev2gym(peer, chargers), single(gym.make(CAMPUS, vehicles=chargers)), batched(CAMPUS, vehicles=chargers)
    theirs, one, batch = zip(*islice(zip(*contenders, strict=True), ROUNDS), strict=True)
    for name, ours, wanted in (("`gym.make`", one, target), ("`gym.make_vec` of 256", batch, 2000)):
        times, with_resets = (
            statistics.median(getattr(a, what) / getattr(b, what) for a, b in zip(ours, theirs, strict=True))
            for what in ("rate", "rate_with_resets")
        )
        rates = " against ".join(f"{median_of(each, ROUNDS):,.0f}" for each in (ours, theirs))
        figures = f"{rates} steps/s; {with_resets:,.0f} × with the resets of both"
        print(f"| {name}, {chargers} chargers | {wanted:,} × EV2Gym | {times:,.0f} × | {figures} |", flush=True)
    return statistics.median(timing.resetting / timing.stepping for timing in one)


def resets_between_episodes() -> list[Timing]:
    """As in training: each reset follows an episode, which has pushed its code and data out of the caches."""
    env, timings = gym.make(CAMPUS, vehicles=400), []
    actions = random_actions(env)
    for seed in range(5 * 12):
        reset = seconds(partial(env.reset, seed=seed))
        timings.append(Timing(*play(env, actions), reset))
    return timings[12:]  # The first visit to each month also builds its template.


def solve_once(env_id: str, method: str = "auto", **options: Any) -> dict[str, float]:
    warm = gym.make(CAMPUS, episode="day")
    warm.reset(seed=0, options={"start": "2011-01-03"})
    tg.solve(warm, method)
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    began = time.perf_counter()
    best = tg.solve(env, method)
    spent, megabytes = time.perf_counter() - began, peak_megabytes()
    return {"seconds": spent, "cost": best.cost, "gap": best.gap, "megabytes": megabytes}


def share_in_environment(learn: Callable[[], Any]) -> float:
    from tariffgym.envs.sb3 import BatchVecEnv

    step_wait, inside = BatchVecEnv.step_wait, []

    def timed(self: BatchVecEnv) -> Any:
        began = time.perf_counter()
        result = step_wait(self)
        inside.append(time.perf_counter() - began)
        return result

    BatchVecEnv.step_wait = timed
    try:
        return 1 / seconds(learn) * sum(inside)
    finally:
        BatchVecEnv.step_wait = step_wait


def ppo_shares() -> Iterator[tuple[str, float]]:
    """On the campus with 100 cars."""
    import torch
    from stable_baselines3 import PPO

    from tariffgym.agents.rl.training import Setup, _Run

    torch.set_num_threads(1)
    model = PPO("MlpPolicy", tg.make_sb3_vec("campus", 8), seed=0)
    yield "Stable-Baselines3's PPO defaults", share_in_environment(partial(model.learn, 16_384))
    torch.distributions.Distribution.set_default_validate_args(False)  # As `train` does.
    for control, steps in (("devices", 130_000), ("meter", 520_000)):
        with tempfile.TemporaryDirectory() as folder:
            episodes = gym.make(CAMPUS).unwrapped._task.episodes
            run = _Run(episodes, Path(folder), Setup("campus", "", control=control), None)
            run.validate = lambda last=False: None
            share = share_in_environment(partial(run.learn, steps, 600, print))
            yield f"`tariffgym train campus --control {control}`", share


def targets(peer: str) -> None:
    print("| Measure | Target | Result | Figures |\n|---|--:|--:|---|")
    side_by_side(peer, 25, 100)
    warm, between = side_by_side(peer, 400, 500), resets_between_episodes()
    share = statistics.median(timing.resetting / timing.stepping for timing in between)
    spent = " of ".join(f"{1000 * median_of(between, len(between), what):.1f}" for what in ("resetting", "stepping"))
    figures = f"{spent} ms, after an episode; {warm:.1%} right after another reset"
    print(f"| `reset` of a 400-car month | under 5% of its steps | {share:.1%} | {figures} |")
    fast, plain, large = (
        apart(solve_once, CAMPUS, vehicles=400),
        apart(solve_once, CAMPUS, "reference", vehicles=400),
        apart(solve_once, CAMPUS, vehicles=4000),
    )
    figures = (
        f"{fast['seconds']:.1f} s against {plain['seconds']:.0f} s; costs {fast['cost']:,.2f} and {plain['cost']:,.2f}"
    )
    print(f"| `solve`, 400 cars | 20 × the reference | {plain['seconds'] / fast['seconds']:.0f} × | {figures} |")
    result = f"{large['seconds'] / fast['seconds']:.1f} ×, {large['megabytes'] / 1024:.2f} GB"
    print(f"| `solve`, 4,000 cars | 12 × the time of 400, 2 GB | {result} | {large['seconds']:.1f} s |")
    for name, share in ppo_shares():
        print(f"| Time in the environment, {name} | under 15% | {share:.1%} | |")
    start = statistics.median(
        seconds(lambda: subprocess.run([sys.executable, "-c", FIRST_STEP], check=True)) for _ in range(3)
    )
    print(f"| Import, `gym.make` and a first step | under 3 s | {start:.1f} s | |", flush=True)


def presets() -> None:
    print(
        "\n| Preset | Devices | `gym.make` | `gym.make_vec` of 256 | The same, with its resets |\n|---|--:|--:|--:|--:|"
    )
    for name, env_id in ENV_IDS.items():
        env, batch = gym.make(env_id), list(islice(batched(env_id), 3))
        rates = [
            median_of(single(env), ROUNDS),
            *(median_of(batch, 3, what) for what in ("rate", "rate_with_resets")),
        ]
        print(
            f"| `{name}` | {env.action_space.shape[0]} | {' | '.join(f'{rate:,.0f}' for rate in rates)} |", flush=True
        )


def sizes() -> None:
    print("\n| Case | Steps/s | `solve`, s | Gap | Peak MB |\n|---|--:|--:|--:|--:|")
    for name, env_id, options in (
        ("campus, 100 cars, a month", CAMPUS, {}),
        ("campus, 1,000 cars", CAMPUS, {"vehicles": 1000}),
        ("campus, ten months", CAMPUS, {"episode": "all", "start": "2011-02-01", "end": "2011-12-01"}),
        ("community, 10 homes, a week", ENV_IDS["community"], {}),
        ("community, 100 homes", ENV_IDS["community"], {"homes": 100}),
        ("community, ten weeks", ENV_IDS["community"], {"episode": "all", "end": "2018-03-12"}),
    ):
        rate, best = median_of(single(gym.make(env_id, **options)), 5), apart(solve_once, env_id, **options)
        print(
            f"| {name} | {rate:,.0f} | {best['seconds']:.1f} | {best['gap']:.3%} | {best['megabytes']:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", help="a Python that has ev2gym==2.0.0; without it the table of targets is left out")
    if peer := parser.parse_args().peer:
        targets(peer)
    presets()
    sizes()
