"""The environment ids. Different dynamics get a new version; a released one stays as it is."""

import gymnasium as gym

ENV_IDS = {
    "campus": "tariffgym/CampusV2B-v0",
    "office": "tariffgym/OfficeMicrogrid-v0",
    "home": "tariffgym/Home-v0",
    "community": "tariffgym/Community-v0",
    "district": "tariffgym/District-v0",
    "coalition": "tariffgym/Coalition-v0",
}


def register() -> None:
    for preset, env_id in (*ENV_IDS.items(), (None, "tariffgym/Custom-v0")):
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="tariffgym.envs.env:TariffEnv",
                vector_entry_point="tariffgym.envs.vector:TariffVectorEnv",
                kwargs={"scenario": preset},
                # The environment checks its own calls, and these two wrappers would add a tenth to a step.
                order_enforce=False,
                disable_env_checker=True,
            )
