"""What the generalist learns from: the training dates of the suite's training sites, under random tariffs and sizes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.agents.generalist.context import PAST_DAYS
from tariffgym.agents.generalist.problem import Safeguards, Sample
from tariffgym.agents.generalist.reading import samples
from tariffgym.control.journal import DaysBefore
from tariffgym.control.stretch import Stretch
from tariffgym.envs.measured import sites as suite
from tariffgym.envs.measured.sites import ChargingSite, Dates, MeteredSite, usual_peak_kw
from tariffgym.envs.measured.terms import Fields, battery, demand, energy
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.scenarios.scenario import Scenario, parse_scenario

_MONTHS = 3
_NET_METERING = {"metering": "net_metering"}


def _any(rng: np.random.Generator, sites: Sequence[Any]) -> Any:
    """One of those that are for training."""
    training = [site for site in sites if not site.unseen]
    return training[rng.integers(len(training))]


def _window(rng: np.random.Generator) -> Fields:
    opens = int(rng.integers(7, 19))
    closes = min(opens + int(rng.choice([3, 4, 5, 5, 6, 6, 8, 12])), 24)
    return {"hours": [f"{opens:02}:00-{closes:02}:00"], "days": ["weekdays" if rng.random() < 0.7 else "all"]}


def _time_of_use(rng: np.random.Generator, window: Fields, spread: float) -> list[Fields]:
    price = rng.uniform(0.08, 0.2)
    night = energy(-price * rng.uniform(0, 0.5) * (rng.random() < 0.5), hours=["00:00-06:00"])
    return [energy(price), night, energy(spread * rng.random() * (rng.random() < 0.8), **window)]


def _capacity_steps(rng: np.random.Generator, peak_kw: float) -> Fields:
    tops_kw = peak_kw * np.cumsum(rng.uniform(0.6, 1.4, 10) * rng.uniform(0.1, 0.35))
    return {"kind": "capacity_steps", "up_to_kw": tops_kw.tolist(), "price": (tops_kw * rng.uniform(3, 15)).tolist()}


def _on_peaks(rng: np.random.Generator, window: Fields, peak_kw: float) -> list[Fields]:
    """A monthly charge at all hours, often with one in the window, and now and then a rarer kind or low prices."""
    if rng.random() < 0.06:
        return [_capacity_steps(rng, peak_kw)]
    contract_kw = peak_kw * rng.uniform(0.6, 1.0)
    kind = str(rng.choice(["demand", "floor", "maximeter", "none"], p=[0.7, 0.1, 0.12, 0.08]))
    charges = {
        "demand": [demand(rng.uniform(5, 35))],
        "floor": [demand(rng.uniform(5, 35), contract_kw=0.9 * contract_kw)],
        "maximeter": [{"kind": "maximeter", "price": rng.uniform(2, 12), "contract_kw": contract_kw}],
        "none": [],
    }[kind]
    if not charges or rng.random() < 0.65:
        charges.append(demand(rng.uniform(5, 45), **window))
    if rng.random() < 0.15:
        charges.append(demand(rng.uniform(2, 15), **_window(rng)))
    if rng.random() < 0.1:
        charges.append(demand(rng.uniform(0.3, 2), period="day"))
    share = rng.uniform(0.1, 0.4) if rng.random() < 0.12 else 1.0
    return [charge | {"price": share * charge["price"]} for charge in charges]


def _market(rng: np.random.Generator, dates: Dates) -> Fields:
    """German day-ahead prices of January to August 2019 or 2022, which no episode of the suite is scored on."""
    earliest = date(int(rng.choice([2019, 2022])), 2, 1) + timedelta(days=int(rng.integers(110)))
    weeks = (dates.start - earliest).days // 7
    return {"measured": "prices-de-epex/de", "shift_days": 7 * weeks, "clock": "Europe/Berlin"}


def _finer(rng: np.random.Generator, load_kw: pd.Series, most_noise: float = 0.08) -> pd.Series:
    """Quarter hours from hourly readings, with noise, as few sites were measured that finely."""
    quarters = pd.date_range(load_kw.index[0], periods=4 * len(load_kw), freq="15min")
    fine = pd.Series(np.interp((np.arange(len(quarters)) - 1.5) / 4, np.arange(len(load_kw)), load_kw), quarters)
    noise = pd.Series(rng.standard_normal(len(fine))).ewm(alpha=rng.uniform(0.4, 1)).mean().to_numpy()
    return (fine + noise * fine * rng.uniform(0.01, most_noise)).clip(0)


def _three_months(rng: np.random.Generator, dates: Dates) -> Dates:
    firsts = pd.date_range(dates.start, dates.test_from, freq="MS").date
    place = rng.integers(len(firsts) - _MONTHS)
    return Dates(dates.timezone, firsts[place], firsts[place], firsts[place + _MONTHS], dates.holidays)


def _sun(rng: np.random.Generator, dates: Dates, step: str, peak_kw: float) -> Fields:
    """PV with a training home's measured output, moved onto the dates. Clouds are added, as those homes have few."""
    home = _any(rng, suite.HOMES)
    home_kw = replace(home, series=home.series.replace("load", "pv")).training_kw()
    hours = pd.date_range(
        dates.start - timedelta(days=PAST_DAYS + 1), dates.end + timedelta(days=1), freq="1h", tz=dates.timezone
    )
    days = len(hours) // 24 + 1
    by_day = np.roll(home_kw.to_numpy().reshape(-1, 24) / home_kw.max(), rng.integers(90), axis=0)[:days]
    clear = 1 - rng.uniform(0, 0.9) * rng.random((days, 1)) ** 2
    output = pd.Series((by_day * clear).ravel()[: len(hours)], hours)
    return {"kwp": peak_kw, "output": output if step == "1h" else _finer(rng, output, most_noise=0.25)}


