import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tariffgym as tg
from tariffgym.economics.reallocation import STRATEGIES, weighted_gini

JUNE = pd.date_range("2021-06-01", "2021-07-01", freq="1h", tz="UTC", inclusive="left")
THIRDS = ("00:00-08:00", "08:00-16:00", "16:00-24:00")


def maximeter(periods=("00:00-24:00",), tax=0.0, **terms):
    charges = [{"kind": "maximeter", "price": 1, "contract_kw": 0, "hours": hours, **terms} for hours in periods]
    return tg.Tariff(charges=charges, tax=tax)


def month(*steps):
    """Each of `steps` is every member's kW for an hour. They repeat through June."""
    return pd.DataFrame(np.resize(np.array(steps, float), (len(JUNE), len(steps[0]))), JUNE)


def test_the_paper_s_two_consumers():
    # The peaks of section 4.1: (45, 45, 35) and (40, 60, 35) alone, and (78, 105, 55) together.
    periods = [[(45, 33), (20, 40)], [(45, 60), (45, 60)], [(35, 20), (20, 35)]]
    loads = month(*(step for period in periods for step in period * 4))
    found = tg.reallocate(loads, maximeter(THIRDS), contract_kw=[40, 50, 30])
    assert found.bills["alone"].tolist() == pytest.approx([138, 157])
    assert found.aggregated == pytest.approx(238)
    assert 238 <= found.bound + 1e-9 <= found.reallocated + 2e-9 < 295


@pytest.mark.parametrize(
    ("before", "after"), [((41, 44, 60), (47, 48, 50)), ((40, 55, 65), (50, 53 + 1 / 3, 56 + 2 / 3))]
)
def test_the_paper_s_three_members(before, after):
    found = tg.reallocate(month(before), maximeter(under=1, over=1.2), contract_kw=50)
    assert found.power_kw.iloc[0].tolist() == pytest.approx(after)
    assert found.reallocated == pytest.approx(sum(max(kw, 50) for kw in after))


def test_raised_targets_save_what_the_first_round_cannot():
    # Nobody is ever below the first target of 10, so only the second highest powers make room.
    loads = month((20, 12), (12, 20), (16, 16))
    found = tg.reallocate(loads, maximeter(under=1, penalty=0), contract_kw=10)
    assert (found.alone, found.reallocated, found.bound) == pytest.approx((40, 32, 32))


@pytest.mark.parametrize(
    ("strategy", "expected"), [("proportional", [13, 13]), ("frequency", [12, 14]), ("amount", [14, 12])]
)
def test_those_who_received_give_first(strategy, expected):
    # The first member receives 1 kW twice and the second 5 kW once. Then both are 4 kW over, with room for 2.
    loads = pd.DataFrame(10.0, JUNE, range(3))
    loads.iloc[:4] = [(9, 10, 11), (9, 10, 11), (10, 5, 15), (14, 14, 8)]
    found = tg.reallocate(loads, maximeter(under=1, over=2), contract_kw=10, strategy=strategy)
    assert found.power_kw.iloc[3].tolist() == pytest.approx([*expected, 10])


def test_the_best_re_allocation_spares_a_member_inside_its_band():
    # The second member pays for every kW that it takes, so the first keeps its penalty, which one meter would avoid.
    found = tg.reallocate(month((110, 90)), maximeter(), contract_kw=100)
    assert (found.aggregated, found.bound, found.alone) == pytest.approx((200, 210, 210))


