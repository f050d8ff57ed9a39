"""What the rules of v1 mend, by hand; and that v0 stays as it was."""

import json
from datetime import date

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tariffgym.core.inputs.weather import WeatherYear
from tariffgym.data.clock import Clock
from tariffgym.data.holidays import utility_holidays
from tariffgym.data.readers.weather import builtin_weather
from tariffgym.envs.catalogue import resolve
from tariffgym.evaluation.fingerprints import scenario_fingerprint
from tariffgym.rules import Rules
from tests.scenarios import hourly, make, plain

FLAT = [{"kind": "energy", "price": 0.25}]


def begun(fields, start=None):
    env = make(fields)
    env.reset(seed=0, options=start and {"start": start})
    return env


def best(fields, start=None):
    return tg.solve(begun(fields, start))


def left_alone(fields):
    return tg.evaluate(make(fields), "uncontrolled", episodes=1)


def stays(*rows):
    return pd.DataFrame(rows, columns=["arrival", "departure", "capacity_kwh", "soc_arrival", "soc_required"]).astype(
        {"arrival": "datetime64[s]", "departure": "datetime64[s]"}
    )


class TestUncontrolled:
    def test_inverters_curtail_to_a_pools_limit(self):
        fields = plain([*FLAT, {"kind": "export", "price": 0.04}])
        sites = {name: {"load": 0.5, "pv": {"kwp": 5, "output": 1}} for name in "ab"}
        pools = {"top": {"tariff": "t", "members": ["a", "b"], "connection": {"export_kw": 3}}}
        assert left_alone(fields | {"sites": sites, "pools": pools}).cost == pytest.approx(-3 * 24 * 0.04)
        old = left_alone(fields | {"sites": sites, "pools": pools, "rules": "v0"})
        assert old.cost == pytest.approx(24 * (-9 * 0.04 + 6 * 10))

    @pytest.mark.parametrize(("value", "kwh"), [(0.0, 10), (0.24, 10), (0.3, 30)])
    def test_a_car_takes_more_than_its_promise_only_if_that_pays(self, value, kwh):
        sessions = stays(("2021-06-07 06:00", "2021-06-07 18:00", 50, 0.4, 0.6))
        fleet = {"chargers": 1, "charger_kw": 11, "efficiency": 1, "value_per_kwh": value, "sessions": sessions}
        assert left_alone(plain(FLAT, fleet=fleet)).costs["energy"] == pytest.approx(0.25 * kwh)

    def test_chargers_share_an_import_limit_by_urgency(self):
        sessions = stays(
            ("2021-06-07 08:00", "2021-06-07 20:00", 20, 0, 1), ("2021-06-07 08:00", "2021-06-07 11:00", 20, 0, 1)
        )
        fleet = {"chargers": 2, "charger_kw": 10, "efficiency": 1, "sessions": sessions}
        trace = left_alone(plain(FLAT, load=2, fleet=fleet, connection={"import_kw": 12})).trace()
        assert trace["s/grid_kw"].iloc[7:13].tolist() == pytest.approx([2, 12, 12, 12, 12, 2])

    def test_a_battery_covers_a_load_above_the_limit_and_refills(self):
        battery = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1}
        fields = plain(FLAT, load=hourly([1, 7] + [1] * 22), battery=battery, connection={"import_kw": 4})
        assert left_alone(fields).trace()["s/grid_kw"].iloc[:4].tolist() == pytest.approx([1, 4, 4, 1])


