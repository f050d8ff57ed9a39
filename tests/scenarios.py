"""Small scenarios: random ones for the property tests, and plain ones that can be worked by hand."""

import os
from datetime import date, timedelta

import gymnasium as gym
import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

import tariffgym as tg

# Both clock changes in two zones, a month's end, and a year's end.
DATES = [
    ("Europe/Paris", date(2021, 3, 27)),
    ("Europe/Paris", date(2021, 10, 30)),
    ("America/Los_Angeles", date(2019, 3, 9)),
    ("America/Los_Angeles", date(2019, 11, 2)),
    ("America/Toronto", date(2011, 1, 31)),
    ("Asia/Kolkata", date(2020, 12, 31)),
]
LIMITS = ["no grid charging", "no export", "inverter", "min_kw", "taper", "outage", "carbon"]
DEVICES = [
    "fleet",
    "commuters",
    "battery",
    "pv",
    "shedding",
    "heat",
    "water_heater",
    "house",
    "appliances",
    "connection",
    *LIMITS,
    *("uneven battery", "uneven fleet", "two batteries", "above soc_max", "heat pump", "measured weather"),
]
CHARGES = [
    *("time of use", "spot", "export", "dear export", "rising tiers", "falling tiers", "shared tiers", "net metering"),
    *("demand", "tiered demand", "timed demand", "ratchet", "maximeter", "capacity_steps", "overrun"),
    *("fixed", "minimum", "tax", "tiers per kW", "untaxed", "netting", "billing day", "read dates", "true-up"),
    *("mean of months", "seasons"),
]
SCHEMES = ["one site", "independent", "pool", "billed members", "pool of pools", "hybrid"]
PAST_DAYS = 2


def _stays(rng, index):
    """Three chargers' worth of stays of up to 20 hours, so many run overnight and some ask for too much."""
    rows = []
    for _ in range(3):
        time = index[0] + pd.Timedelta(hours=24 * PAST_DAYS - 3)
        while (time := time + pd.Timedelta(minutes=int(rng.integers(0, 600)))) < index[-1]:
            arrival, time = time, time + pd.Timedelta(minutes=int(rng.integers(20, 1200)))
            rows.append((arrival, time, rng.uniform(5, 40), rng.uniform(0.05, 0.95), rng.uniform(0.1, 0.9)))
    return pd.DataFrame(rows, columns=["arrival", "departure", "capacity_kwh", "soc_arrival", "soc_required"])