def test_the_best_re_allocation_trades_between_periods():
    loads = month(*[(110, 90)] * 12, *[(90, 110)] * 12)
    found = tg.reallocate(loads, maximeter(("00:00-12:00", "12:00-24:00")), contract_kw=100, strategy="optimal")
    assert (found.alone, found.reallocated) == pytest.approx((420, 400))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    members=st.integers(1, 5),
    size=st.sampled_from([0, 0.3, 0.7, 1, 1.5]),
    strategy=st.sampled_from(STRATEGIES),
    step=st.sampled_from(["30min", "1h"]),
    under=st.sampled_from([0, 0.85, 1]),
    decimals=st.sampled_from([-1, 3]),
)
def test_totals_are_kept_nobody_loses_and_the_bound_holds(seed, members, size, strategy, step, under, decimals):
    rng = np.random.default_rng(seed)
    index = pd.date_range("2021-10-31", "2021-11-02", freq=step, tz="Europe/Madrid", inclusive="left")
    loads = pd.DataFrame((rng.gamma(2, 10, (len(index), members)) - 5).round(decimals), index)
    contracts = {member: size * rng.uniform(30, 70, 3) for member in loads}
    terms = {"under": under, "interval": "1h"}
    found = tg.reallocate(loads, maximeter(THIRDS, 0.2, **terms), contract_kw=contracts, strategy=strategy, seed=seed)

    def bills(table, member):
        periods = zip(THIRDS, contracts[member], strict=True)
        return sum(maximeter([h], 0.2, contract_kw=kw, **terms).bill(table[member])["total"] for h, kw in periods)

    assert found.power_kw.sum(axis=1).to_numpy() == pytest.approx(loads.sum(axis=1).to_numpy())
    for member in loads:
        before, after = bills(loads, member), bills(found.power_kw, member)
        assert (after <= before + 1e-6).all()
        assert found.bills.loc[member, ["alone", "reallocated"]].tolist() == pytest.approx([before.sum(), after.sum()])
    assert found.aggregated - 1e-6 <= found.bound <= found.reallocated + 1e-6


def test_gini():
    assert weighted_gini(np.array([1.0, 2, 3]), np.array([2.0, 4, 6])) == 0
    assert weighted_gini(np.array([0.0, 0, 0, 1]), np.ones(4)) == pytest.approx(0.75)
    # A fifth of the people hold four fifths of the wealth.
    assert weighted_gini(np.array([0.8, 0.2]), np.array([0.2, 0.8])) == pytest.approx(0.6)
    idle = tg.reallocate(month((1, 1)), maximeter(), contract_kw=10)
    assert idle.gini is None and idle.gini_by_times is None


@pytest.mark.parametrize("step", ["1h", "30min"])
def test_gini_by_the_amount_and_by_the_times_received(step):
    # The first member takes 2 kW for an hour, and the second 2, 1 and 1 kW. Each pays for 10 kW in place of 12.
    loads = pd.DataFrame(10.0, JUNE, range(2))
    loads.iloc[:4] = [(8, 12), (12, 8), (11, 9), (11, 9)]
    loads = loads.reindex(pd.date_range(JUNE[0], "2021-07-01 00:00Z", freq=step, inclusive="left"), method="ffill")
    found = tg.reallocate(loads, maximeter(under=1, over=2, interval="1h"), contract_kw=10)
    assert found.bills["times_received"].tolist() == [1, 3]
    # Half of the savings go to a third of the energy, and to a quarter of the times.
    assert (found.gini, found.gini_by_times) == pytest.approx((1 / 2 - 1 / 3, 1 / 2 - 1 / 4))


@pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")
def test_a_simulated_coalition_pays_the_simulator_s_demand_charge():
    env = gym.make("tariffgym/Coalition-v0", episode="day")
    env.reset(seed=0)
    best = tg.solve(env)
    found = tg.reallocate(best)
    assert found.aggregated == pytest.approx(best.costs["demand"])
    assert list(found.bills.index) == [f"building{number}" for number in range(1, 9)]


def test_members_are_aligned():
    fine = pd.Series([0.0, 4, 8, 12] * 48, pd.date_range("2021-06-01", periods=192, freq="15min", tz="Europe/Madrid"))
    coarse = pd.Series(2.0, pd.date_range("2021-06-02", periods=48, freq="1h", tz="Europe/Paris"))
    with pytest.warns(tg.DataWarning, match="averaged over the steps of 'coarse'.*only the dates"):
        found = tg.reallocate({"fine": fine, "coarse": coarse}, contract_kw=100)
    assert found.power_kw.index.equals(coarse.index[:24])
    assert found.power_kw.drop_duplicates().to_numpy().tolist() == [[6, 2]]