def _scenario(dates: Dates, step: str, charges: list[Fields], metering: Fields | None = None, **site: Any) -> Fields:
    """Under rules v1, a battery is refilled at the end, as in the stand-in."""
    tariffs = {"grid": {"charges": charges, **(metering or {})}}
    sites = {"site": {"tariff": "grid", **site}}
    return dates.fields() | {"rules": "v1", "step": step, "tariffs": tariffs, "sites": sites}


def _battery(rng: np.random.Generator, power_kw: float, hours: float) -> Fields:
    wear = rng.choice([0, 0.04, 0.1], p=[0.55, 0.37, 0.08]) * rng.random()
    size = {"capacity_kwh": power_kw * hours, "charge_kw": power_kw}
    return battery(power_kw, hours, efficiency=rng.choice([0.9, 0.93, 0.95, 0.95, 0.97, 1.0]), wear_per_kwh=wear) | size


def _exports(rng: np.random.Generator) -> tuple[list[Fields], Fields]:
    """What a business earns for its surplus: a charge for it, and the tariff's metering."""
    if rng.random() < 0.6:
        return [], _NET_METERING
    return [{"kind": "export", "price": rng.uniform(0, 0.08)}], {}


def shaving(rng: np.random.Generator, site: MeteredSite, has_pv: bool = False) -> Fields:
    dates = _three_months(rng, site.dates)
    peak_kw = usual_peak_kw(site.training_kw())
    window = _window(rng)
    charges = _time_of_use(rng, window, 0.12) if rng.random() < 0.88 else [energy(_market(rng, dates)), energy(0.05)]
    charges += _on_peaks(rng, window, peak_kw)
    more: Fields = {"load": site.load(), "battery": _battery(rng, 0.22 * peak_kw, 2.0)}
    step = str(rng.choice(["15min", "30min", "1h"], p=[0.75, 0.1, 0.15]))
    if site.step == "1h":
        step = "15min" if rng.random() < 0.33 else "1h"
        more["load"] = _finer(rng, site.training_kw()) if step == "15min" else site.load()
    if rng.random() < 0.06:
        more["connection"] = {"import_kw": peak_kw * rng.uniform(1.0, 1.3)}
    if has_pv:
        more["pv"] = _sun(rng, dates, step, peak_kw * rng.uniform(0.3, 1.8))
        exports, more["metering"] = _exports(rng)
        charges += exports
    return _scenario(dates, step, charges, **more)


