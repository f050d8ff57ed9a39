"""The environment ids. Different dynamics get a new version; a released one stays as it is."""

import gymnasium as gym

from tariffgym.rules import VERSIONS

NAMES = {
    "campus": "tariffgym/CampusV2B",
    "office": "tariffgym/OfficeMicrogrid",
    "home": "tariffgym/Home",
    "community": "tariffgym/Community",
    "district": "tariffgym/District",
    "coalition": "tariffgym/Coalition",
}
"""By preset, its id without a version."""
CUSTOM = "tariffgym/Custom"
MEASURED_IDS = {"v1": "tariffgym/Measured-v0", "v2": "tariffgym/Measured-v2"}
"""By the version of its rules, each id of the measured suite."""
MEASURED = MEASURED_IDS[VERSIONS[-1]]
ENV_IDS = {preset: f"{name}-{VERSIONS[-1]}" for preset, name in NAMES.items()}
"""By preset, its newest id."""


def _register(name: str, **kwargs: str | None) -> None:
    if name not in gym.registry:
        gym.register(
            name,
            entry_point="tariffgym.envs.env:TariffEnv",
            vector_entry_point="tariffgym.envs.vector:TariffVectorEnv",
            kwargs=kwargs,
            # The environment checks its own calls, and these two wrappers would add a tenth to a step.
            order_enforce=False,
            disable_env_checker=True,
        )


def register() -> None:
    for preset, name in (*NAMES.items(), (None, CUSTOM)):
        for version in VERSIONS:
            _register(f"{name}-{version}", scenario=preset, rules=version)
    for version, name in MEASURED_IDS.items():
        _register(name, task="peak-shaving", rules=version)
