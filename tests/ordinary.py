"""Seeded sites such as people have: homes, buildings and car parks on common tariffs."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

KINDS = ("home", "building", "car park", "home with a car", "building with cars")
TRAINING_WEEKS, TEST_WEEKS = 6, 2


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _tariff(rng, is_home, usual_kw):
    price = _pick(rng, 0.12, 0.2, 0.3)
    charges = [{"kind": "energy", "price": price}]
    shape = _pick(rng, "flat", "dear evenings", "cheap nights")
    if shape == "dear evenings":
        charges.append({"kind": "energy", "price": _pick(rng, 0.03, 0.2), "hours": ["16:00-21:00"]})
    if shape == "cheap nights":
        charges.append({"kind": "energy", "price": -price / 2, "hours": ["00:00-06:00"]})
    if not is_home and rng.random() < 0.5:
        charges.append({"kind": "demand", "price": _pick(rng, 5, 18)})
    if rng.random() < 0.25:
        # From well under a usual month's bill to well over it.
        charges.append({"kind": "minimum", "price": round(_pick(rng, 0.5, 1, 3) * 730 * usual_kw * price)})
    if rng.random() < 0.3:
        return {"metering": "net_metering", "charges": charges}
    return {"charges": [*charges, {"kind": "export", "price": _pick(rng, 0.0, 0.05)}]}


def _fleet(rng, chargers, overnight):
    arrival, departure = ("17:00-19:00", "06:00-08:00") if overnight else ("07:00-10:00", "15:00-18:00")
    sessions = {"generator": "commuters", "arrival": arrival, "departure": departure, "days": "all"}
    return {"chargers": chargers, "charger_kw": 11, "min_kw": _pick(rng, 0, 0, 1.4, 4.2), "sessions": sessions}


def _with_outages(rng, limit_kw, start, end):
    """The grid is off for the same two hours on every third day."""
    hours = pd.date_range(start - timedelta(days=30), end + timedelta(days=2), freq="1h", tz="UTC")
    is_off = (np.arange(len(hours)) // 24 % 3 == 0) & (hours.hour // 2 == _pick(rng, 2, 7, 9))
    return pd.Series(np.where(is_off, 0.0, limit_kw), hours)


def ordinary_site(seed):
    """The fields of a scenario with one site. Two seeds in three have training dates."""
    rng = np.random.default_rng([7, seed])
    kind = KINDS[seed % len(KINDS)]
    is_home = kind.startswith("home")
    test_from = date(2023, _pick(rng, 3, 6, 10), 6)
    start, end = test_from - timedelta(weeks=TRAINING_WEEKS), test_from + timedelta(weeks=TEST_WEEKS)

    if is_home:
        load, usual_kw, highest_kw = {"generator": "household", "type": "HH4"}, 0.6, 7
    elif kind == "car park":
        load, usual_kw, highest_kw = _pick(rng, 0, 2), 4, 2
    else:
        load, usual_kw, highest_kw = {"generator": "building", "base_kw": 15, "peak_kw": 40, "noise_kw": 3}, 25, 55
    site = {"tariff": "grid", "load": load}
    chargers = 0 if "car" not in kind else 1 if is_home else _pick(rng, 2, 4)
    if chargers:
        site["fleet"] = _fleet(rng, chargers, overnight=is_home or rng.random() < 0.5)
    size_kw = 5 if is_home else 20
    if rng.random() < 0.6:
        site["pv"] = {"kwp": size_kw * _pick(rng, 1, 3)}
    if not chargers or rng.random() < 0.5:
        wear = _pick(rng, 0.0, 0.03, 0.08)
        site["battery"] = {"capacity_kwh": 2 * size_kw, "charge_kw": size_kw, "wear_per_kwh": wear}

    connection = {}
    if rng.random() < 0.5:
        limit_kw = highest_kw + 11 * chargers * _pick(rng, 0.35, 0.6)
        connection["import_kw"] = _with_outages(rng, limit_kw, start, end) if rng.random() < 0.35 else limit_kw
    if "pv" in site and rng.random() < 0.4:
        connection["export_kw"] = size_kw * _pick(rng, 0.0, 0.2, 0.7)
    if connection:
        site["connection"] = connection

    dates = {"start": start, "test_from": test_from} if seed % 3 else {"start": test_from, "test_from": test_from}
    return dates | {
        "end": end,
        "timezone": "UTC",
        "step": "1h",
        "episode": "week",
        "weather": "mannheim",
        "tariffs": {"grid": _tariff(rng, is_home, usual_kw)},
        "sites": {"site": site},
    }