def exporting(rng: np.random.Generator, site: MeteredSite) -> Fields:
    return shaving(rng, site, has_pv=True)


def _periods_of_the_day(rng: np.random.Generator, load_kw: pd.Series) -> list[Fields]:
    """A maximeter for each of night, day and evening, with a contract somewhat under its usual peak."""
    morning, evening = int(rng.integers(6, 10)), int(rng.integers(15, 20))
    share = rng.uniform(0.7, 1.0)
    charges = []
    for first, end in ((0, morning), (morning, evening), (evening, 24)):
        contract_kw = share * usual_peak_kw(load_kw[(load_kw.index.hour >= first) & (load_kw.index.hour < end)])
        terms = {"price": rng.uniform(1, 6), "contract_kw": contract_kw, "hours": [f"{first:02}:00-{end:02}:00"]}
        charges.append({"kind": "maximeter", **terms})
    return charges


def grouped(rng: np.random.Generator, site: MeteredSite) -> Fields:
    """Several buildings behind one meter, whose load is smoother than each one's."""
    load_kw = sum((_any(rng, suite.CAMBRIDGE).training_kw() for _ in range(rng.integers(1, 5))), site.training_kw())
    peak_kw = usual_peak_kw(load_kw)
    on_peaks = _periods_of_the_day(rng, load_kw) if rng.random() < 0.7 else _on_peaks(rng, _window(rng), peak_kw)
    charges = [energy(rng.uniform(0.08, 0.2)), *on_peaks]
    store = _battery(rng, 0.17 * peak_kw, 2.0)
    return _scenario(_three_months(rng, site.dates), site.step, charges, load=load_kw, battery=store)


def trading(rng: np.random.Generator, site: MeteredSite) -> Fields:
    dates = _three_months(rng, site.dates)
    market = _market(rng, dates)
    exports = [{"kind": "export", "price": market}] * (rng.random() < 0.75)
    store = _battery(rng, site.training_kw().mean() * 1.2, 2.2)
    charges = [energy(market), energy(rng.uniform(0.01, 0.09)), *exports]
    return _scenario(dates, site.step, charges, load=site.load(), battery=store)


def solar(rng: np.random.Generator, home: MeteredSite) -> Fields:
    dates = _three_months(rng, home.dates)
    charges = [energy(0.1), *_time_of_use(rng, _window(rng), 0.3)]
    charges.append(energy(-rng.uniform(0, 0.08), hours=["00:00-06:00"]))
    if rng.random() < 0.2:
        charges = [energy(rng.uniform(0.1, 0.4))]
    if rng.random() < 0.1:
        charges.append({"kind": "minimum", "price": rng.uniform(10, 100)})
    metering = _NET_METERING if rng.random() < 0.15 else {}
    market = _market(rng, dates) | {"scale": rng.uniform(0.3, 0.8)}
    if not metering:
        charges.append({"kind": "export", "price": market if rng.random() < 0.5 else rng.uniform(-0.04, 0.08)})
    charges += _on_peaks(rng, _window(rng), usual_peak_kw(home.training_kw())) * (rng.random() < 0.15)
    panels = {"output": {"measured": home.series.replace("load", "pv")}, "kwp": rng.uniform(0.6, 2.5)}
    limits = {"export_kw": 0.0} if rng.random() < 0.15 else {}
    store = _battery(rng, 4 * home.training_kw().mean(), 2.2)
    step = "30min" if rng.random() < 0.2 else "1h"
    return _scenario(dates, step, charges, metering, load=home.load(), pv=panels, battery=store, connection=limits)