def _site(rng, index, devices):
    def series(low, high, share=1.0):
        return pd.Series(rng.uniform(low, high, len(index)) * (rng.random(len(index)) < share), index)

    def pick(*options):
        return options[rng.integers(len(options))]

    cells = {"efficiency": pick(1.0, 0.9), "wear_per_kwh": pick(0.0, 0.03), "self_discharge_per_hour": pick(0.0, 0.004)}
    fleet = cells | {
        "chargers": 3,
        "charger_kw": pick(3.0, 11.0),
        "discharge_kw": pick(0.0, 4.0),
        "soc_min": 0.2,
        "soc_max": 0.8,
        "value_per_kwh": pick(0.0, 0.2),
        "wear_on": pick("discharge", "throughput"),
        "value_on": pick("battery", "meter"),
    }
    overnight = {"arrival": "17:00-20:00", "departure": "06:00-08:00", "days": "all"}
    chp = {"electric_kw": 2.0, "heat_kw": 4.0, "efficiency": 0.3, "upkeep_per_kwh": 0.02, "on_off": pick(False, True)}
    parts = {
        "fleet": fleet | {"sessions": _stays(rng, index)},
        "commuters": fleet
        | {"sessions": {"generator": "commuters", "vehicle": ["prius", "leaf"], **pick({}, overnight)}},
        "battery": cells | {"capacity_kwh": rng.uniform(2, 20), "charge_kw": rng.uniform(1, 8), "soc_min": 0.1},
        "pv": {"kwp": 12.0, "output": series(0, 1, 0.5)},
        "shedding": {"price": pick(0.15, 2.0), "share": 0.5},
        "heat": {
            "demand": series(0, 14),
            "gas_price": 0.06,
            "boilers": [{"heat_kw": 3.0, "efficiency": 0.8}, {"heat_kw": 4.0}],
            "chp": [chp],
            "solar": {"kwp": 3.0},
        },
        "water_heater": {
            "draw": series(0, 90, 0.3),
            "litres": 150,
            "power_kw": pick(0.3, 1.2),
            "on_off": pick(False, False, True),
        },
        "house": {"heating_kw": pick(0.3, 3.0), "cooling_kw": pick(0.0, 1.0)},
        "appliances": {
            "washer": {"phases": "washer", "habit": "09:00"},
            "kiln": {"phases": [{"minutes": 50, "kw": 3}, {"minutes": 45, "kw": 1}], "window": "21:00-05:00"},
        },
        "connection": {"import_kw": 7.0, "export_kw": 3.0, "price": 0.8},
    }
    site = {"load": series(pick(-3, 1), 8), "occupancy": series(1, 1, 0.8)}
    site |= {"fleet" if name == "commuters" else name: parts[name] for name in devices if name in parts}
    # Each of these changes a part, and brings it along if it was not drawn.
    changes = {
        "no grid charging": ("battery", {"grid_charging": False}),
        "no export": ("battery", {"export": False}),
        "inverter": ("battery", {}),
        "min_kw": ("fleet", {"min_kw": 1.4}),
        "taper": ("fleet", {"taper_from": 0.5, "taper_to": pick(0.5, 0.7)}),
        "uneven battery": ("battery", {"charge_efficiency": 0.7, "discharge_efficiency": 0.95}),
        "uneven fleet": ("fleet", {"charge_efficiency": 0.95, "discharge_efficiency": 0.7, "discharge_kw": 4.0}),
        "two batteries": ("battery", {}),
        "above soc_max": ("battery", {"soc_max": 0.7, "soc_initial": 0.9}),
        "heat pump": ("house", {"heating_cop": [[-5, 1.5], [10, 4.0]], "cooling_cop": [[20, 5.0], [35, 2.0]]}),
        "measured weather": ("house", {"heating_cop": [[-5, 1.5], [10, 4.0]]}),
        "outage": ("connection", {"import_kw": series(2, 9, 0.8), "export_kw": series(0, 4, 0.8)}),
    }
    for part, keys in (changes[name] for name in devices if name in changes):
        site[part] = site.get(part, parts[part]) | keys
    if "inverter" in devices or ("no grid charging" in devices and pick(False, True, True)):
        site["pv"] = parts["pv"]
    if "inverter" in devices:
        site["inverter_kw"] = pick(2.0, 5.0)
    elif "two batteries" in devices:
        second = {"capacity_kwh": 6.0, "charge_kw": 3.0, "export": pick(True, False), "discharge_efficiency": 0.8}
        site["battery"] = [site["battery"], site["battery"] | second]
    if "carbon" in devices:
        site["carbon"] = {"intensity": pick(0.4, series(0, 0.8)), "price": pick(0.0, 0.3, 0.3)}
    return site


def _weather(rng, hours):
    temperature, irradiance = (pd.Series(rng.uniform(*span, len(hours)), hours) for span in ((-10, 20), (0, 300)))
    return {"temperature": temperature, "irradiance": irradiance, "latitude": 45.0, "longitude": 5.0}


