"""Write the optimum's episodes as a Minari dataset, then imitate them. Needs the `offline` extra."""

import os
import subprocess
import sys
import tempfile

import minari
import numpy as np

import tariffgym as tg

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # Without this, datasets are kept in ~/.minari/datasets.
    command = ["tariffgym", "dataset", "office", "--agent", "optimum", "--episodes", "4"]
    subprocess.run([sys.executable, "-m", *command], check=True)
    dataset = minari.load_dataset("tariffgym/office-optimum-v0")
    episodes = list(dataset.iterate_episodes())
    env = dataset.recover_environment(eval_env=True)

# Behaviour cloning at its simplest: one linear map from observation to action.
seen = np.concatenate([episode.observations[:-1] for episode in episodes])
done = np.concatenate([episode.actions for episode in episodes])
weights = np.linalg.lstsq(np.c_[seen, np.ones(len(seen))], done, rcond=1e-3)[0]


def clone(observation: np.ndarray) -> np.ndarray:
    return (np.r_[observation, 1] @ weights).clip(-1, 1)


print(tg.evaluate(env, clone, episodes=2))
