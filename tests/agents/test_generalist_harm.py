"""The generalist does no harm on ordinary sites. Where a safeguard is the reason, that holds for any weights."""

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.agents.generalist.agent import Generalist
from tariffgym.agents.generalist.network import new_network, save_network
from tariffgym.evaluation.controlled import Controlled
from tests.scenarios import hourly, make, plain

DAYS = 21
FLAT = [{"kind": "energy", "price": 0.25}]
WORN = {"capacity_kwh": 12, "charge_kw": 4, "wear_per_kwh": 0.04}
SUN = hourly(np.tile([0] * 9 + [1] * 7 + [0] * 8, DAYS))


def cheap_from(hours):
    """0.25, but 0.10 in those hours."""
    return [*FLAT, {"kind": "energy", "name": "cheap", "price": -0.15, "hours": hours}]


def by_day(charges, **site):
    """Its last three days are the test episodes."""
    return plain(charges, days=DAYS, **site) | {"episode": "day", "test_from": "2021-06-25"}


def cars(*stays, **more):
    """Each stay is the hours of arrival and departure, the kWh, and every how many days it happens."""
    rows = [
        (midnight + pd.Timedelta(hours=first), midnight + pd.Timedelta(hours=last), kwh)
        for day, midnight in enumerate(pd.date_range("2021-06-07", periods=DAYS, tz="UTC"))
        for first, last, kwh, every in stays
        if day % every == 0
    ]
    sessions = pd.DataFrame(rows, columns=["arrival", "departure", "energy_kwh"])
    return {"chargers": len(stays), "charger_kw": 7, "efficiency": 1, "sessions": sessions} | more


@pytest.fixture(params=["shipped", "greedy", "lazy", "wild"])
def agent(request, tmp_path):
    """Besides the shipped weights: ones that always charge, always wait or discharge, and act at random."""
    if request.param == "shipped":
        return Generalist()
    network = new_network(np.random.default_rng(3))
    bias, gain = {"greedy": (9, 0), "lazy": (-9, 0), "wild": (0, 60)}[request.param]
    network = network._replace(last=gain * network.last, last_bias=np.full(4, bias, np.float32))
    save_network(network, tmp_path / "weights.npz", {})
    return Generalist(weights=tmp_path / "weights.npz")


def result(fields, agent):
    return tg.evaluate(make(fields), agent, episodes=3)


def actions(fields):
    episodes = make(fields).unwrapped._task.episodes
    return Controlled(Generalist()).prepare(episodes)(episodes.draw(0, "test")).inputs


def test_a_battery_stays_idle_at_a_flat_price(agent):
    assert result(by_day(FLAT, load=2, battery=WORN), agent).cost == pytest.approx(24 * 2 * 0.25)


def test_a_battery_stays_idle_where_wear_is_dearer_than_the_spread(agent):
    fields = by_day(cheap_from("00:00-04:00"), load=2, battery=WORN | {"wear_per_kwh": 0.2})
    assert result(fields, agent).cost == pytest.approx(2 * (4 * 0.1 + 20 * 0.25))


def test_a_battery_stays_idle_under_a_demand_charge_on_a_flat_load(agent):
    fields = by_day([*FLAT, {"kind": "demand", "price": 3, "period": "day"}], load=6, battery=WORN)
    assert result(fields, agent).cost == pytest.approx(24 * 6 * 0.25 + 6 * 3)


def test_no_wear_is_paid_under_a_minimum_charge_that_is_not_reached(agent):
    # A day's energy costs 5.40, and its share of June's minimum is 8.
    charges = [*cheap_from("00:00-04:00"), {"kind": "minimum", "price": 240}]
    assert result(by_day(charges, load=1, battery=WORN), agent).cost == pytest.approx(8)


def test_a_minimum_charge_that_is_far_below_the_bill_changes_nothing():
    charges = cheap_from("00:00-04:00")
    with_minimum = by_day([*charges, {"kind": "minimum", "price": 10}], load=3, battery=WORN)
    assert actions(with_minimum) == pytest.approx(actions(by_day(charges, load=3, battery=WORN)))
    assert result(with_minimum, "generalist").score > 0.5


