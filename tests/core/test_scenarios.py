"""Scenario files, their errors, and the windows and splits of their episodes."""

from datetime import date
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.simulation.episodes import Episodes
from tests.scenarios import hourly, make, plain, play

FORMAT_1 = (Path(__file__).parents[1] / "formats" / "scenario-1.toml").read_text()
STAYS = "arrival,departure,capacity_kwh,soc_arrival,soc_required\n2019-05-01 08:00,2019-05-01 17:00,40,0.3,0.7\n"


@pytest.fixture
def folder(tmp_path):
    index = pd.date_range("2019-05-01", "2019-11-01", freq="h", tz="America/Los_Angeles", inclusive="left")
    pd.DataFrame({"RealPower": 100.0}, index.rename("time")).to_csv(tmp_path / "load.csv")
    (tmp_path / "stays.csv").write_text(STAYS)
    return tmp_path


def env_from(folder, text=FORMAT_1, encoding="utf-8", **options):
    (folder / "site.toml").write_text(text, encoding=encoding, newline="")
    return gym.make("tariffgym/Custom-v0", scenario=str(folder / "site.toml"), **options)


@pytest.mark.filterwarnings("ignore:.* has stays from")
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_format_1_file_costs_what_it_should(folder, encoding, newline):
    env = env_from(folder, FORMAT_1.replace("\n", newline), encoding)
    env.reset(seed=0, options={"start": "2019-06-01"})
    _, info = play(env, lambda t: np.zeros(21))
    # June 2019 has 720 hours and 20 weekdays, and the contract is above the load.
    assert info["cost"] == pytest.approx(100 * (0.12 * 720 + 0.10 * 100) + 18 * 150)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_kwh = 40",
            "capacity_kw = 40",
            "sites.office.battery: unknown key 'capacity_kw'; did you mean 'capacity_kwh'",
        ),
        ("capacity_kwh = 40", "capacity_kwh = -40", "sites.office.battery.capacity_kwh: .*greater than 0"),
        ("capacity_kwh = 40", "capacity_kwh = nan", "sites.office.battery.capacity_kwh: .*finite"),
        ('kind = "demand"', 'kind = "demnd"', r"tariffs.utility.charges\[3\]: .*did you mean 'demand'"),
        ("16:00-21:00", "4pm-9pm", "'4pm' is not a time of day"),
        ('tariff = "utility"', 'tariff = "utilty"', "did you mean 'utility'"),
        ("America/Los_Angeles", "America/LosAngeles", "did you mean 'America/Los_Angeles'"),
        ('step = "15min"', 'step = "7min"', "must divide an hour"),
        ("format = 1", "format = 2", "format 2"),
        ("format = 1", "", "format = 1"),
        ("[sites.office]", "[sites.office", "not valid TOML.*line"),
        ("end = 2019-11-01", "end = 2019-12-01", "load.csv covers 2019-05-01 00:00 to 2019-11-01 00:00"),
        ("load.csv", "lode.csv", "lode.csv"),
        ("chargers = 20", "chargers = 5000000", "less than or equal to 50000"),
        ('{ file = "stays.csv" }', '{ generator = "commuters", vehicles = 30 }', "30 vehicles need as many chargers"),
    ],
)
def test_a_mistake_is_named(folder, old, new, message):
    assert old in FORMAT_1
    with pytest.raises(tg.InputError, match=message):
        env_from(folder, FORMAT_1.replace(old, new))


@pytest.mark.filterwarnings("ignore:.* has stays from")
def test_bad_stays_are_named(folder):
    (folder / "stays.csv").write_text(STAYS.replace("17:00", "07:00"))
    with pytest.raises(tg.InputError, match=r"stays.csv.*line 2"):
        env_from(folder)
    (folder / "stays.csv").write_text(STAYS + "2019-05-01 09:00,2019-05-01 10:00,40,0.3,0.4\n")
    with pytest.raises(tg.InputError, match=r"2019-05-01 09:00 finds all 1 chargers taken.*chargers = 2"):
        env_from(folder, FORMAT_1.replace("chargers = 20", "chargers = 1")).reset(options={"start": "2019-05-01"})


@pytest.mark.filterwarnings("ignore:.* has stays from")
def test_files_are_split_by_date(folder):
    starts = {
        split: {env_from(folder, split=split).reset(seed=seed)[1]["start"] for seed in range(4)}
        for split in ("train", "test")
    }
    assert starts == {"train": {f"2019-0{month}-01" for month in (5, 6, 7, 8)}, "test": {"2019-09-01", "2019-10-01"}}
    with pytest.raises(tg.InputError, match="outside the 'train' split"):
        env_from(folder, split="train").reset(options={"start": "2019-09-01"})


def test_by_default_the_last_quarter_is_for_testing():
    fields = plain([], days=8, load=hourly(np.ones(24 * 8))) | {"episode": "day"}
    assert [start for start, _ in Episodes(tg.Scenario(**fields)).windows["test"]] == [
        date(2021, 6, 13),
        date(2021, 6, 14),
    ]


def test_generated_data_is_split_by_seed():
    seen = [gym.make("tariffgym/CampusV2B-v0", vehicles=2, split=split).reset(seed=0)[0] for split in ("train", "test")]
    assert not np.array_equal(*seen)


def test_only_an_episode_that_needs_a_gap_is_refused():
    load = hourly([1] * 5 + [np.nan] * 10 + [1] * 57)
    with pytest.warns(tg.DataWarning):
        env = make(plain([], days=3, load=load) | {"episode": "day"})
    assert env.reset(options={"start": "2021-06-08"})[1]["start"] == "2021-06-08"
    with pytest.raises(tg.InputError, match="no data at 2021-06-07 05:00"):
        env.reset(options={"start": "2021-06-07"})


def test_an_episode_beyond_the_limits_is_refused_at_once():
    with pytest.raises(tg.InputError, match="beyond the limits"):
        make(plain([], days=365 * 50, step="1min"))


@pytest.mark.parametrize(
    ("pools", "message"),
    [
        ({"p": {"members": ["t"], "tariff": "t"}}, "unknown member 't'"),
        ({"p": {"members": ["q"]}, "q": {"members": ["p"]}}, "circle"),
        ({"p": {"members": ["s"], "tariff": "t"}, "q": {"members": ["s"], "tariff": "t"}}, "member of both"),
        ({"p": {"members": ["s"]}}, "needs a tariff"),
    ],
)
def test_meters_must_form_a_tree(pools, message):
    with pytest.raises(ValueError, match=message):
        tg.Scenario(**plain([]), pools=pools)


def test_an_impossible_window_is_an_error():
    with pytest.raises(ValueError, match="133 minutes does not fit the window 06:00-08:00"):
        tg.Scenario(**plain([], appliances={"washer": {"phases": "washer", "window": "06:00-08:00"}}))


def test_tomorrows_prices_are_seen_from_one_o_clock():
    def sees(price, hour, **charge):
        env = make(plain([{"kind": "energy", "price": hourly([0.1] * 24 + [price] * 24), **charge}], days=2))
        observation = env.reset(seed=0)[0]
        for _ in range(hour):
            observation = env.step(np.zeros(0))[0]
        return observation.tolist()

    assert sees(0.01, 12) == sees(0.02, 12)
    assert sees(0.01, 13) != sees(0.02, 13)
    assert sees(0.01, 23, known="real-time") == sees(0.02, 23, known="real-time")
