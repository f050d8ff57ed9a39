"""Gymnasium environments whose reward is an electricity bill, with a certified optimum for every episode.

The names in `__all__` are the public interface. Each is imported on first use, so `import tariffgym` stays quick.
"""

from importlib import import_module
from typing import Any

from tariffgym.envs.registration import register

__version__ = "0.1.0"

_HOMES = {
    "DataWarning": "errors",
    "InputError": "errors",
    "read_series": "data.series",
    "read_sessions": "data.sessions",
    "read_columns": "data.series",
    "read_weather": "data.weather",
    "Scenario": "model.scenario",
    "load_scenario": "model.scenario",
    "Tariff": "model.tariffs.tariff",
    "read_urdb": "model.tariffs.tariff",
    "solve": "baselines.optimum",
    "evaluate": "analysis.evaluation",
    "load_policy": "agents.policy",
    "MPC": "agents.mpc",
    "PSO": "agents.pso",
    "PlanObjective": "agents.objective",
    "member_bills": "analysis.sharing",
    "pv_investment": "analysis.investment",
    "share_benefit": "analysis.benefit",
    "reallocate": "analysis.reallocation",
    "best_contracts": "analysis.contracts",
    "make_sb3_vec": "envs.extras",
    "parallel_env": "envs.parallel",
    "DiscreteActions": "envs.discrete",
    "plot_power": "analysis.plots",
    "plot_levels": "analysis.plots",
    "plot_costs": "analysis.plots",
    "plot_scores": "analysis.plots",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tariffgym' has no attribute {name!r}")
    return getattr(import_module(f"tariffgym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register()