class TestPenalties:
    @pytest.mark.parametrize(
        "charges",
        [
            [{"kind": "energy", "price": 1400}],
            [{"kind": "energy", "price": hourly([1400] * 72)}],
            [{"kind": "energy", "price": [0, 1400], "up_to_kwh": 1}],
        ],
    )
    def test_comfort_is_kept_in_any_currency(self, charges):
        heat = {"demand": 3, "gas_price": 500, "boilers": [{"heat_kw": 5}]}
        fields = plain(charges, days=3, water_heater={"draw": 7}, house={}, heat=heat) | {"weather": "potsdam"}
        solution = best(fields)
        # Each hour replaces 7 of 350 litres, at 35 K below the minimum.
        assert solution.schedule["s/water_heater/temperature_c"].min() >= 50 - 35 * 7 / 350 - 1e-3
        assert solution.costs["fuel"] == pytest.approx(3 * 72 * 500 / 0.9)
        assert solution.costs["cold_water"] == solution.costs["unmet_heat"] == 0

    def test_a_demand_charge_alone_scales_the_penalties(self):
        # 720 a kW and month is 1 for each kWh of a steady load, five times the 0.2 that the defaults are meant for.
        fields = plain([{"kind": "demand", "price": 720}], load=5, connection={"import_kw": 4})
        assert best(fields).costs["over_limit"] == pytest.approx(24 * 50)

    def test_a_price_that_was_given_is_kept_even_if_it_is_the_default(self):
        fields = plain([{"kind": "energy", "price": 40}], load=5, connection={"import_kw": 4, "price": 10})
        assert best(fields).costs["over_limit"] == pytest.approx(24 * 10)
        fields = plain([{"kind": "energy", "price": 40}], load=5, connection={"import_kw": 4})
        assert best(fields).costs["over_limit"] == pytest.approx(24 * 10 * 40 / 0.2)

    def test_a_limit_holds_against_a_spike_that_nothing_announced(self):
        prices = hourly([0.05] * 60 + [17] + [0.05] * 11)
        charges = [{"kind": "energy", "price": prices}, {"kind": "export", "price": prices}]
        fields = plain(charges, days=3, battery={"capacity_kwh": 30, "charge_kw": 12}, connection={"export_kw": 4})
        assert best(fields).schedule["s/grid_kw"].min() == pytest.approx(-4)

    def test_huge_penalties_solve_right(self):
        charges = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "03:00-24:00"}]
        battery = {"capacity_kwh": 9, "charge_kw": 7, "efficiency": 1, "soc_initial": 0}
        fields = plain(charges, days=2, load=1, battery=battery, connection={"import_kw": 3.3, "price": 1e8})
        solution = best(fields)
        assert (solution.status, solution.cost) == ("optimal", pytest.approx(2 * (9.9 * 0.1 + 14.1 * 0.3)))

        def home(price):
            house = {"comfort_price": price, "limit_price": price, "initial_c": 21}
            devices = {"water_heater": {"draw": 9, "cold_price": price}, "house": house}
            return best(plain(charges, days=2, **devices) | {"weather": "potsdam", "start": "2021-06-07"})

        assert (home(1e8).status, home(1e8).cost) == ("optimal", pytest.approx(home(100).cost, rel=1e-5))


class TestCarryOver:
    LOSSLESS = {"draw": 0, "conductivity_w_per_mk": 1e-9, "litres": 360, "initial_c": 55}  # noqa: RUF012
    CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "12:00-18:00"}]  # noqa: RUF012

    def played(self, action, **devices):
        env = begun(plain(self.CHARGES, **devices))
        for step in range(24):
            *_, info = env.step(np.array([action(step)]))
        return info["costs"]["carry_over"]

    def test_spare_heat_earns_a_little_under_the_lowest_price(self):
        assert self.played(lambda step: step == 0, water_heater=self.LOSSLESS) == pytest.approx(-1.2 * 0.099, rel=1e-4)

    def test_lacking_heat_costs_a_little_over_the_highest_price(self):
        tank = self.LOSSLESS | {"draw": hourly([36] + [0] * 23)}
        # A tenth of the tank is replaced by water that is 40 K colder.
        assert self.played(lambda step: 0, water_heater=tank) == pytest.approx(36 * 40 * 4.184 / 3600 * 0.303, rel=1e-4)

    def test_spare_charge_is_credited(self):
        battery = {"capacity_kwh": 10, "charge_kw": 2, "efficiency": 0.9}
        assert self.played(lambda step: step == 0, battery=battery) == pytest.approx(-2 * 0.099)

    def test_a_surplus_that_would_be_exported_is_not_worth_more_in_store(self):
        charges = [*FLAT, {"kind": "export", "price": 0.05}]
        solution = best(plain(charges, pv={"kwp": 3, "output": 1}, water_heater=self.LOSSLESS))
        assert solution.cost == pytest.approx(-3 * 24 * 0.05, abs=1e-4)

    def test_beginning_cooler_in_summer_is_no_saving(self):
        def cost(initial_c):
            fields = plain(FLAT, days=5, house={"initial_c": initial_c, "cooling_kw": 3}) | {"weather": "miami"}
            return best(fields).cost

        assert cost(21) >= cost(24)


def by_month(peaks_kw, base_kw, first="2022-11-01"):
    """A flat load with one hour's peak in each month, and its scenario's dates."""
    months = pd.date_range(first, periods=len(peaks_kw) + 1, freq="MS", tz="UTC")
    load = pd.Series(np.nan, pd.date_range(months[0], months[-1], freq="h", inclusive="left"))
    for month, peak_kw, base in zip(months, peaks_kw, np.broadcast_to(base_kw, len(peaks_kw)), strict=False):
        load[month:] = base
        load[month + pd.Timedelta(days=9)] = peak_kw
    return load, {"start": months[0].date(), "end": months[-1].date(), "episode": "month"}


