"""Train DQN on a grid of lever values and score it. Needs the `rl` extra.

    python discrete_dqn.py [STEPS]

The default number of steps only shows that the parts fit; learning takes many more.
"""

import sys

import gymnasium as gym
from stable_baselines3 import DQN

import tariffgym as tg

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500


def make(split: str) -> gym.Env:
    env = gym.make("tariffgym/CampusV2B-v2", control="meter", reward="regret", split=split, vehicles=10, episode="week")
    return tg.DiscreteActions(env, values=5)  # Three levers with five values each: Discrete(125).


model = DQN("MlpPolicy", make("train"), learning_rate=5e-4, buffer_size=100_000, target_update_interval=1_000, seed=0)
model.learn(steps)
print(f"DQN scores {tg.evaluate(make('test'), model, episodes=1).score:z.2f}")
