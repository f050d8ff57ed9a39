"""Stand-ins against the figures that they are calibrated to."""

import zlib
from datetime import date

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.data.clock import Clock
from tariffgym.data.generators.building import Building
from tariffgym.data.generators.commuters import Commuters
from tariffgym.data.generators.draw import Draw
from tariffgym.data.generators.household import HOUSEHOLDS, HotWater, Household, _table
from tariffgym.data.generators.spot import Spot
from tariffgym.envs.catalogue import episodes_of, resolve
from tariffgym.rules import Rules


def draws(count, start, end, minutes=15):
    clock = Clock.between(start, end, "UTC", minutes)
    return [Draw(clock, (seed,)) for seed in range(count)]


@pytest.mark.parametrize(
    ("month", "kwh", "peak_kw"), [(1, 9_661_834, 16_550), (2, 9_064_529, 16_980), (5, 9_239_864, 16_970)]
)
def test_the_campus_follows_the_published_totals(month, kwh, peak_kw):
    load = resolve("campus").sites["campus"].load
    samples = [load.sample(draw, "campus") for draw in draws(100, date(2011, month, 1), date(2011, month + 1, 1))]
    peaks, foreseen = (np.array([getattr(sample, part).max() for sample in samples]) for part in ("values", "outlook"))
    assert np.mean([sample.values.sum() / 4 for sample in samples]) == pytest.approx(kwh, rel=0.01)
    assert peaks.mean() == pytest.approx(peak_kw, rel=0.01)
    assert peaks.std() > 150 and 0.5 < np.corrcoef(peaks, foreseen)[0, 1] < 0.95