def charging(rng: np.random.Generator, site: ChargingSite, has_battery: bool = False) -> Fields:
    at_work = site in suite.CAR_PARKS
    dates = _three_months(rng, suite.WORKPLACE_DATES if at_work else suite.APARTMENT_DATES)
    power_kw = rng.uniform(6, 12)
    fleet = {"chargers": 24, "charger_kw": power_kw, "sessions": site.sessions()}
    more: Fields = {}
    peak_kw = 30.0
    if rng.random() < (0.7 if at_work else 0.3):
        office = next(each for each in suite.BUSINESSES if each.name == "office-medium")
        scale = rng.uniform(0.3, 2)
        weeks = (dates.start - office.dates.start).days // 7 - int(rng.integers(1, 14))
        more["load"] = office.load() | {
            "shift_days": 7 * weeks,
            "clock": "Europe/Berlin",
            "scale": scale * office.scale,
        }
        peak_kw += scale * usual_peak_kw(office.training_kw())
        more["connection"] = {"import_kw": peak_kw * rng.uniform(1.0, 1.4)} if rng.random() < 0.4 else {}
    elif rng.random() < 0.2:
        more["connection"] = {"import_kw": rng.uniform(50, 90)}
    step = str(rng.choice(["15min", "30min", "1h"]))
    exports: list[Fields] = []
    if has_battery:
        more["battery"] = _battery(rng, rng.uniform(0.15, 0.5) * peak_kw, 2.0)
    if rng.random() < (0.7 if has_battery else 0.15):
        more["pv"] = _sun(rng, dates, step, peak_kw * rng.uniform(0.3, 1.5))
        exports, more["metering"] = _exports(rng)
    window = _window(rng)
    prices = _time_of_use(rng, window, 0.12) if rng.random() < 0.55 else [energy(_market(rng, dates)), energy(0.04)]
    on_peaks = [_capacity_steps(rng, 30.0)] if rng.random() < 0.3 and "load" not in more else None
    charges = prices + (on_peaks or _on_peaks(rng, window, 0.7 * peak_kw) * (rng.random() < 0.9))
    return _scenario(dates, step, charges + exports, fleet=fleet, **more)


def charging_with_battery(rng: np.random.Generator, site: ChargingSite) -> Fields:
    return charging(rng, site, has_battery=True)


_KINDS: tuple[tuple[float, Callable[[np.random.Generator, Any], Fields], Sequence[Any]], ...] = (
    (0.20, shaving, suite.CAMBRIDGE),
    (0.07, grouped, suite.CAMBRIDGE),
    (0.17, shaving, suite.BUSINESSES),
    (0.02, shaving, suite.HOMES),
    (0.08, exporting, suite.CAMBRIDGE),
    (0.07, exporting, suite.BUSINESSES),
    (0.10, trading, suite.CAMBRIDGE + suite.HOMES),
    (0.12, solar, suite.HOMES),
    (0.10, charging, suite.CAR_PARKS + suite.GARAGES),
    (0.07, charging_with_battery, suite.CAR_PARKS + suite.GARAGES),
)
"""The share of each kind of problem, what draws one, and the sites that it is drawn at."""


def _dates(scenario: Scenario, start: date, end: date) -> Stretch:
    episode = Episode.draw(Template(scenario, start, end, allows_gaps=True), (0,))
    return Stretch(episode.frame, episode.snapshot, episode.outlooks)


def draw_stretch(rng: np.random.Generator) -> Sample:
    """Three months of a random site, with a random tariff and set of devices."""
    _, build, sites = _KINDS[rng.choice(len(_KINDS), p=[share for share, _, _ in _KINDS])]
    site = _any(rng, sites)
    scenario = parse_scenario(build(rng, site), "a training problem")
    earlier = _dates(scenario, scenario.start - timedelta(days=PAST_DAYS), scenario.start)
    before = DaysBefore(earlier, range(earlier.snapshot.steps))
    return samples(_dates(scenario, scenario.start, scenario.end), before, Safeguards())[0]
