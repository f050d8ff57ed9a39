"""What the rules of v2 mend, by hand: a battery's free end, and connection limits that hold for any action."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.envs.catalogue import resolve
from tests.scenarios import hourly, make, over_scenarios, plain, play

FLAT = [{"kind": "energy", "price": 0.25}]
DAILY_PEAK = [*FLAT, {"kind": "demand", "price": 12, "period": "day"}]
BATTERY = {"capacity_kwh": 12, "charge_kw": 6, "efficiency": 1}


def begun(fields, version="v2", **options):
    env = make(fields | {"rules": version}, **options)
    env.reset(seed=0)
    return env


def played(fields, action, version="v2", **options):
    """The costs and the trace, for one value of every action, or a function of the hour."""
    env = begun(fields, version, **options)
    _, info = play(env, lambda t: np.zeros(env.action_space.shape) + (action(t) if callable(action) else action))
    return info["costs"], env.unwrapped.trace()


def fleet(*cars, **keys):
    """Chargers of 6 kW, and cars that are given as (hour of arrival, hour of departure, kWh needed)."""
    midnight = pd.Timestamp("2021-06-07", tz="UTC")
    arrival, departure, kwh = np.transpose(cars)
    times = {"arrival": arrival, "departure": departure}
    stays = pd.DataFrame({name: midnight + pd.to_timedelta(hours, "h") for name, hours in times.items()})
    stays = stays.assign(capacity_kwh=50.0, soc_arrival=0.2, soc_required=0.2 + kwh / 50)
    return {"chargers": len(cars), "charger_kw": 6, "efficiency": 1, "sessions": stays} | keys


class TestFreeEnd:
    def test_what_a_battery_lacks_is_carry_over_and_sets_no_peak(self):
        fields = plain(DAILY_PEAK, load=4, battery=BATTERY)
        costs, _ = played(fields, lambda t: -0.5 * (t in (21, 22)))
        # A steady kWh costs 0.25, and 12 / 24 for the peak.
        assert (costs["demand"], costs["energy"]) == pytest.approx((4 * 12, 90 * 0.25))
        assert costs["carry_over"] == pytest.approx(6 * 1.01 * 0.75)
        assert played(fields, lambda t: -0.5 * (t in (21, 22)), "v1")[0]["demand"] == pytest.approx(10 * 12)

    def test_spending_the_initial_charge_on_a_flat_peak_gains_nothing(self):
        best = tg.solve(begun(plain(DAILY_PEAK, load=4, battery=BATTERY)))
        assert (best.cost, best.bound) == pytest.approx((96 * 0.25 + 4 * 12,) * 2)

    def test_selling_it_in_the_last_hour_gains_nothing(self):
        charges = [*FLAT, {"kind": "export", "price": 0.6, "hours": "23:00-24:00"}]
        costs, _ = played(plain(charges, battery=BATTERY), lambda t: -1.0 * (t == 23))
        assert (costs["export"], costs["carry_over"]) == pytest.approx((-6 * 0.6, 6 * 0.6 * 1.01))

    def test_a_negative_price_does_not_pay_for_what_is_lacking(self):
        costs, _ = played(plain([{"kind": "energy", "price": -0.1}], load=6, battery=BATTERY), -1.0)
        assert costs["carry_over"] == 0

    def test_the_optimum_may_end_lower(self):
        """A full battery spends its 6 kWh on a last hour of 10 kW, after which it cannot be refilled."""
        battery = BATTERY | {"capacity_kwh": 6, "soc_initial": 1}
        best = tg.solve(begun(plain(DAILY_PEAK, load=hourly([4] * 23 + [10]), battery=battery)))
        assert (best.cost, best.bound) == pytest.approx((96 * 0.25 + 4 * 12 + 6 * 1.01 * 0.75,) * 2)

    @pytest.mark.parametrize("name", ["solarhome", "trondheim"])
    def test_the_yardsticks_keep_their_published_end(self, name):
        assert resolve(name, rules="v2").rules.label == "v2, free_end=false"
        assert resolve(name, rules="v1").rules.label == "v1"


class TestLimits:
    SITE = plain(FLAT, load=3, battery=BATTERY, connection={"import_kw": 5})

    @pytest.mark.parametrize("control", ["devices", "meter"])
    def test_a_battery_takes_only_the_room_that_is_left(self, control):
        costs, trace = played(self.SITE, 1.0, control=control)
        assert trace["s/grid_kw"].to_numpy() == pytest.approx([5] * 3 + [3] * 21)
        assert costs["over_limit"] == 0

    def test_in_a_batch(self):
        envs = gym.make_vec("tariffgym/Custom-v2", 3, scenario=tg.Scenario(**self.SITE))
        envs.reset(seed=0)
        rewards = envs.step(np.array([[1.0], [1 / 6], [-0.5]], np.float32))[1]
        assert rewards == pytest.approx([-5 * 0.25, -4 * 0.25, 0], abs=1e-6)

    @pytest.mark.filterwarnings("ignore:the agent cost")
    def test_for_a_controller(self):
        class Greedy(tg.Controller):
            def act(self, view):
                return {"s/battery": 6.0}

        assert tg.evaluate(begun(self.SITE), Greedy(), episodes=1).trace()["s/grid_kw"].max() == pytest.approx(5)

    def test_only_what_no_action_could_avoid_is_penalised(self):
        """Two hours lack 4 kWh each, and the battery holds 6."""
        load = hourly([3] * 10 + [9, 9] + [3] * 12)
        costs, _ = played(plain(FLAT, load=load, battery=BATTERY, connection={"import_kw": 5, "price": 7}), 0.0)
        assert costs["over_limit"] == pytest.approx(2 * 7)

    def test_at_an_export_limit_the_battery_stops_before_the_sun_is_curtailed(self):
        pv = {"kwp": 5, "output": 1.0}
        _, trace = played(plain(FLAT, load=1, pv=pv, battery=BATTERY, connection={"export_kw": 3}), -1.0)
        assert trace.iloc[0][["s/grid_kw", "s/pv/kw", "s/battery/kw"]].tolist() == pytest.approx([-3, -4, 0], abs=1e-6)

    @over_scenarios(6)
    def test_any_action_keeps_limits_that_the_load_keeps(self, fields):
        """A promise or a deadline may force a breach, so cars and appliances are left out."""
        limits = {"import_kw": 6.5, "export_kw": 1.0}
        sites = {
            name: {key: value for key, value in site.items() if key not in ("fleet", "appliances")}
            | {"load": site["load"].clip(0, 6), "connection": limits}
            for name, site in fields["sites"].items()
        }
        env, rng = begun(fields | {"sites": sites}), np.random.default_rng(0)
        assert play(env, lambda t: rng.uniform(-1.5, 1.5, env.action_space.shape))[1]["costs"]["over_limit"] == 0


class TestCarsThatShareALimit:
    def site(self, *cars, charges=FLAT, load=1, **keys):
        return plain(charges, load=load, fleet=fleet(*cars, **keys), connection={"import_kw": 8})

    @pytest.mark.parametrize("discharge_kw", [0, 6])
    def test_they_begin_as_late_as_all_their_promises_allow(self, discharge_kw):
        """24 kWh through 7 kW take three hours, and 3 kWh before those."""
        fields = self.site((2, 10, 12), (2, 10, 12), discharge_kw=discharge_kw)
        costs, trace = played(fields, 0.0)
        assert trace["s/grid_kw"].to_numpy() == pytest.approx([1] * 6 + [4, 8, 8, 8] + [1] * 14)
        assert costs["over_limit"] == played(fields, -1.0)[0]["over_limit"] == 0
        assert played(fields, 0.0, "v1")[0]["over_limit"] > 0

    def test_a_load_that_comes_every_day_is_allowed_for(self):
        """From 08:00 only 2 kW are left, so 14 of the 18 kWh take the two hours before."""
        load = hourly(([1] * 8 + [6, 6] + [1] * 14) * 29, start="2021-05-10")
        costs, trace = played(self.site((2, 10, 9), (2, 10, 9), load=load), 0.0)
        assert trace["s/grid_kw"].to_numpy()[5:11] == pytest.approx([1, 8, 8, 8, 8, 1])
        assert costs["over_limit"] == 0

    def test_with_a_least_power_they_take_turns(self):
        """Only one fits at a time, so each needs two hours, though 24 kWh would fit in three and a half."""
        costs, trace = played(self.site((2, 10, 8), (2, 10, 8), (2, 10, 8), min_kw=4), 0.0)
        assert (trace["s/grid_kw"] > 1).tolist() == [4 <= hour < 10 for hour in range(24)]
        assert costs["over_limit"] == 0

    def test_a_taper_that_is_not_reached_hurries_no_car(self):
        """The first car needs its full 6 kW for two of its three hours. The second has all day."""
        _, trace = played(self.site((2, 5, 15), (2, 20, 4), min_kw=1, taper_from=0.8, taper_to=0.5), 0.0)
        assert trace["s/grid_kw"].to_numpy() == pytest.approx([1, 1, 4, 7, 7] + [1] * 14 + [5] + [1] * 4)

    def test_a_taper_that_is_reached_is_allowed_for(self):
        """The first car fills up with 6 - 0.3 (10 - p) = p kW in its last hour, and with 6 kW in the five before."""
        _, trace = played(self.site((2, 12, 40), (2, 20, 4), min_kw=1, taper_from=0.8, taper_to=0.5), 0.0)
        assert trace["s/charger1/kw"].to_numpy()[4:12] == pytest.approx([0, 10 - 3 / 0.7, *[6] * 5, 3 / 0.7])
        assert trace["s/charger2/kw"].to_numpy()[:19] == pytest.approx(0)

    @pytest.mark.parametrize("departures", [(16, 16), (9, 17), (15, 20)])
    def test_tapering_cars_that_take_turns_keep_the_limit(self, departures):
        """Each needs seven hours of its own, and only one fits at a time."""
        cars = [(2, departure, 40) for departure in departures]
        costs, _ = played(self.site(*cars, min_kw=4, taper_from=0.8, taper_to=0.7), 0.0)
        assert costs["over_limit"] == 0

    def test_in_a_pool(self):
        site = {"load": 0.5, "fleet": fleet((2, 10, 12))}
        pool = {"members": ["a", "b"], "tariff": "t", "connection": {"import_kw": 8}}
        _, trace = played(plain(FLAT) | {"sites": {"a": site, "b": site}, "pools": {"top": pool}}, 0.0)
        assert trace["top/grid_kw"].to_numpy()[5:11] == pytest.approx([1, 4, 8, 8, 8, 1])

    def test_an_action_that_is_early_enough_stays_as_it_is(self):
        def second_car_first(t):
            return np.array([t in (8, 9), t in (6, 7)], float)

        _, trace = played(self.site((2, 10, 12), (2, 10, 12)), second_car_first)
        assert trace["s/charger1/kw"].to_numpy()[5:10] == pytest.approx([0, 0, 0, 6, 6])

    def test_the_optimum_fills_the_cheap_hours_and_replays(self):
        """14 kWh fit in the two cheap hours. The other 10, and the load, cost 0.25 but for 2 kWh of the load."""
        charges = [*FLAT, {"kind": "energy", "price": -0.2, "hours": "08:00-10:00"}]
        env = begun(self.site((2, 10, 12), (2, 10, 12), charges=charges))
        best = tg.solve(env)
        assert (best.cost, best.bound) == pytest.approx((16 * 0.05 + 32 * 0.25,) * 2)
        assert -play(env, best.actions)[0].sum() == pytest.approx(best.cost)
