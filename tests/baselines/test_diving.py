"""Rounding a relaxation, which large scheduling programs try before they branch."""

import pytest

import tariffgym as tg
from tariffgym.optimisation import diving
from tests.scenarios import make, plain, play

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
