"""Rounding a relaxation, which large scheduling programs try before they branch."""

import pytest

import tariffgym as tg
from tariffgym.optimisation import diving, periods
from tests.scenarios import hourly, make, plain, play

KILN = {"phases": [{"minutes": 120, "kw": 2}], "window": "06:00-12:00"}
CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "demand", "price": 30}]
JUNE = {"start": "2021-06-01", "end": "2021-07-01"}


@pytest.mark.parametrize(("kilns", "peak_kw", "branches"), [(3, 2, False), (6, 4, False), (2, 2, True), (4, 4, True)])
def test_a_dive_is_the_answer_only_where_it_meets_the_relaxation(kilns, peak_kw, branches, monkeypatch):
    """Three runs fill the window. Other numbers could be spread more thinly than whole runs allow."""
    branched = []
    with_highs = diving.with_highs

    def watched(matrix, gap, seconds):
        branched.append(True)
        return with_highs(matrix, gap, seconds)

    monkeypatch.setattr(diving, "with_highs", watched)
    monkeypatch.setattr(diving, "_LEAST_WHOLE_NUMBERS", 1)
    env = make(plain(CHARGES, appliances={f"kiln{n}": KILN for n in range(kilns)}) | JUNE)
    env.reset(seed=0)
    best = tg.solve(env)
    by_hand = 30 * kilns * 4 * 0.1 + 30 * peak_kw
    assert best.status == "optimal"
    assert (best.cost, best.bound) == pytest.approx((by_hand, by_hand), abs=0.2)
    assert -sum(play(env, best.actions)[0]) == pytest.approx(by_hand)
    assert bool(branched) == branches


@pytest.mark.parametrize("with_peak", [False, True])
def test_a_long_program_starts_from_its_periods_or_else_from_nothing(with_peak, monkeypatch):
    """A month's peak is settled by the first period, here too low for the last, which then has no solution."""
    starts = []
    period_by_period = diving._period_by_period
    monkeypatch.setattr(
        diving, "_period_by_period", lambda *given: starts.append(period_by_period(*given)) or starts[-1]
    )
    monkeypatch.setattr(diving, "_LEAST_WHOLE_NUMBERS", 1)
    monkeypatch.setattr(periods, "_COLUMNS_A_PERIOD", 1)
    late = {"kind": "energy", "price": 0.1, "hours": "08:00-24:00"}
    load = hourly([0] * 719 + [9], start="2021-06-01")
    env = make(plain([*CHARGES[: 1 + with_peak], late], load=load, appliances={"kiln": KILN}) | JUNE)
    env.reset(seed=0)
    best = tg.solve(env)
    by_hand = 30 * 4 * 0.1 + 9 * 0.2 + with_peak * 30 * 9
    assert (best.cost, best.bound) == pytest.approx((by_hand, by_hand), abs=0.02)
    assert (starts[0] is None) == with_peak