ONE = pd.Series(1.0, JUNE)


@pytest.mark.filterwarnings("ignore::tariffgym.errors.DataWarning")
@pytest.mark.parametrize(
    ("other", "arguments", "words"),
    [
        (ONE.tz_convert("Asia/Tokyo"), {}, "tz_convert"),
        (ONE.tz_localize(None), {}, "'b' has no time zone"),
        (ONE.shift(40, "D"), {}, "no dates in common"),
        (ONE.mask(JUNE.day == 9), {}, "'b' has no data at 2021-06-09"),
        (ONE * np.nan, {}, "'b'"),
        ([1, 2], {}, "'b' needs a pandas Series"),
        (ONE, {"strategy": "amout"}, "did you mean 'amount'"),
        (ONE, {"contract_kw": [1, 2]}, "each of P1, P2, P3"),
        (ONE, {"contract_kw": -1}, "from 0 up"),
        (ONE, {"contract_kw": {"a": 1}}, "the members are"),
        (ONE, {"tariff": "hydro-quebec-l-2011"}, "needs a maximeter"),
        (ONE, {"tariff": maximeter(["00:00-13:00", "12:00-24:00"])}, "two maximeters"),
    ],
)
def test_mistakes(other, arguments, words):
    with pytest.raises(tg.InputError, match=words):
        tg.reallocate({"a": ONE, "b": other}, **arguments)


@pytest.mark.filterwarnings("ignore::tariffgym.errors.DataWarning")
def test_nine_measured_offices(real_data):
    from tariffgym.data.readers.series import read_columns

    path = real_data / "buildings" / "bdg2_Office_25001_50000.csv"
    loads = read_columns(path, "kWh", "UTC", max_gap="2D").loc["2017"]
    # The stamps are wall times, so they are on the tariff's clock as they stand.
    loads = loads.tz_localize(None)
    found = tg.reallocate(loads, strategy="amount")
    assert found.aggregated - 1e-6 <= found.bound <= found.reallocated < found.alone
    # The paper finds nothing to save at 1.5 times the best contracts.
    roomy = tg.reallocate(loads, contract_kw=1.5 * found.contract_kw)
    assert roomy.reallocated == pytest.approx(roomy.alone, rel=0.01)


def test_a_newcomer_gives_after_a_member_that_has_received():
    # In June "old" takes 10 kW each hour. In July there is room for 10 kW, and "old" and "new" each wish to give that.
    tariff = maximeter(under=1, over=2)
    june = month((40, 60)).set_axis(["old", "host"], axis=1)
    july = month((60, 40, 60)).set_axis(["old", "host", "new"], axis=1).shift(30, freq="D")
    history = tg.reallocate(june, tariff, contract_kw=50, strategy="amount").history
    assert history[0].tolist() == pytest.approx([720 * 10 / 50, 0])

    with_history = tg.reallocate(july, tariff, contract_kw=50, strategy="amount", history=history)
    assert with_history.power_kw.iloc[0].tolist() == pytest.approx([50, 50, 60])
    assert history[0].tolist() == pytest.approx([144, 0])
    without = tg.reallocate(july, tariff, contract_kw=50, strategy="amount")
    assert without.power_kw.iloc[0].tolist() == pytest.approx([55, 50, 55])


@pytest.mark.parametrize("history", [[1, 2], pd.DataFrame([[1.0, 2.0]]), pd.DataFrame(["many"])])
def test_a_history_that_does_not_fit(history):
    with pytest.raises(tg.InputError, match="earlier re-allocation"):
        tg.reallocate(month((40, 60)), maximeter(), contract_kw=50, history=history)
