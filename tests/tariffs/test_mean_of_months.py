"""A demand charge on the mean of the last months' peaks, as in Flanders."""

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tests.scenarios import make
from tests.tariffs.test_billing_periods import episode_costs, fields_of, load, totals

FLANDERS = {"kind": "demand", "price": 4.0, "contract_kw": 2.5, "mean_of_months": 12}
ONE_PEAK = load(2, "2023-01-01", "2023-04-01", {"2023-01-20 18:00": 8.5})


@pytest.mark.parametrize(
    ("keys", "costs"),
    [
        ({}, [34, 22, 18]),
        ({"mean_of_months": 2}, [34, 22, 10]),
        # The two months before the data count at 4 kW: (4 + 4 + 8.5) / 3, (4 + 8.5 + 2.5) / 3 and (8.5 + 5) / 3.
        ({"mean_of_months": 3, "prior_peak_kw": 4}, [22, 20, 18]),
        ({"months": [1, 3]}, [34, 0, 22]),
    ],
)
def test_the_bill_and_the_rewards_of_whole_and_monthly_episodes(keys, costs):
    tariff = {"charges": [FLANDERS | keys]}
    assert list(totals(ONE_PEAK, **tariff).values()) == pytest.approx(costs)
    assert list(episode_costs(ONE_PEAK, tariff).values()) == pytest.approx(costs)
    assert list(episode_costs(ONE_PEAK, tariff, "all").values()) == pytest.approx([sum(costs)])


def test_over_two_years_old_peaks_leave_the_mean():
    """The expected costs are pandas's rolling mean."""
    peaks_kw = pd.Series(np.random.default_rng(0).uniform(1, 9, 26), pd.date_range("2022-01", periods=26, freq="MS"))
    power_kw = load(0.5, "2022-01-01", "2024-03-01", {f"{month:%Y-%m}-20 18:00": kw for month, kw in peaks_kw.items()})
    costs = list(4 * peaks_kw.clip(lower=2.5).rolling(12, min_periods=1).mean())
    assert list(totals(power_kw, FLANDERS).values()) == pytest.approx(costs)
    assert list(episode_costs(power_kw, {"charges": [FLANDERS]}).values()) == pytest.approx(costs)
    assert list(episode_costs(power_kw, {"charges": [FLANDERS]}, "all").values()) == pytest.approx([sum(costs)])


def shaving(episode):
    """A kW off January's peak saves 4 in that month and 4 (1 + 1/2 + 1/3) in all, for 5 in wear."""
    battery = {"capacity_kwh": 3, "charge_kw": 3, "efficiency": 1, "wear_per_kwh": 5}
    return make(fields_of(ONE_PEAK, {"charges": [FLANDERS]}, episode, battery=battery) | {"rules": "v2"})


def test_the_optimum_shaves_a_peak_only_where_the_later_bills_pay_for_it():
    for episode, cost in ("all", 74 - 3 * (22 / 3 - 5)), ("month", 34):
        env = shaving(episode)
        env.reset(seed=0, options={"start": "2023-01-01"})
        best = tg.solve(env)
        assert (best.cost, best.bound) == pytest.approx((cost, cost), abs=0.01)


def test_a_controller_sees_and_plans_with_what_a_peak_adds_to_all_bills():
    class Looks(tg.Controller):
        def act(self, view):
            if view.time.strftime("%m-%d %H") == "01-20 18":
                seen.extend([view.peaks["price"].iloc[0], view.optimise(view.forecast(1)).kw["s/battery"].iloc[0]])
            return {"s/battery": 0.0}

    seen = []
    tg.evaluate(shaving("all"), Looks(), 1)
    assert seen[0] == pytest.approx(22 / 3)
    assert seen[1] < -1


def test_the_best_contract_lies_under_every_peak_that_counts():
    assert tg.best_contracts(ONE_PEAK, tg.Tariff(charges=[FLANDERS])).bill == pytest.approx(34 + 21 + 50 / 3)


@pytest.mark.parametrize("keys", [{"period": "day"}, {"ratchet": 0.5}, {"price": [4, 5], "up_to_kw": 9}])
def test_what_has_no_mean_is_refused(keys):
    with pytest.raises(ValueError, match="mean_of_months needs"):
        tg.Tariff(charges=[FLANDERS | keys])