class TestBillingMemory:
    def months(self, tariff, load, dates):
        fields = plain([], load=load) | dates | {"tariffs": {"t": tariff}}
        return [best(fields, str(day.date())).cost for day in load.resample("MS").size().index]

    def test_a_ratchet_looks_back_as_far_as_it_says(self):
        charge = {"kind": "demand", "price": 2, "ratchet": 0.5, "ratchet_periods": 2, "prior_peak_kw": 300}
        costs = self.months({"charges": [charge]}, *by_month([100, 240, 50, 60, 40], 10))
        assert costs == pytest.approx([2 * 150, 2 * 240, 2 * 120, 2 * 120, 2 * 40])

    def test_a_years_peak_is_known_so_far_and_ends_with_the_year(self):
        charge = {"kind": "demand", "price": 365, "period": "year", "prior_peak_kw": 150}
        costs = self.months({"charges": [charge]}, *by_month([100, 120, 50, 90, 60], 10))
        assert costs == pytest.approx([150 * 30, 150 * 31, 50 * 31, 90 * 28, 90 * 31])

    def test_credit_is_banked_spent_and_lapses(self):
        load, dates = by_month([-3, 1, 1, -1, 2], [-3, 1, 1, -1, 2])
        tariff = {"metering": "net_metering", "charges": FLAT}
        expected = [0, 0, 0.25 * 744, 0, 0.25 * (2 * 744 - 672)]
        assert self.months(tariff, load, dates) == pytest.approx(expected, abs=1e-6)
        assert tg.Tariff(**tariff).bill(load)["total"].tolist() == pytest.approx(expected)

    def test_a_yearly_minimum_is_topped_up_in_the_years_last_month(self):
        tariff = {"charges": [*FLAT, {"kind": "minimum", "price": 3650, "period": "year"}]}
        costs = self.months(tariff, *by_month([1, 1, 1], 1))
        assert costs == pytest.approx([180, 610 - 180, 310])

    def test_the_past_is_what_uncontrolled_devices_drew(self):
        load, dates = by_month([10, 10], 10)
        sessions = stays(
            ("2022-11-03 08:00", "2022-11-03 18:00", 100, 0, 1), ("2022-12-30 08:00", "2022-12-30 18:00", 1, 0, 0)
        )
        fleet = {"chargers": 1, "charger_kw": 50, "sessions": sessions}
        fields = plain([{"kind": "demand", "price": 1, "ratchet": 1}], load=load, fleet=fleet) | dates
        assert best(fields, "2022-12-01").cost == pytest.approx(60)
        assert best(fields | {"rules": "v0"}, "2022-12-01").cost == pytest.approx(10)

    @pytest.mark.filterwarnings("ignore:.*in gaps longer than max_gap")
    def test_a_gap_in_an_earlier_month_loses_only_its_day(self):
        load, dates = by_month([80, 10], 10)
        load["2022-11-20 02:00":"2022-11-20 20:00"] = np.nan
        fields = plain([{"kind": "demand", "price": 1, "ratchet": 1}], load=load) | dates
        with pytest.warns(tg.DataWarning, match=r"1 day\(s\) of November 2022"):
            assert best(fields, "2022-12-01").cost == pytest.approx(80)

    def test_members_bills_add_up_to_a_bill_that_remembers(self):
        load, dates = by_month([80, 10], 10)
        fields = plain([{"kind": "demand", "price": 1, "ratchet": 1}]) | dates
        fields |= {"sites": {"a": {"load": load}, "b": {"load": 5}}}
        fields |= {"pools": {"top": {"tariff": "t", "members": ["a", "b"]}}}
        bills = tg.member_bills(best(fields, "2022-12-01"))
        assert bills["shapley"].sum() == pytest.approx(85)