def _tariff(rng, index, kinds):
    hourly = index[index.minute == 0]
    charges = {
        "time of use": {"kind": "energy", "price": 0.1, "days": "weekends", "hours": ["22:00-03:00", "16:30-19:00"]},
        "spot": {"kind": "energy", "price": pd.Series(rng.normal(0, 0.12, len(hourly)), hourly)},
        "export": {"kind": "export", "price": 0.05},
        "dear export": {"kind": "export", "price": 0.3, "hours": ["11:00-14:00"]},
        "rising tiers": {"kind": "energy", "price": [0.0, 0.05, 0.15], "up_to_kwh": [900, 2500]},
        "falling tiers": {
            "kind": "energy",
            "price": [0.1, 0.0],
            "up_to_kwh": [50],
            "tiers_per": "day",
            "hours": "06:00-22:00",
        },
        "tiers per kW": {
            "kind": "energy",
            "price": [0.3, 0.2, 0.1, 0.0],
            "up_to_kwh": [900, 5, 300],
            "tiers_per": ["month", "kw_day", "kw"],
            "caps_kwh_per_kw": [100, 0, 0],
            "tiers_on": "total",
        },
        "demand": {"kind": "demand", "price": 14.0, "contract_kw": 5.0, "interval": "2h"},
        "tiered demand": {"kind": "demand", "price": [20.0, 4.0, 9.0], "up_to_kw": [4, 9], "period": "year"},
        "timed demand": {"kind": "demand", "price": 0.4, "hours": ["01:00-04:00", "16:00-21:00"], "period": "day"},
        "ratchet": {"kind": "demand", "price": 9.0, "ratchet": 0.9, "prior_peak_kw": 4.0, "per_hours": 720},
        "mean of months": {
            "kind": "demand",
            "price": 30.0,
            "mean_of_months": 3,
            "contract_kw": 2.5,
            "prior_peak_kw": 6,
        },
        "maximeter": {"kind": "maximeter", "price": 6.0, "contract_kw": 6.0, "hours": "08:00-20:00"},
        "capacity_steps": {"kind": "capacity_steps", "top_days": 2, "up_to_kw": [4, 6, 9], "price": [10, 40, 90, 200]},
        "overrun": {"kind": "overrun", "price": 0.3, "cap": 7.0, "contract_kw": 4.0},
        "fixed": {"kind": "fixed", "price": 1.5, "period": "day"},
        "minimum": {"kind": "minimum", "price": 450.0},
    }
    if "tiered demand" in kinds:  # It is yearly, and a monthly minimum over it is warned against.
        charges["minimum"] = {"kind": "minimum", "price": 5400.0, "period": "year"}
    chosen = [{"kind": "energy", "price": 0.08}, *(charges[kind] for kind in kinds if kind in charges)]
    if "shared tiers" in kinds:
        tiers = {"kind": "energy", "up_to_kwh": 1500, "tiers_on": "total"}
        chosen += [
            tiers | {"price": [0.1, 0.16], "hours": "12:00-18:00"},
            tiers | {"price": [0.0, 0.06], "hours": "18:00-12:00"},
        ]
    second = index[-1].date()
    if "seasons" in kinds:
        # One season ends with the first day, and the other begins with the second.
        days = [f"{second + timedelta(days=shift):%m-%d}" for shift in (-100, -1, 0, 100)]
        before, after = ({"dates": f"{first}..{last}"} for first, last in (days[:2], days[2:]))
        chosen += [charges[kind] | before for kind in ("demand", "fixed")]
        chosen += [charges[kind] | after for kind in ("rising tiers", "minimum") if "period" not in charges[kind]]
        chosen.append(charges["capacity_steps"] | after | {"edge_in": "higher"})
    keys = {"billing_day": second.day} if "billing day" in kinds else {}
    if "read dates" in kinds:
        keys["billing_day"] = [second - timedelta(days=9), second, second + timedelta(days=1)]
    if "true-up" in kinds:
        kinds = [*kinds, "net metering"]
        keys |= {"true_up_month": (second - timedelta(days=1)).month, "true_up_price": rng.choice([0.0, 0.05])}
    if "untaxed" in kinds and "net metering" not in kinds:
        untaxed = ["spot", "export", "fixed", *["timed demand"] * ("minimum" not in kinds)]
        chosen += [charges[kind] | {"taxed": False} for kind in untaxed]
    if "net metering" in kinds:
        return {
            "charges": [charge for charge in chosen if charge["kind"] != "export"],
            "metering": "net_metering",
        } | keys
    netting = {"netting": "2h"} if "netting" in kinds else {}
    return {"charges": chosen, "tax": 0.2 * bool({"tax", "untaxed"} & set(kinds))} | netting | keys


