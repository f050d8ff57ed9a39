"""The controllers in examples/controllers. tests/test_docs.py runs each file too."""

import ast
from pathlib import Path

import pytest

import tariffgym as tg
from examples.controllers import cvxpy_mpc
from examples.controllers.three_line_mpc import MeanOfLastWeek, ThreeLineMPC
from examples.controllers.threshold import Threshold
from tests.control.watching import BATTERY, FLAT, counting_site, seen_at, trace_of
from tests.scenarios import hourly, make, plain

FOLDER = Path(cvxpy_mpc.__file__).parent
EVENING = "16:00-21:00"
TARIFFS = {
    "dynamic price": [{"kind": "energy", "price": {"generator": "spot", "mean": 0.25, "deviation": 0.1}}],
    "two demand charges": [
        *FLAT,
        {"kind": "demand", "price": 12.0},
        {"kind": "demand", "price": 8.0, "hours": EVENING},
    ],
}


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.py")), ids=lambda file: file.name)
def test_an_example_is_short_and_uses_public_names_only(file):
    text = file.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 80 and "from tariffgym" not in text and "import tariffgym." not in text
    assert not [node.attr for node in ast.walk(ast.parse(text)) if getattr(node, "attr", "").startswith("_")]


@pytest.mark.parametrize("tariff", TARIFFS)
def test_the_program_in_cvxpy_does_as_well_as_the_products_own(tariff):
    load = {"generator": "building", "base_kw": 2.0, "peak_kw": 6.0, "noise_kw": 0.1}
    battery = {"capacity_kwh": 3.0, "charge_kw": 1.5, "wear_per_kwh": 0.01}
    env = make(plain(TARIFFS[tariff], days=2, load=load, battery=battery))
    own, three_lines = (
        tg.evaluate(env, each, 1).score for each in (cvxpy_mpc.CvxpyMPC(MeanOfLastWeek()), ThreeLineMPC())
    )
    assert three_lines > 0.2 and own == pytest.approx(three_lines, abs=0.03)


def test_the_mean_of_last_week():
    # An hour of the day was 24, 48, ... 168 kW lower on the last seven days, which is 96 kW on average.
    forecast = seen_at(counting_site(8), 5, lambda view: view.forecast(3, forecaster=MeanOfLastWeek()))
    assert forecast["s/load_kw"].tolist() == [1005, 1006 - 96, 1007 - 96]


def test_the_threshold_rule_reads_the_tariff():
    site = {"load": hourly([3] * 17 + [5] + [3] * 6), "battery": BATTERY}
    demand = plain([*FLAT, {"kind": "demand", "price": 9.0, "contract_kw": 4.0}], **site)
    assert trace_of(demand, Threshold())["s/grid_kw"].max() == pytest.approx(4)
    prices = plain([*FLAT, {"kind": "energy", "price": 0.3, "hours": "17:00-23:00"}], **site)
    assert trace_of(prices, Threshold())["s/battery/kw"].iloc[[0, 1, 17, 18]].tolist() == pytest.approx([4, 1, -4, -3])