class TestTime:
    def test_hours_that_cut_a_step_count_by_the_minute(self):
        charges = [
            {"kind": "energy", "price": 1, "hours": "06:15-07:45"},
            {"kind": "demand", "price": 30, "period": "day", "hours": "12:40-13:00"},
        ]
        load = hourly([0] * 6 + [4, 8] + [0] * 4 + [2] + [0] * 11)
        expected = 0.75 * 4 + 0.75 * 8 + 60
        assert best(plain(charges, load=load)).cost == pytest.approx(expected)
        assert tg.Tariff(charges=charges).bill(load)["total"].sum() == pytest.approx(expected)
        assert best(plain(charges, load=load) | {"rules": "v0"}).cost == pytest.approx(8)

    def test_coarse_data_gets_a_message(self):
        daily = pd.Series(2.0, pd.date_range("2023-03-06", periods=7, freq="24h", tz="UTC"))
        with pytest.warns(tg.DataWarning, match="readings of 1440 minutes are too coarse for the charge 'energy'"):
            bill = tg.Tariff(charges=[{"kind": "energy", "price": 1, "hours": "07:00-10:00"}]).bill(daily)
        assert bill["total"].sum() == pytest.approx(7 * 3 * 2)
        with pytest.warns(tg.DataWarning, match="steps of 60 minutes are too coarse .* needs 30"):
            make(plain([{"kind": "demand", "price": 1, "interval": "30min"}]))

    def test_ontarios_holidays_are_those_of_its_tariffs(self):
        # Worked out from the calendar of 2022, when New Year's Day and Christmas fell on weekends.
        days = {f"{day:%m-%d}" for day in utility_holidays("CA-ON", 2022) if day.weekday() < 5}
        assert days == {"01-03", "02-21", "04-15", "05-23", "07-01", "08-01", "09-05", "10-10", "12-26", "12-27"}

    def test_a_holiday_is_one_day_of_the_weekend_among_named_days(self):
        prices = {"mon": 1, "sat": 10, "sun": 100}
        charges = [{"kind": "energy", "price": price, "days": day} for day, price in prices.items()]
        assert best(plain(charges, load=1) | {"holidays": [date(2021, 6, 7)]}).cost == pytest.approx(2400)

    def test_a_preset_keeps_its_countrys_clock(self):
        tariff = {"preset": "edf-off-peak-2023"}
        # 04:00 UTC is 06:00 in Paris, where the peak begins.
        load = hourly([0, 0, 0, 10, 20] + [0] * 19)
        expected = 10 * 0.1828 + 20 * 0.246 + 16.55 / 30
        assert tg.Tariff(**tariff).bill(load)["total"].sum() == pytest.approx(expected)
        assert best(plain([], load=load) | {"tariffs": {"t": tariff}}).cost == pytest.approx(expected)

    def test_stamps_without_a_zone_are_on_the_presets_clock_already(self, tmp_path):
        load = hourly([0, 0, 0, 0, 10] + [0] * 19).tz_localize(None).rename("kW").rename_axis("time")
        load.to_csv(tmp_path / "load.csv")
        with pytest.warns(tg.DataWarning, match="no time zone"):
            read = tg.read_series(tmp_path / "load.csv")
        for series in (load, read):
            assert tg.Tariff(preset="edf-off-peak-2023").bill(series)["peak"].sum() == 0

    def test_a_tariff_on_another_clock_is_billed_as_it_is_rewarded(self):
        charges = [{"kind": "overrun", "price": 1, "cap": 90, "contract_kw": 0}, {"kind": "demand", "price": 3}]
        tariff = {"timezone": "Asia/Tokyo", "charges": charges}
        load = hourly(np.random.default_rng(0).uniform(1, 9, 72), "2021-06-29")
        fields = plain([], load=load) | {"start": "2021-06-29", "end": "2021-07-02", "tariffs": {"t": tariff}}
        assert left_alone(fields).cost == pytest.approx(tg.Tariff(**tariff).bill(load)["total"].sum())

    def test_panels_face_the_equator(self, monkeypatch):
        from dataclasses import replace

        southern = replace(builtin_weather("greensboro"), latitude=-36.1)
        monkeypatch.setattr(WeatherYear, "year", lambda self: southern)

        def made_kwh(**facing):
            return -best(plain(FLAT, load=9, pv=facing) | {"weather": "greensboro"}).schedule["s/pv/kw"].sum()

        assert made_kwh(kwp=1) == made_kwh(azimuth=0) > 1.5 * made_kwh(azimuth=180)

    def test_a_date_keeps_its_weather_in_a_leap_year(self):
        fields = plain(FLAT, load=9, pv={"kwp": 1}) | {"weather": "miami", "episode": "day", "end": "2029-01-01"}

        def output(day):
            return best(fields, day).schedule["s/pv/kw"].iloc[8:].tolist()

        assert output("2028-03-01") == output("2027-03-01") != output("2027-03-02")
        assert output("2028-02-29") == output("2028-02-28") and output("2028-12-31") == output("2027-12-31")

    def test_an_overnight_run_is_due_every_day(self):
        def dryer(window):
            return {"dryer": {"phases": [{"minutes": 240, "kw": 2}], "window": window}}

        power_kw = best(plain(FLAT, days=2, appliances=dryer("23:00-07:00"))).schedule["s/dryer/kw"]
        assert power_kw.sum() == pytest.approx(16) and not power_kw.between_time("07:00", "22:00").any()
        with pytest.warns(tg.DataWarning, match="cannot hold every run of 240 minutes"):
            make(plain(FLAT, appliances=dryer("22:00-03:00")))

    @pytest.mark.parametrize(("day_starts", "before", "after"), [("22:00", 22, 46), ("05:00", 29, 53)])
    def test_a_price_day_is_known_from_the_publication_before_it(self, day_starts, before, after):
        charge = tg.Tariff(charges=[FLAT[0] | {"published_at": "15:00", "day_starts": day_starts}]).charges[0]
        known = charge.unpublished_from(Clock.between(date(2021, 6, 7), date(2021, 6, 11), "UTC", 60))
        assert (known[14], known[15], known[24]) == (before, after, after)


