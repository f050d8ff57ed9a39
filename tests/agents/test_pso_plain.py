import numpy as np
import pytest

import tariffgym as tg
from tariffgym.baselines.pso_plain import plain_pso, plain_swarm
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import roll_out
from tariffgym.simulation.trace import trace
from tests.scenarios import hourly, make, plain

CHARGES = [{"kind": "energy", "price": 0.3}, {"kind": "export", "price": 0.1}]


def kiln(kw, window="07:00-18:00"):
    return {"kiln": {"phases": [{"minutes": 60, "kw": kw}], "window": window}}


def at_hours(values, days=1):
    series = np.zeros(24 * days)
    series[list(values)] = list(values.values())
    return hourly(series)


def episode_of(fields):
    env = make(fields)
    env.reset(seed=0)
    return env.unwrapped._episode


def starts(fields, site="s"):
    episode = episode_of(fields)
    return np.flatnonzero(trace(episode, plain_pso(episode))[f"{site}/kiln/kw"]).tolist()


def test_the_swarm_has_25_particles_and_100_iterations_and_finds_the_bottom_of_a_bowl():
    seen = []

    def cost(points):
        seen.append(points.copy())
        return ((points - [0.2, 0.7]) ** 2).sum(axis=1)

    assert plain_swarm(cost, 2, np.random.default_rng(0)) == pytest.approx([0.2, 0.7], abs=1e-3)
    assert np.shape(seen) == (100, 25, 2)
    assert np.ptp(seen[0], axis=0).min() > 0.7, "it starts all over the box"


def test_each_day_a_run_moves_to_the_best_surplus_within_its_window():
    # The largest surplus, at 19:00, lies outside the window. The second day's is in the window's last hour.
    load = at_hours({9: -1, 13: -2, 19: -5, 24 + 17: -2}, days=2)
    assert starts(plain(CHARGES, days=2, load=load, appliances=kiln(2))) == [13, 24 + 17]


def test_a_window_over_midnight_is_searched_to_its_end():
    load = at_hours({24 + 3: -2, 24 + 22: -2}, days=2)
    assert starts(plain(CHARGES, days=2, load=load, appliances=kiln(2, "21:00-05:00"))) == [24 + 3, 24 + 22]


def test_the_prosumer_chooses_first_and_the_consumer_takes_what_is_left():
    # Together they would do best with the consumer's 3 kW at 12:00 and the prosumer's 2 kW at 10:00.
    sites = {
        "prosumer": {"load": at_hours({10: -1.5, 12: -3}), "appliances": kiln(2)},
        "consumer": {"load": 0.0, "appliances": kiln(3)},
    }
    fields = plain(CHARGES) | {"sites": sites, "pools": {"pair": {"tariff": "t", "members": list(sites)}}}
    assert starts(fields, "prosumer") == [12]
    assert starts(fields, "consumer") == [10]


def test_other_devices_stay_uncontrolled():
    others = {"battery": {"capacity_kwh": 5, "charge_kw": 5}, "water_heater": {"draw": 10.0}}
    episode = episode_of(plain(CHARGES, load=at_hours({13: -4}), appliances=kiln(2), **others))
    is_other = ["kiln" not in name for name in episode.template.action_names]
    uncontrolled = roll_out(episode.snapshot, modes.UNCONTROLLED)[1]
    assert np.array_equal(plain_pso(episode)[:, is_other], uncontrolled[:, is_other])


def test_it_is_an_agent_that_says_it_sees_the_future():
    result = tg.evaluate(make(plain(CHARGES, load=at_hours({13: -2}), appliances=kiln(2))), "pso-plain", episodes=1)
    assert result.sees_future
    assert result.score == pytest.approx(1)
