"""`billing_day` and the true-up of net metering, against hand calculations and PySAM."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.errors import InputError
from tariffgym.extend import Charge
from tariffgym.simulation.episodes import Episodes
from tests.scenarios import make, play

DEMAND = {"kind": "demand", "price": 10.0}
ENERGY = {"kind": "energy", "price": 0.1}
NET = {"charges": [ENERGY], "metering": "net_metering"}


def load(kw, start, end, hours=None, zone="UTC"):
    """A flat load, with other powers in the given hours."""
    power_kw = pd.Series(float(kw), pd.date_range(start, end, freq="h", tz=zone, inclusive="left"))
    for hour, other_kw in (hours or {}).items():
        power_kw[pd.Timestamp(hour, tz=zone)] = other_kw
    return power_kw


def totals(power_kw, *charges, **keys):
    table = tg.Tariff(**({"charges": charges} | keys)).bill(power_kw)
    return {str(label): total for label, total in table["total"].items()}


def fields_of(power_kw, tariff, episode="month", **site):
    dates = {"start": power_kw.index[0].date(), "end": (power_kw.index[-1] + pd.Timedelta(hours=1)).date()}
    sites = {"s": {"tariff": "t", "load": power_kw, **site}}
    return dates | {"timezone": "UTC", "step": "1h", "episode": episode, "tariffs": {"t": tariff}, "sites": sites}


def episode_costs(power_kw, tariff, episode="month"):
    """By its first day, what each episode's rewards come to."""
    fields = fields_of(power_kw, tariff, episode)
    env = make(fields, control="meter")
    costs = {}
    for start, _ in Episodes(tg.Scenario(**fields)).windows["all"]:
        env.reset(seed=0, options={"start": start})
        costs[str(start)] = -play(env, lambda t: np.zeros(env.action_space.shape))[0].sum()
    return costs


def assert_billed(expected, power_kw, *charges, **keys):
    """In the bill, in month episodes with their memory, and in one long episode."""
    tariff = {"charges": charges} | keys
    assert list(totals(power_kw, **tariff).values()) == pytest.approx(expected)
    assert list(episode_costs(power_kw, tariff).values()) == pytest.approx(expected, abs=1e-4)
    assert sum(episode_costs(power_kw, tariff, "all").values()) == pytest.approx(sum(expected), abs=1e-4)


def test_two_peaks_between_two_reads_are_paid_once():
    power_kw = load(10, "2024-05-12", "2024-07-12", {"2024-05-20 12:00": 60, "2024-06-09 12:00": 50})
    expected = pytest.approx({"2024-05-12": 600, "2024-06-12": 100})
    assert totals(power_kw, DEMAND, billing_day=12) == expected
    assert episode_costs(power_kw, {"charges": [DEMAND], "billing_day": 12}) == expected


def test_the_bound_follows_the_period():
    """A battery of 5 kW takes that off the one peak of 60 kW that counts."""
    power_kw = load(10, "2024-05-12", "2024-06-12", {"2024-05-20 12:00": 60, "2024-06-09 12:00": 50})
    battery = {"capacity_kwh": 20, "charge_kw": 5, "efficiency": 1.0, "wear_per_kwh": 0.0}
    env = make(fields_of(power_kw, {"charges": [DEMAND], "billing_day": 12}, battery=battery))
    env.reset(seed=0)
    assert tg.solve(env).bound == pytest.approx(550, abs=0.1)


def test_a_late_day_falls_back_to_the_months_last():
    power_kw = load(1, "2024-01-31", "2024-04-30")
    expected = {"2024-01-31": 29 * 2.4, "2024-02-29": 31 * 2.4, "2024-03-31": 30 * 2.4}
    assert totals(power_kw, ENERGY, billing_day=31) == pytest.approx(expected)


def test_listed_reads_go_on_monthly_and_part_periods_pay_their_share():
    """20 to 30 April are 11 of 30 days, and 30 June to 9 July are 10 of 30."""
    power_kw = load(1, "2024-04-20", "2024-07-10")
    billed = totals(power_kw, {"kind": "fixed", "price": 30}, billing_day=["2024-05-01", "2024-05-30"])
    assert billed == pytest.approx({"2024-04-01": 11, "2024-05-01": 30, "2024-05-30": 30, "2024-06-30": 10})


def test_a_period_with_a_clock_change_is_whole():
    power_kw = load(1, "2024-03-12", "2024-04-12", zone="Europe/Paris").tz_convert("UTC")
    assert totals(power_kw, DEMAND, billing_day=12, timezone="Europe/Paris") == pytest.approx({"2024-03-12": 10})