def test_no_wear_is_paid_for_credit_that_will_lapse(agent):
    fields = by_day(cheap_from("00:00-04:00"), load=1, pv={"kwp": 8, "output": SUN}, battery=WORN)
    fields["tariffs"]["t"]["metering"] = "net_metering"
    assert result(fields, agent).costs["wear"] == 0


def test_cars_take_no_more_than_their_promise_at_a_price_that_drivers_would_not_pay(agent):
    fields = by_day(
        FLAT, fleet={"chargers": 3, "charger_kw": 11, "sessions": {"generator": "commuters", "vehicles": 3}}
    )
    assert result(fields, agent).cost == pytest.approx(result(fields, "uncontrolled").cost)


OUTAGES = hourly(np.where(np.isin(np.arange(24 * DAYS) % 48, [7, 8]), 0, 40))
EVENING_PEAK = hourly(np.tile([3] * 18 + [10] * 2 + [3] * 4, DAYS))
LATE = cheap_from("07:00-10:00")
LIMITED = {
    "three cars": by_day(LATE, fleet=cars(*[(1, 10, 18, 1)] * 3), connection={"import_kw": 8}),
    "a late car": by_day(LATE, fleet=cars((1, 10, 21, 1), (7, 10, 15, 2)), connection={"import_kw": 7}),
    "outages": by_day(LATE, fleet=cars((1, 10, 21, 1)), connection={"import_kw": OUTAGES}),
    "least power": by_day(LATE, fleet=cars(*[(1, 10, 16, 1)] * 3, min_kw=3), connection={"import_kw": 9}),
    "a slow refill": by_day(LATE, load=4, battery=WORN | {"charge_kw": 6}, connection={"import_kw": 5}),
    "a backup": by_day(LATE, load=EVENING_PEAK, battery=WORN, connection={"import_kw": 8}),
    "export": by_day(FLAT, load=1, pv={"kwp": 6, "output": SUN}, battery=WORN, connection={"export_kw": 2}),
}


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
@pytest.mark.parametrize("site", LIMITED)
def test_it_keeps_a_limit_that_uncontrolled_keeps(site, agent):
    assert result(LIMITED[site], "uncontrolled").costs["over_limit"] == 0
    assert result(LIMITED[site], agent).costs["over_limit"] == 0


@pytest.mark.parametrize("site", LIMITED)
def test_it_still_saves_under_a_limit(site):
    assert result(LIMITED[site], "generalist").cost < result(LIMITED[site], "uncontrolled").cost


def pooled(fields, **member):
    site = {key: value for key, value in fields["sites"]["s"].items() if key != "tariff"}
    return fields | {
        "sites": {"s": site | member, "other": {"load": 1}},
        "pools": {"p": {"tariff": "t", "members": ["s", "other"]}},
    }


def test_a_limit_that_never_binds_changes_nothing():
    # The load, the battery and the car draw 21 kW at most.
    site = {"load": EVENING_PEAK, "battery": WORN, "fleet": cars((1, 10, 21, 1))}
    charges = [*LATE, {"kind": "demand", "price": 12}]
    limits = {"import_kw": 25, "export_kw": 5}
    free = by_day(charges, **site)
    assert np.array_equal(actions(by_day(charges, connection=limits, **site)), actions(free))
    assert np.array_equal(actions(pooled(free, connection=limits)), actions(pooled(free)))


@pytest.mark.parametrize(
    ("member", "reason"),
    [({"connection": {"import_kw": 8}}, "a member's own import limit"), ({"tariff": "t"}, "a member's own tariff")],
)
def test_a_member_with_terms_of_its_own_is_left_uncontrolled(member, reason):
    fields = pooled(by_day(LATE, fleet=cars(*[(1, 10, 18, 1)] * 3)), **member)
    with pytest.warns(UserWarning, match=reason):
        played = result(fields, "generalist")
    assert set(played.episodes["left_uncontrolled"]) == {reason}
    assert played.cost == pytest.approx(result(fields, "uncontrolled").cost)


@pytest.mark.parametrize("restriction", [{"grid_charging": False}, {"export": False}])
def test_it_stores_the_sun_in_a_battery_with_restrictions(restriction):
    charges = [*FLAT, {"kind": "export", "price": 0.03}]
    fields = by_day(charges, load=1, pv={"kwp": 4, "output": SUN}, battery=WORN | restriction, inverter_kw=3.5)
    assert result(fields, "generalist").score > 0.5