def test_surges_last_a_quarter_of_an_hour_whatever_the_step():
    load = Building(base_kw=100, peak_kw=100, surges_per_day=8, surge_kw=50)
    year = date(2011, 1, 1), date(2012, 1, 1)
    by_step = {minutes: load.sample(draws(1, *year, minutes)[0], "a") for minutes in (5, 15, 60)}
    assert (by_step[15].values > 100).sum() == pytest.approx(8 * 365, rel=0.06)
    assert by_step[15].values.max() == pytest.approx(150)
    assert (by_step[15].outlook == 100).all()
    first_hours = [sample.values.reshape(365, -1)[:, : 60 // minutes].mean() for minutes, sample in by_step.items()]
    assert first_hours == pytest.approx([first_hours[0]] * 3)
    # At night a surge has 40% of its height.
    assert first_hours[0] == pytest.approx(100 + 0.4 * 50 * 8 / 96, abs=0.5)


def test_loads_and_prices_peak_on_the_same_working_days():
    (draw,) = draws(1, date(2009, 1, 1), date(2010, 1, 1), 60)
    load = Building(base_kw=30, peak_kw=60, peak_day_share=0.2, peak_day_kw=10).sample(draw, "a").values
    plain = Spot(mean=0.1, deviation=0.0, peak_day_share=0.2).sample(draw, "a").values
    price = Spot(mean=0.1, deviation=0.0, peak_day_share=0.2, spike=0.3).sample(draw, "a").values
    spikes = (price - plain).reshape(365, 24)
    is_peak_day = load.reshape(365, 24).max(axis=1) == 70
    assert (is_peak_day == (np.ptp(spikes, axis=1) > 0)).all()
    assert is_peak_day.sum() == pytest.approx(0.2 * 261, rel=0.3)
    assert not draw.day_off[::24][is_peak_day].any()
    assert np.ptp(spikes[is_peak_day], axis=1) == pytest.approx(0.3)


@pytest.mark.parametrize(("tariff", "mean_price"), [(3, 0.0871), (4, 0.139)])
def test_the_office_follows_the_papers_inputs(tariff, mean_price):
    episodes = episodes_of("office", tariff=tariff, episode="all", **{"weather.shift_days": 0})
    years = [episodes.draw(seed) for seed in range(8)]
    rows = {source.name: source.row for source in years[0].template.layout.inputs}
    index = years[0].clock.index

    def hourly(name):
        return pd.DataFrame(np.array([year.snapshot.series[rows[f"office/{name}"]] for year in years]).T, index)

    def weekday_peaks(name):
        peaks = hourly(name).resample("D").max()
        return peaks[peaks.index.day_of_week < 5]

    assert hourly("price 1").mean(axis=None) == pytest.approx(mean_price, rel=0.02)
    assert 24 * hourly("load")[index.day_of_week < 5].mean(axis=None) == pytest.approx(1020, rel=0.02)
    assert weekday_peaks("load").groupby(lambda day: day.month).median().mean(axis=1).between(50, 65).all()
    assert hourly("load").max().mean() == pytest.approx(74.6, rel=0.05)
    heat_kw = weekday_peaks("heat")[0].groupby(lambda day: day.month).mean()
    assert heat_kw[[3, 11, 12]].between(75, 90).all()
    assert (heat_kw[[1, 2]] > 90).all()
    assert (heat_kw[[6, 7, 8]] < 5).all()


@pytest.mark.parametrize("rules", ["v0", {"version": "v0", "billing_memory": True}, Rules(version="v0")])
def test_v0_keeps_its_stand_ins_however_it_is_asked_for(rules):
    for preset in ("campus", "office"):
        released = resolve(f"{preset}-v0")
        asked = resolve(preset, rules=rules)
        assert asked.sites == released.sites != resolve(preset).sites
        assert asked.tariffs == released.tariffs


@pytest.mark.parametrize("rules", ["v1", {"version": "v1", "free_end": True}, Rules(version="v1")])
def test_v1_keeps_the_office_s_tariffs_however_it_is_asked_for(rules):
    energy, yearly = resolve("office", tariff=3, yearly_demand=True, rules=rules).tariffs["utility"].charges
    assert (energy.price.mean, yearly.kind, yearly.price) == (0.0871, "demand", (8226 / 160,))


@pytest.mark.parametrize("tariff", [1, 2, 3, 4])
def test_the_office_pays_the_papers_yearly_sum_whatever_its_peak(tariff):
    env = gym.make("tariffgym/OfficeMicrogrid-v2", tariff=tariff, episode="day")
    costs = tg.evaluate(env, "uncontrolled", episodes=1).costs
    assert costs["fixed"] == pytest.approx(8226 / 365)
    assert (costs["demand"] > 0) == (tariff == 2)


def test_commuters_follow_the_paper():
    (draw,) = draws(1, date(2011, 1, 1), date(2011, 2, 1))
    stays, clock = Commuters().sessions(draw, "campus", 400), draw.clock
    assert len(stays.start) == 400 * 21 and (clock.weekday[stays.start] < 5).all()
    assert (clock.minute[stays.start].min(), clock.minute[stays.start].max()) == (7 * 60 + 30, 9 * 60 + 30)
    assert (clock.minute[stays.end].min(), clock.minute[stays.end].max()) == (15 * 60 + 30, 17 * 60 + 30)
    assert (stays.soc_arrival.mean(), stays.soc_arrival.std()) == pytest.approx((0.5, 0.6 / 24**0.5), abs=0.005)
    low = stays.soc_arrival < 0.3
    assert (stays.soc_required[low] == 0.8).all() and (stays.soc_required >= stays.soc_arrival).all()


def test_homes_are_spiky_but_average_to_the_standard_profile():
    june = draws(30, date(2018, 6, 4), date(2018, 7, 2))
    loads = np.array([[Household(type=kind).sample(draw, kind).values for kind in HOUSEHOLDS] for draw in june])
    mean = pd.Series(loads.mean(axis=(0, 1))).groupby(np.arange(loads.shape[-1]) % (7 * 96)).mean()
    h0 = _table("bdew/bdew_data/selp_series.csv").query("period == 'summer'").sort_values("weekday", kind="stable").h0
    assert np.corrcoef(mean, h0)[0, 1] > 0.97
    assert (loads[0].max(axis=1) > 5 * loads[0].mean(axis=1)).all()


def test_yearly_totals_and_absence():
    years = draws(6, date(2018, 1, 1), date(2019, 1, 1), 60)
    kwh = np.mean([sum(Household(type=kind).sample(draw, kind).values.sum() for kind in HOUSEHOLDS) for draw in years])
    litres = np.mean(
        [sum(HotWater(type=kind).sample(draw, kind).values.sum() for kind in HOUSEHOLDS) for draw in years]
    )
    # 24 people, each away for three weeks a year.
    assert kwh == pytest.approx(10 * 900 + 24 * 600, rel=0.07)
    assert litres == pytest.approx(24 * 30 * 344, rel=0.03)
    clock = years[0].clock
    assert not HotWater(type="HH9").sample(years[0], "a").values[(clock.weekday < 5) & (clock.minute == 720)].any()


@pytest.mark.parametrize("corners", [(0.2, 0.5, 0.8), (0.1, 0.1, 0.9), (0.0, 0.7, 0.7)])
@pytest.mark.parametrize(("arrival", "minutes"), [("07:30-09:30", 121), ("07:30", 1)])
def test_commuters_are_numpys_own_draws(corners, arrival, minutes):
    draw = Draw(Clock.between(date(2019, 1, 7), date(2019, 1, 10), "UTC", 1), (5, 2**40))
    visits = Commuters(arrival=arrival, soc_arrival=corners).sessions(draw, "a", 7)
    rng, midnights = np.random.default_rng([zlib.crc32(b"a cars"), 5, 2**40]), np.tile([0, 1440, 2880], 7)
    assert visits.start.tolist() == (midnights + 450 + rng.integers(minutes, size=21)).tolist()
    assert visits.end.tolist() == (midnights + 930 + rng.integers(121, size=21)).tolist()
    assert visits.soc_arrival == pytest.approx(rng.triangular(*corners, 21), abs=1e-15)