@pytest.mark.parametrize(
    ("charge", "expected"),
    [
        ({"kind": "minimum", "price": 70}, [70, 70]),
        ({"kind": "maximeter", "price": 1, "contract_kw": 20}, [60 + 2 * (60 - 21), 17]),
        ({"kind": "capacity_steps", "up_to_kw": [30, 45], "price": [1, 2, 3]}, [2, 1]),
        ({"kind": "overrun", "price": 1, "cap": 9, "contract_kw": 40}, [16 + 6, 0]),
        (DEMAND | {"ratchet": 0.5}, [600, 300]),
        (DEMAND | {"ratchet": 0.5, "ratchet_months": [6]}, [600, 300]),
        (DEMAND | {"ratchet": 0.5, "ratchet_months": [5]}, [600, 100]),
        # The periods have 31 and 30 days, with 7,530 and 7,200 kWh.
        ({"kind": "energy", "price": [0, 1], "up_to_kwh": [7000]}, [530, 200]),
    ],
)
def test_monthly_charges_follow_the_reads(charge, expected):
    power_kw = load(10, "2024-05-12", "2024-07-12", {"2024-05-20 12:00": 60, "2024-06-09 12:00": 50})
    assert_billed(expected, power_kw, charge, billing_day=12)


def test_daily_tiers_count_the_periods_days():
    """Of 24 kWh a day, 4 lie above the limit, for 10 and for 40 days."""
    tiers = {"kind": "energy", "price": [0, 1], "up_to_kwh": [20], "tiers_per": "day"}
    reads = ["2024-05-01", "2024-05-11", "2024-06-20"]
    assert_billed([40, 160], load(1, reads[0], reads[-1]), tiers, billing_day=reads)


@pytest.mark.parametrize(
    ("may", "june", "expected"),
    [
        (DEMAND, DEMAND | {"price": 31}, 20 / 31 * 10 * 60 + 11 * 50),
        (DEMAND | {"per_hours": 240}, DEMAND | {"per_hours": 24}, 2 * 600 + 11 * 500),
        (*[{"kind": "capacity_steps", "up_to_kw": [99], "price": [price]} for price in (31, 62)], 20 + 22),
        # May's 4,850 kWh have a limit of 2,000, and June's 2,680 kWh one of 1,100.
        (*[{"kind": "energy", "price": [0, price], "up_to_kwh": [3100]} for price in (1, 2)], 2850 + 2 * 1580),
    ],
)
def test_two_seasons_share_a_period_by_their_days(may, june, expected):
    """It has 20 days in May and 11 in June."""
    power_kw = load(10, "2024-05-12", "2024-06-12", {"2024-05-20 12:00": 60, "2024-06-09 12:00": 50})
    assert_billed([expected], power_kw, may | {"months": [5]}, june | {"months": [6]}, billing_day=12)


def test_a_year_is_made_of_whole_periods():
    """The year up to 12 December 2023 has 365 days, and the next has 366. Each period has 30 or 31."""
    power_kw = load(1, "2023-10-12", "2024-01-12", {"2023-10-20 12:00": 5})
    assert_billed([31 * 5, 30 * 5, 31 * 365 / 366], power_kw, DEMAND | {"price": 365, "period": "year"}, billing_day=12)
    minimum = {"kind": "minimum", "price": 365, "period": "year"}
    assert_billed([0, 61, 31 * 365 / 366], power_kw, minimum, billing_day=12)
    assert list(episode_costs(power_kw, {"charges": [DEMAND], "billing_day": 12}, "year")) == [
        "2023-10-12",
        "2023-12-12",
    ]


def test_a_plug_in_follows_the_reads_unchanged():
    class PerMonth(Charge):
        account = "fixed"

        def setup(self, meter):
            by_step = np.zeros(meter.clock.steps)
            by_step[[first for first, _, _ in meter.clock.periods("month")]] = 7
            meter.add_fixed(by_step)

        def bill(self, metered):
            return np.full(len(metered.months), 7.0)

    assert_billed([7, 7], load(1, "2024-05-12", "2024-07-12"), PerMonth(), billing_day=12)


def test_decembers_credit_pays_for_january():
    power_kw = load(0, "2023-12-01", "2024-02-01", {"2023-12-10 12:00": -300, "2024-01-10 12:00": 400})
    assert_billed([0, 40], power_kw, **NET)
    assert_billed([0, 10], power_kw, **NET, true_up_month=4)


def test_credit_lapses_at_the_last_read_of_the_true_up_month():
    hours = {"2024-03-05 12:00": -300, "2024-04-10 12:00": 100, "2024-04-20 12:00": 100}
    assert_billed([0, 0, 10], load(0, "2024-02-12", "2024-05-12", hours), **NET, true_up_month=4, billing_day=12)


def test_memory_reaches_back_a_year_of_frequent_reads():
    reads = list(pd.date_range("2024-01-01", periods=16, freq="2D").date)
    power_kw = load(0, reads[0], reads[-1], {"2024-01-01 12:00": -300, "2024-01-30 12:00": 400})
    assert_billed([0] * 14 + [10], power_kw, **NET, billing_day=reads)


