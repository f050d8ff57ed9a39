"""`mpc-distributed` beside `mpc` on `community`, and how its time grows with the homes."""

import argparse
import time

import gymnasium as gym
import numpy as np

import tariffgym as tg
from tariffgym.envs.catalogue import episodes_of
from tariffgym.evaluation.registry import find_agent


def scores(weeks: int) -> None:
    env = gym.make("tariffgym/Community-v2", split="test")
    print("| Agent | Score | Rounds a step |\n|---|--:|--:|")
    for name in ("mpc", "mpc-distributed"):
        result = tg.evaluate(env, name, weeks)
        rounds = f"{result.episodes['rounds'].mean():.2f}" if "rounds" in result.episodes else ""
        print(f"| `{name}` | {result.score:.3f} | {rounds} |", flush=True)


def growth(sizes: list[int]) -> None:
    print("\n| Homes | CPU seconds for a day | Rounds a step | For each home and round, against the first |")
    print("|--:|--:|--:|--:|")
    each = []
    for homes in sizes:
        episodes = episodes_of("community-v2", homes=homes, episode="day")
        player = find_agent("mpc-distributed").prepare(episodes)
        episode = episodes.draw(0, "test", "2018-05-15")
        if not each:
            player(episode)  # It compiles.
        began = time.process_time()
        rounds = player(episode).notes["rounds"]
        seconds = time.process_time() - began
        each.append(seconds / homes / rounds)
        print(f"| {homes} | {seconds:.1f} | {rounds:.2f} | {np.divide(each[-1], each[0]):.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks", type=int, default=6)
    parser.add_argument("--homes", type=int, nargs="+", default=[10, 30, 100])
    given = parser.parse_args()
    scores(given.weeks)
    growth(given.homes)
