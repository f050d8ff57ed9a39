"""Ten homes share a meter. Each runs its own devices and pays its own bill. Needs the `multiagent` extra."""

import numpy as np

import tariffgym as tg


def act(seen: dict[str, float], devices: tuple[str, ...]) -> np.ndarray:
    """Heat water and start appliances while the community has solar power to spare. Leave the rest at 0."""
    sunny = seen["community/load"] < 0
    action = np.zeros(len(devices), np.float32)
    for place, device in enumerate(devices):
        if device.endswith("/water_heater"):
            action[place] = sunny or seen[f"{device}/temperature"] < 0
        elif device.endswith("washer"):
            action[place] = sunny
        elif device.endswith("/battery"):
            action[place] = 0.2 if sunny else -0.1
    return action


env = tg.parallel_env("community", agents="sites", reward="own")
observations, infos = env.reset(seed=0, options={"start": "2018-06-04"})
while env.agents:
    actions = {
        home: act(dict(zip(env.observation_names[home], observations[home], strict=True)), env.action_names[home])
        for home in env.agents
    }
    observations, rewards, terminations, truncations, infos = env.step(actions)

for home, info in infos.items():
    print(f"{home:>8} pays {info['own_cost']:7.2f} EUR")
print(f"together they pay {infos['home1']['cost']:.2f} EUR")
