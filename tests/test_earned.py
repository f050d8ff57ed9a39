"""Promise 6, a score is earned, on random scenarios and on the presets."""

import numpy as np
import pytest

import tariffgym as tg
from tariffgym.baselines.optimum import solve_episode
from tariffgym.envs.catalogue import PRESETS, preset_fields
from tariffgym.evaluation.registry import find_agent
from tariffgym.simulation.simulator import replay
from tests.scenarios import make, over_scenarios

pytestmark = pytest.mark.filterwarnings("ignore:the bound is loose")
SPOT_MONEY_KEYS = {"mean", "deviation", "spike"}
MONEY_KEYS = (
    "price",
    "cap",
    "gas_price",
    "upkeep_per_kwh",
    "wear_per_kwh",
    "value_per_kwh",
    "network_fee",
    "true_up_price",
)


def in_thousandths(value, is_money=False):
    if isinstance(value, dict):
        money_keys = SPOT_MONEY_KEYS if value.get("generator") == "spot" else MONEY_KEYS
        return {key: in_thousandths(item, key in money_keys) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [in_thousandths(item, is_money) for item in value]
    return 1000 * value if is_money else value


def with_sites(fields, change):
    return fields | {"sites": {name: change(site) for name, site in fields["sites"].items()}}


def with_fixed_charge(fields):
    """A minimum would absorb it, which is a real change of the tariff."""
    tariffs = {
        name: tariff | {"charges": [each for each in tariff["charges"] if each["kind"] != "minimum"]}
        for name, tariff in fields["tariffs"].items()
    }
    fixed = {"kind": "fixed", "price": 1e5, "period": "day"}
    more = {name: tariff | {"charges": [*tariff["charges"], fixed]} for name, tariff in tariffs.items()}
    return fields | {"tariffs": tariffs}, fields | {"tariffs": more}


def with_fuller_batteries(fields):
    """Two scenarios whose batteries have the same room above and below, but 5 kWh more at the bottom in the second."""

    def holding(more_kwh):
        def fuller(battery):
            if isinstance(battery, list):
                return [fuller(each) for each in battery]
            size_kwh = battery["capacity_kwh"] + more_kwh
            levels = {"soc_min": more_kwh / size_kwh, "soc_initial": (more_kwh + size_kwh) / 2 / size_kwh}
            return battery | levels | {"capacity_kwh": size_kwh, "soc_max": 1, "self_discharge_per_hour": 0}

        return with_sites(fields, lambda site: site | {"battery": fuller(site.get("battery", []))})

    return holding(0.0), holding(5.0)


def outcome(fields):
    """What two agents save, what the optimum saves, and the most that could be saved."""
    env = make(fields | {"rules": "v2"})
    env.reset(seed=2)
    episodes = env.unwrapped._task.episodes
    episode = env.unwrapped._episode
    plays = [find_agent(name).prepare(episodes)(episode).inputs for name in ("uncontrolled", "steady", "random")]
    best = solve_episode(episode, gap=0.01, time_limit=2, breaks_ties=False)
    costs = np.array([replay(episode.snapshot, actions).cost[0] for actions in plays])
    return costs[0] - costs[1:], costs[0] - best.cost, costs[0] - best.bound


def assert_same_scores(first, second, factor=1.0):
    """A score is a saving over the possible one, so both must scale alike. The possible one lies in a solver's gap."""
    (won, found, possible), (other_won, other_found, other_possible) = outcome(first), outcome(second)
    assert factor * won == pytest.approx(other_won, rel=1e-5, abs=1e-4 * factor)
    leeway = factor * (1e-4 * abs(possible) + 1e-3)
    assert factor * found <= other_possible + leeway and other_found <= factor * possible + leeway


@over_scenarios(8)
def test_the_unit_of_money_changes_no_score(fields):
    assert_same_scores(fields, in_thousandths(fields), factor=1000)


@over_scenarios(8)
def test_a_fixed_charge_changes_no_score(fields):
    assert_same_scores(*with_fixed_charge(fields))


@over_scenarios(8)
def test_a_fuller_battery_changes_no_score(fields):
    assert_same_scores(*with_fuller_batteries(fields))


@over_scenarios(8)
def test_a_warmer_start_is_no_saving(fields):
    """At one price, and with no penalty at stake, heat that an episode is given must be handed back."""

    def least_cost(warmer_k):
        tank = {"draw": 4.0, "power_kw": 3.0, "initial_c": 52 + warmer_k}
        site = {"tariff": "flat", "load": fields["sites"]["a"]["load"].abs(), "water_heater": tank}
        if fields["start"].month in (1, 12):
            site["house"] = {"initial_c": 20.5 + warmer_k}
        tariffs = {"flat": {"charges": [{"kind": "energy", "price": 0.3}]}}
        changes = {"rules": "v2", "weather": "mannheim", "tariffs": tariffs, "sites": {"a": site}, "pools": {}}
        env = make(fields | changes)
        env.reset(seed=0)
        return tg.solve(env).cost

    assert least_cost(3.0) >= least_cost(0.0)


@over_scenarios(20)
def test_uncontrolled_pays_no_needless_penalty(fields):
    """Where the load alone keeps to the limits, so does ordinary equipment. A promise or a habit may force a breach."""

    def limited(site):
        kept = {key: value for key, value in site.items() if key not in ("fleet", "appliances")}
        return kept | {"load": site["load"].clip(0, 6), "connection": {"import_kw": 6.5, "export_kw": 1.0}}

    # Load management would hide equipment that ignores a limit by itself.
    env = make(with_sites(fields, limited) | {"rules": "v2"}, rules={"enforces_limits": False})
    env.reset(seed=0)
    episode = env.unwrapped._episode
    for agent in ("uncontrolled", "steady"):
        actions = find_agent(agent).prepare(env.unwrapped._task.episodes)(episode).inputs
        assert replay(episode.snapshot, actions).costs_of()["over_limit"] == 0


def explicit(preset):
    """Three days of a preset, with its published tariffs written out so that their prices can be changed."""
    # The campus stays under its usual contract on these days, and would have nothing to save.
    fields = preset_fields(preset, **{"contract_kw": 0.0} if preset == "campus" else {})
    year = fields["start"][:4]
    tariffs = {}
    for name, tariff in fields["tariffs"].items():
        whole = tg.Tariff(**tariff)
        charges = [charge.model_dump(exclude_unset=True) for charge in whole.charges]
        for charge in charges:
            if isinstance(charge["price"], dict):
                charge["price"] = charge["price"].get("value", charge["price"])
        tariffs[name] = {"charges": charges, "tax": whole.tax}
    return fields | {"start": f"{year}-03-02", "end": f"{year}-03-05", "episode": "all", "tariffs": tariffs}


@pytest.mark.parametrize("preset", PRESETS)
def test_a_presets_score_is_earned(preset):
    fields = explicit(preset)
    assert_same_scores(fields, in_thousandths(fields), factor=1000)
    assert_same_scores(*with_fixed_charge(fields))
    assert_same_scores(*with_fuller_batteries(fields))

    result = tg.evaluate(make(fields), "uncontrolled", episodes=1)
    penalties = ("over_limit", "cold_water", "discomfort", "unmet_heat")
    assert sum(result.regret_by_part[part] for part in penalties) <= 0.1 * result.regret
    assert result.costs["over_limit"] == 0