class TestVersions:
    @pytest.mark.parametrize(
        ("name", "version"),
        [("home", "v2"), ("home-v0", "v0"), ("tariffgym/Home-v0", "v0"), ("tariffgym/Home", "v2")],
    )
    def test_names(self, name, version):
        assert resolve(name).rules.version == version

    def test_an_id_decides_for_a_scenario_object(self):
        old = gym.make("tariffgym/Custom-v0", scenario=tg.Scenario(**plain(FLAT))).unwrapped.scenario
        assert old.rules.label == "v0"
        assert gym.make("tariffgym/Custom-v1", scenario=old).unwrapped.scenario.rules.label == "v1"

    def test_one_rule_can_be_turned_off(self):
        scenario = tg.Scenario(**plain(FLAT), rules={"billing_memory": False})
        assert gym.make("tariffgym/Custom-v1", scenario=scenario).unwrapped.scenario.rules.label == (
            "v1, billing_memory=false"
        )
        with pytest.raises(tg.InputError, match="unknown version 'v7'"):
            resolve("home", rules="v7")

    @pytest.mark.parametrize(("flags", "version"), [([], "v2"), (["--rules", "v1"], "v1"), (["--rules", "v0"], "v0")])
    def test_results_record_the_version(self, flags, version, tmp_path, capsys):
        file = tmp_path / "home.toml"
        agent = "steady" if version == "v2" else "ppo"
        bench = ["bench", str(file), "--agents", agent, "--episodes", "1", "--no-cache", "--json", *flags]
        for arguments in (["init", "home", str(file), "--set", "episode=day"], bench):
            capsys.readouterr()
            with pytest.raises(SystemExit) as stopped:
                main(arguments)
            assert stopped.value.code == 0
        results = json.loads(capsys.readouterr().out)
        assert results["rules"] == version and ("carry_over" in results["summary"][agent]["costs"]) == (version != "v0")


@pytest.mark.parametrize(("version", "known_from"), [("v1", 20), ("v2", 11)])
def test_tempos_colour_is_known_when_rte_publishes_it(version, known_from):
    """A colour holds from 06:00 to 06:00, so Monday's ends with hour 30 and Tuesday's with hour 54."""
    clock = Clock.between(date(2024, 1, 8), date(2024, 1, 12), "Europe/Paris", 60, Rules(version=version))
    unknown_from = tg.Tariff(preset="edf-tempo-2023").charges[0].unpublished_from(clock)
    assert list(unknown_from[known_from - 1 : known_from + 1]) == [30, 54]


@pytest.mark.parametrize(
    ("name", "changes", "released"),
    [
        ("campus-v1", {}, "51eb1ea1b38f"),
        ("office-v1", {}, "d16dfea2a288"),
        ("home-v1", {}, "c3088662a030"),
        ("community-v1", {}, "d56a22009e7e"),
        ("district-v1", {}, "b03f58e83391"),
        ("coalition-v1", {}, "a5d02cd5abe4"),
        ("home-v0", {"tariff": "tempo"}, "353b56f59f77"),
        ("home-v1", {"tariff": "tempo"}, "5fbcb944a030"),
    ],
)
def test_a_released_training_run_still_knows_its_scenario(name, changes, released):
    """The hashes are those of release 0.2.0. A run resumes only on the one in its run.json."""
    assert scenario_fingerprint(resolve(name, **changes)).startswith(released)