def random_fields(seed, dates, step, devices, kinds, scheme):
    """A scenario of two days whose series begin two days earlier."""
    rng, (zone, start) = np.random.default_rng(seed), dates
    end = start + timedelta(days=2)
    index = pd.date_range(start - timedelta(days=PAST_DAYS), end, freq=step, tz=zone, inclusive="left")
    sites, pools = {"a": _site(rng, index, devices)}, {}
    if scheme != "one site":
        sites["b"] = _site(rng, index, devices[:1])
    if scheme in ("one site", "independent", "billed members"):
        sites = {
            name: site | {"tariff": "own" if scheme == "billed members" else "main"} for name, site in sites.items()
        }
    if scheme in ("pool", "billed members"):
        pools = {"top": {"members": ["a", "b"], "tariff": "main", "network_fee": 0.03}}
    if scheme == "pool of pools":
        pools = {
            "inner": {"members": ["a"], "network_fee": 0.02, "connection": {"import_kw": 9.0, "price": 0.5}},
            "top": {"members": ["inner", "b"], "tariff": "main", "network_fee": 0.01},
        }
    if scheme == "hybrid":
        # Two pools and a single site. The further sites have at most cars, so that the programs stay small.
        cars = [name for name in devices[:1] if name in ("fleet", "commuters")]
        sites |= {name: _site(rng, index, cars) for name in "cd"}
        pools = {
            "left": {"members": ["a", "c"], "network_fee": 0.02},
            "right": {"members": ["d"], "network_fee": 0.03},
            "top": {"members": ["left", "right", "b"], "tariff": "main"},
        }
        sites["b"]["tariff"] = "own"
    tariffs = {"main": _tariff(rng, index, kinds), "own": {"charges": [{"kind": "demand", "price": 5.0}]}}
    fields = {"timezone": zone, "start": start, "end": end, "step": step, "episode": "all", "weather": "mannheim"}
    if "measured weather" in devices:
        fields["weather"] = _weather(rng, index[index.minute == 0])
    rules = ("v2", "v1", "v2", "v2", "v0")[seed % 5]
    return fields | {"rules": rules, "tariffs": tariffs, "sites": sites, "pools": pools}


def scenario_fields():
    return st.builds(
        random_fields,
        st.integers(0, 10**6),
        st.sampled_from(DATES),
        st.sampled_from(["1h", "30min"]),
        st.lists(st.sampled_from(DEVICES), min_size=1, max_size=3, unique=True),
        st.lists(st.sampled_from(CHARGES), min_size=1, max_size=4, unique=True),
        st.sampled_from(SCHEMES),
    )


def every_part():
    """Scenarios in which each device, charge, scheme and date appears, whatever Hypothesis draws."""
    for number, kind in enumerate(CHARGES):
        devices = list(dict.fromkeys([DEVICES[number % len(DEVICES)], "battery"]))
        yield random_fields(number, DATES[number % len(DATES)], "1h", devices, [kind], SCHEMES[number % len(SCHEMES)])
    for seed in (0, 1):
        yield random_fields(
            seed,
            DATES[seed],
            "1h",
            [*LIMITS, "heat"],
            ["untaxed", "netting", "billing day", "mean of months"],
            SCHEMES[2 * seed],
        )


def over_scenarios(count, parts=slice(None)):
    """That many random scenarios, and the `parts` of `every_part`. PROMISE_EXAMPLES asks for a longer search."""

    def decorate(test):
        for fields in list(every_part())[slice(None) if "PROMISE_EXAMPLES" in os.environ else parts]:
            test = example(fields)(test)
        options = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
        options |= {
            "max_examples": int(os.environ.get("PROMISE_EXAMPLES", count)),
            "phases": [Phase.explicit, Phase.generate],
            "report_multiple_bugs": False,
        }
        return settings(**options)(given(scenario_fields())(test))

    return decorate


def make(fields, **options):
    return gym.make(f"tariffgym/Custom-{fields.get('rules', 'v1')}", scenario=tg.Scenario(**fields), **options)


def hourly(values, start="2021-06-07", zone="UTC"):
    """A series from Monday's midnight."""
    return pd.Series(np.asarray(values, dtype=float), pd.date_range(start, periods=len(values), freq="h", tz=zone))


def plain(charges, days=1, step="1h", **site):
    """The fields of one site, in UTC, from Monday 7 June 2021."""
    dates = {"start": date(2021, 6, 7), "end": date(2021, 6, 7) + timedelta(days=days), "step": step, "episode": "all"}
    return {"timezone": "UTC", **dates, "tariffs": {"t": {"charges": charges}}, "sites": {"s": {"tariff": "t", **site}}}


def play(env, actions):
    """Step through `actions`, or a function of the step, to the end. Returns the rewards and the last info."""
    rewards, ended = [], False
    while not ended:
        _, reward, ended, truncated, info = env.step(
            actions(len(rewards)) if callable(actions) else actions[len(rewards)]
        )
        assert not truncated
        rewards.append(reward)
    return np.array(rewards), info
