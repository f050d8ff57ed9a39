from itertools import product

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg

pytestmark = pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")


def daily(peaks, start="2021-01-01"):
    return pd.Series(np.array(peaks, float), pd.date_range(start, periods=len(peaks), freq="24h", tz="UTC"))


def monthly(*peaks):
    days = pd.date_range("2021-01-01", periods=len(peaks), freq="MS").days_in_month
    return daily(np.repeat(peaks, days))


def test_a_maximeter_by_hand():
    # Above 50/0.85, a further kW of contract costs 0.85 in each of three low months and saves 2.1 in the high one.
    tariff = tg.Tariff(charges=[{"kind": "maximeter", "name": "P", "price": 1, "contract_kw": 7}])
    best = tg.best_contracts(monthly(50, 50, 50, 100), tariff)
    assert best.contract_kw == {"P": pytest.approx(50 / 0.85)}
    assert best.bill == pytest.approx(250 + 2 * (100 - 1.05 * 50 / 0.85))
    # With two low months, avoiding the penalty is cheaper.
    assert tg.best_contracts(monthly(50, 50, 100), tariff).contract_kw["P"] == pytest.approx(100 / 1.05)


def test_a_coalition_by_hand():
    tariff = tg.Tariff(charges=[{"kind": "maximeter", "price": 1, "contract_kw": 0}])
    loads = {"a": daily([63, 0] * 15, "2021-06-01"), "b": daily([0, 21] * 15, "2021-06-01")}
    best = tg.best_contracts(loads, tariff)
    assert best.alone_kw["maximeter 1"].tolist() == pytest.approx([60, 20])
    assert (best.contract_kw, best.bill) == ({"maximeter 1": pytest.approx(60)}, pytest.approx(63))
    assert best.bills.to_numpy() == pytest.approx(np.array([[63, 47.25], [21, 15.75]]))


def test_rate_l_shares_one_contract_and_avoids_the_winter_overrun():
    index = pd.date_range("2011-01-01", "2011-02-01", freq="15min", tz="America/Toronto", inclusive="left")
    best = tg.best_contracts(pd.Series(11_000.0, index), "hydro-quebec-l-2011")
    assert best.contract_kw == {"contract": pytest.approx(10_000)}
    assert best.bill == pytest.approx(1.13925 * 11_000 * 744 * (0.0299 + 11.1027 / 720))


def demand_and_overrun(kw):
    return [
        {"kind": "demand", "name": "c", "price": [9, 4], "up_to_kw": 45, "ratchet": 0.7, "contract_kw": kw},
        {"kind": "overrun", "contract_name": "c", "price": 3, "cap": 12, "months": [1, 2], "contract_kw": kw},
    ]


def two_maximeters(weekdays, weekends):
    return [
        {"kind": "maximeter", "price": 3, "days": "weekdays", "contract_kw": weekdays},
        {"kind": "maximeter", "price": 1, "days": "weekends", "contract_kw": weekends, "under": 1, "penalty": 1},
    ]


@pytest.mark.parametrize("minimum", [[], [{"kind": "minimum", "price": 380}]], ids=["plain", "minimum"])
@pytest.mark.parametrize(
    ("charges", "grid"),
    [
        (demand_and_overrun, [np.linspace(0, 130, 40)]),
        (two_maximeters, [np.linspace(30, 130, 7)] * 2),
    ],
)
def test_no_contract_on_a_grid_or_nearby_is_cheaper(charges, grid, minimum):
    rng = np.random.default_rng(1)
    load = monthly(110, 70, 30, 35) * rng.uniform(0.4, 1.1, 120)

    def bill(kw):
        return tg.Tariff(charges=charges(*kw) + minimum, tax=0.1).bill(load)["total"].sum()

    best = tg.best_contracts(load, tg.Tariff(charges=charges(*[1] * len(grid)) + minimum, tax=0.1))
    found = list(best.contract_kw.values())
    assert best.bill == pytest.approx(bill(found))
    nearby = product(*([max(kw - 0.01, 0), kw, kw + 0.01] for kw in found))
    assert best.bill <= min(map(bill, [*product(*grid), *nearby])) + 1e-6


def test_a_minimum_charge_makes_a_larger_contract_free():
    # The low months pay 80 whatever happens, so the contract can rise until 0.85 of it reaches 80.
    charges = [{"kind": "maximeter", "price": 1, "contract_kw": 0}, {"kind": "minimum", "price": 80}]
    best = tg.best_contracts(monthly(50, 50, 50, 100), tg.Tariff(charges=charges))
    assert best.contract_kw["maximeter 1"] == pytest.approx(80 / 0.85)
    assert best.bill == pytest.approx(340 + 2 * (100 - 1.05 * 80 / 0.85))


def test_a_simulation_is_billed_at_the_prices_it_drew():
    spot = {"tariffs.maximeter.charges.0.price": {"generator": "spot", "mean": 0.1, "deviation": 0.03}}
    env = gym.make("tariffgym/Coalition-v0", episode="day", **spot)
    env.reset(seed=0)
    solution = tg.solve(env)
    best = tg.best_contracts(solution)
    energy = best.tariff.bill(solution.schedule["umbrella/grid_kw"])["energy"].sum()
    assert energy == pytest.approx(solution.costs["energy"])


@pytest.mark.parametrize(
    ("members", "tariff", "words"),
    [
        (monthly(1), "edf-base-2023", "no contracted power"),
        (monthly(1), tg.Tariff(charges=[{"kind": "demand", "price": 1}]), "no contracted power"),
        (monthly(1), "spain-maximeter", "did you mean"),
        (monthly(1), 3, "not int"),
        (pd.DataFrame(), None, "a column each"),
        ("loads.csv", None, "a column each"),
        (pd.concat([monthly(1).rename("a")] * 2, axis=1), None, "two members are called 'a'"),
    ],
)
def test_mistakes(members, tariff, words):
    with pytest.raises(tg.InputError, match=words):
        tg.best_contracts(members, tariff)
