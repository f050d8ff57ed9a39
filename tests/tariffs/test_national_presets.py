"""The presets of Spain, Ontario and Norway, against bills worked out by hand."""

import pandas as pd
import pytest

import tariffgym as tg

SPAIN = {"preset": "spain-2-0td-2025", "energy_price": 0.1, "peak_kw": 4.6, "valley_kw": 6.9}


def bill(start, end, kw=1.0, **keys):
    tariff = tg.Tariff(**keys)
    index = pd.date_range(start, end, freq="h", tz=tariff.timezone, inclusive="left")
    return tariff.bill(pd.Series(kw, index)).sum()


def test_spain():
    """May 2025 has 21 working days, each with 8 hours of P1 and 8 of P2."""
    energy = 744 * 0.1 + 168 * (0.034234 + 0.058305) + 168 * (0.016540 + 0.011661) + 408 * (0.000079 + 0.002915)
    power = 31 / 365 * (4.6 * (22.958932 + 3.971618) + 6.9 * (0.442165 + 0.255423))
    assert bill("2025-05", "2025-06", **SPAIN)["total"] == pytest.approx((energy + power) * 1.0511269632 * 1.21)


@pytest.mark.parametrize(("day", "cents"), [("2025-01-08", 15.8), ("2025-07-08", 12.2), ("2025-07-01", 7.6)])
def test_ontarios_morning_price_follows_the_season_and_holidays(day, cents):
    billed = bill(f"{day} 07:00", f"{day} 11:00", preset="ontario-tou-2024")
    assert billed["total"] == pytest.approx(4 * cents / 100)


@pytest.mark.parametrize("monday", ["2025-01-06", "2025-07-07"])
def test_ontario_by_the_week(monday):
    week = (monday, pd.Timestamp(monday) + pd.Timedelta(days=7))
    assert bill(*week, preset="ontario-tou-2024")["total"] == pytest.approx(30 * 0.158 + 30 * 0.122 + 108 * 0.076)
    overnight = 56 * 0.028 + 32 * 0.076 + 55 * 0.122 + 25 * 0.284
    assert bill(*week, preset="ontario-ulo-2024")["total"] == pytest.approx(overnight)


def test_norway():
    """September 2025 has 22 working days of 16 dear hours. The step from 5 to 10 kW costs 2,880 a year."""
    billed = bill("2025-09", "2025-10", 6.0, preset="norway-elvia-2025", energy_price=0.5, consumption_tax=0.15)
    per_kw = 720 * (0.5 + 0.15 + 0.01) + 352 * 0.2099 + 368 * 0.1299
    assert billed["total"] == pytest.approx(1.25 * (6 * per_kw + 2880 / 12))


@pytest.mark.parametrize(("kw", "nok"), [(5.0, 240), (4.999, 152), (2.0, 152)])
def test_norways_steps_include_their_lower_edge(kw, nok):
    billed = bill("2025-09", "2025-10", kw, preset="norway-elvia-2025", energy_price=0.5, consumption_tax=0.15)
    assert billed["capacity"] == pytest.approx(nok)


def test_what_the_user_must_give_is_named():
    with pytest.raises(ValueError, match="needs energy_price, peak_kw, valley_kw"):
        tg.Tariff(preset="spain-2-0td-2025")
    with pytest.raises(ValueError, match="peak_kw must be a number"):
        tg.Tariff(**SPAIN | {"peak_kw": "high"})
