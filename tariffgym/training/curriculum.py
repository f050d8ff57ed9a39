"""What the generalist learns from: the training dates of the suite's training sites, under random tariffs and sizes."""

from collections.abc import Callable, Sequence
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
    """A monthly charge at all hours, often with one in the window, and now and then a rarer kind."""
    if rng.random() < 0.06:
        return [_capacity_steps(rng, peak_kw)]
    contract_kw = peak_kw * rng.uniform(0.6, 1.0)
    kind = rng.choice(["demand", "floor", "maximeter", "none"], p=[0.7, 0.1, 0.12, 0.08])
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
    return charges


def _market(rng: np.random.Generator, dates: Dates) -> Fields:
    """German day-ahead prices of January to August 2019 or 2022, which no episode of the suite is scored on."""
    earliest = date(int(rng.choice([2019, 2022])), 2, 1) + timedelta(days=int(rng.integers(110)))
    weeks = (dates.start - earliest).days // 7
    return {"measured": "prices-de-epex/de", "shift_days": 7 * weeks, "clock": "Europe/Berlin"}


def _finer(rng: np.random.Generator, load_kw: pd.Series) -> pd.Series:
    """Quarter hours from hourly readings, with noise, as few sites were measured that finely."""
    quarters = pd.date_range(load_kw.index[0], periods=4 * len(load_kw), freq="15min")
    fine = pd.Series(np.interp((np.arange(len(quarters)) - 1.5) / 4, np.arange(len(load_kw)), load_kw), quarters)
    noise = pd.Series(rng.standard_normal(len(fine))).ewm(alpha=rng.uniform(0.4, 1)).mean().to_numpy()
    return (fine + noise * fine * rng.uniform(0.01, 0.08)).clip(0)


def _three_months(rng: np.random.Generator, dates: Dates) -> Dates:
    firsts = pd.date_range(dates.start, dates.test_from, freq="MS").date
    place = rng.integers(len(firsts) - _MONTHS)
    return Dates(dates.timezone, firsts[place], firsts[place], firsts[place + _MONTHS], dates.holidays)


def _scenario(dates: Dates, step: str, charges: list[Fields], **site: Any) -> Fields:
    tariffs = {"grid": {"charges": charges}}
    return dates.fields() | {
        "rules": "v1",
        "step": step,
        "tariffs": tariffs,
        "sites": {"site": {"tariff": "grid", **site}},
    }


def _battery(rng: np.random.Generator, power_kw: float, hours: float) -> Fields:
    wear = rng.uniform(0, 0.04) * (rng.random() < 0.4)
    size = {"capacity_kwh": power_kw * hours, "charge_kw": power_kw}
    return battery(power_kw, hours, efficiency=rng.choice([0.9, 0.93, 0.95, 0.95, 0.97, 1.0]), wear_per_kwh=wear) | size


def shaving(rng: np.random.Generator, site: MeteredSite) -> Fields:
    dates = _three_months(rng, site.dates)
    peak_kw = usual_peak_kw(site.training_kw())
    window = _window(rng)
    prices = _time_of_use(rng, window, 0.12) if rng.random() < 0.88 else [energy(_market(rng, dates)), energy(0.05)]
    load: Any = site.load()
    step = str(rng.choice(["15min", "30min", "1h"], p=[0.75, 0.1, 0.15]))
    if site.step == "1h":
        step = "15min" if rng.random() < 0.33 else "1h"
        load = _finer(rng, site.training_kw()) if step == "15min" else load
    store = _battery(rng, 0.22 * peak_kw, 2.0)
    return _scenario(dates, step, prices + _on_peaks(rng, window, peak_kw), load=load, battery=store)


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
    market = _market(rng, dates) | {"scale": rng.uniform(0.3, 0.8)}
    charges.append({"kind": "export", "price": market if rng.random() < 0.5 else rng.uniform(-0.04, 0.08)})
    charges += _on_peaks(rng, _window(rng), usual_peak_kw(home.training_kw())) * (rng.random() < 0.15)
    panels = {"output": {"measured": home.series.replace("load", "pv")}, "kwp": rng.uniform(0.6, 2.5)}
    limits = {"export_kw": 0.0} if rng.random() < 0.15 else {}
    store = _battery(rng, 4 * home.training_kw().mean(), 2.2)
    step = "30min" if rng.random() < 0.2 else "1h"
    return _scenario(dates, step, charges, load=home.load(), pv=panels, battery=store, connection=limits)


def charging(rng: np.random.Generator, site: ChargingSite) -> Fields:
    at_work = site in suite.CAR_PARKS
    dates = _three_months(rng, suite.WORKPLACE_DATES if at_work else suite.APARTMENT_DATES)
    power_kw = rng.uniform(6, 12)
    fleet = {"chargers": 24, "charger_kw": power_kw, "sessions": site.sessions()}
    more: Fields = {}
    peak_kw = 30.0
    if rng.random() < (0.85 if at_work else 0.3):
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
    if rng.random() < 0.15:
        more["battery"] = _battery(rng, 0.15 * peak_kw, 2.0)
    window = _window(rng)
    prices = _time_of_use(rng, window, 0.12) if rng.random() < 0.55 else [energy(_market(rng, dates)), energy(0.04)]
    on_peaks = [_capacity_steps(rng, 30.0)] if rng.random() < 0.3 and "load" not in more else None
    charges = prices + (on_peaks or _on_peaks(rng, window, 0.7 * peak_kw) * (rng.random() < 0.9))
    return _scenario(dates, str(rng.choice(["15min", "30min", "1h"])), charges, fleet=fleet, **more)


_KINDS: tuple[tuple[float, Callable[[np.random.Generator, Any], Fields], Sequence[Any]], ...] = (
    (0.36, shaving, suite.CAMBRIDGE),
    (0.24, shaving, suite.BUSINESSES),
    (0.03, shaving, suite.HOMES),
    (0.10, trading, suite.CAMBRIDGE + suite.HOMES),
    (0.13, solar, suite.HOMES),
    (0.14, charging, suite.CAR_PARKS + suite.GARAGES),
)
"""The share of each kind of problem, what draws one, and the sites that it is drawn at."""


def _dates(scenario: Scenario, start: date, end: date) -> Stretch:
    episode = Episode.draw(Template(scenario, start, end, allows_gaps=True), (0,))
    return Stretch(episode.frame, episode.snapshot, episode.outlooks)


def draw_stretch(rng: np.random.Generator) -> tuple[str, Sample]:
    """A random site's name, and three months of it with a random tariff and set of devices."""
    _, build, sites = _KINDS[rng.choice(len(_KINDS), p=[share for share, _, _ in _KINDS])]
    training = [site for site in sites if not site.unseen]
    site = training[rng.integers(len(training))]
    scenario = parse_scenario(build(rng, site), "a training problem")
    earlier = _dates(scenario, scenario.start - timedelta(days=PAST_DAYS), scenario.start)
    before = DaysBefore(earlier, range(earlier.snapshot.steps))
    return site.name, samples(_dates(scenario, scenario.start, scenario.end), before, Safeguards())[0]