def test_what_is_left_over_is_paid_out():
    """January was paid for. Of February's 300 kWh, March uses 100, and the other 200 earn 0.04 each."""
    hours = {"2024-01-10 12:00": 50, "2024-02-10 12:00": -300, "2024-03-10 12:00": 100, "2024-04-10 12:00": 70}
    power_kw = load(0, "2024-01-01", "2024-05-01", hours)
    terms = NET | {"true_up_month": 3, "true_up_price": 0.04}
    assert_billed([5, 0, -8, 7], power_kw, **terms)
    assert_billed([5, 2, 2 - 8, 7], power_kw, **terms | {"charges": [ENERGY, {"kind": "minimum", "price": 2}]})
    assert_billed([5, 0, 0], power_kw[:"2024-03-30"], **terms)


def test_the_optimum_sells_at_the_true_up_price():
    """At no price for energy, 2 kW of PV that could be curtailed earn 0.04 on each of 48 kWh."""
    power_kw = load(0, "2024-03-31", "2024-04-01")
    tariff = NET | {"charges": [ENERGY | {"price": 0}], "true_up_month": 3, "true_up_price": 0.04}
    env = make(fields_of(power_kw, tariff, pv={"kwp": 2.0, "output": power_kw + 1}))
    env.reset(seed=0)
    assert tg.solve(env).bound == pytest.approx(-1.92, abs=1e-3)


@pytest.mark.parametrize("price", [0.0, 0.04])
@pytest.mark.parametrize("month", [4, 8, 12])
def test_the_true_up_agrees_with_pysam(month, price):
    rates = pytest.importorskip("PySAM.Utilityrate5")
    power_kw = load(0, "2018-01-01", "2019-01-01")
    by_month = np.array([1, -2, -1, 0.5, -2, -3, 1, -1, 0.2, -2, 0.7, 0.5])
    power_kw += by_month[power_kw.index.month - 1] + np.random.default_rng(0).normal(0, 2, len(power_kw))
    model = rates.new()
    schedule = [[1] * 24] * 12
    terms = {"ur_ec_sched_weekday": schedule, "ur_ec_sched_weekend": schedule, "ur_monthly_fixed_charge": 9}
    terms |= {"ur_ec_tou_mat": [[1, 1, 1e38, 0, 0.1, 0]], "ur_metering_option": 0, "rate_escalation": [0]}
    model.ElectricityRates.assign(terms | {"ur_nm_credit_month": month - 1, "ur_nm_yearend_sell_rate": price})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": (-power_kw).clip(lower=0).tolist(), "degradation": [0]})
    model.Load.assign({"load": power_kw.clip(lower=0).tolist(), "load_escalation": [0]})
    model.execute()
    keys = {"metering": "net_metering", "true_up_month": month, "true_up_price": price}
    ours = totals(power_kw, ENERGY, {"kind": "fixed", "price": 9}, **keys)
    assert list(ours.values()) == pytest.approx(model.Outputs.year1_monthly_utility_bill_w_sys, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(({"billing_day": day}, "from 1 to 31") for day in (0, 32, 1.5, True, [], "2024-05-12", [1, 15], ["May"])),
        ({"billing_day": ["2024-05-12", "2024-05-12"]}, "must rise"),
        ({"billing_day": [date(2024, 5, 12), date(2042, 6, 12)]}, "more than a year apart"),
        ({"true_up_month": 4}, "true_up_month.*metering"),
        ({"true_up_price": 0.04}, "true_up_price.*metering"),
        (NET | {"true_up_month": 13}, "true_up_month"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        tg.Tariff(**keys)


def two_sites(episode, tariff):
    fields = fields_of(load(1, "2024-05-01", "2024-08-01"), tariff, episode)
    fields["tariffs"]["late"] = tariff | {"billing_day": 12}
    fields["sites"]["other"] = {"tariff": "late", "load": 1.0}
    return tg.Scenario(**fields)


def test_meters_with_different_reads_are_named():
    both = "'s' has billing_day = 1 and 'other' has billing_day = 12"
    with pytest.raises(InputError, match=f'{both}, so episode = "month"'):
        Episodes(two_sites("month", {"charges": [DEMAND]}))
    with pytest.raises(InputError, match=f"{both}.*billing_memory"):
        Episodes(two_sites("week", NET)).draw(0, start="2024-07-01")
    Episodes(two_sites("week", {"charges": [DEMAND]})).draw(0, start="2024-07-01")
    Episodes(two_sites("all", NET)).draw(0)


@pytest.mark.parametrize("rules", ["v0", "v1", "v2"])
def test_a_monthly_minimum_over_a_yearly_demand_charge_is_warned_against(rules):
    tariff = {"charges": [DEMAND | {"period": "year"}, {"kind": "minimum", "price": 20.0}]}
    with pytest.warns(tg.DataWarning, match="monthly minimum over a yearly demand charge"):
        make(fields_of(load(1, "2024-05-01", "2024-06-01"), tariff) | {"rules": rules})
