"""A loss to `uncontrolled`, and what an agent left uncontrolled, reach the user."""

import json
import warnings
from pathlib import Path

import pytest

import tariffgym as tg
from tariffgym.evaluation.harm import lost_to_uncontrolled
from tariffgym.evaluation.scores import summarise
from tariffgym.reporting import leaderboard
from tariffgym.reporting.report import write_report
from tests.scenarios import make, plain

BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1, "wear_per_kwh": 0.25}
FIELDS = plain([{"kind": "energy", "price": 0.2}], load=3, battery=BATTERY)
LOSS = "cost 0.50 more an episode than uncontrolled (wear +0.50)"


class Wasteful(tg.Controller):
    """It moves 2 kWh out of the battery and back in, at a flat price."""

    def act(self, view):
        return {"s/battery": {0: -2.0, 1: 2.0}.get(view.time.hour, 0.0)}

    def notes(self):
        return {"left_uncontrolled": "the kettle"}


def test_evaluate_warns_of_both():
    env = make(FIELDS)
    with pytest.warns(UserWarning) as caught:
        result = tg.evaluate(env, Wasteful(), episodes=1)
    assert [str(each.message) for each in caught] == [f"the agent {LOSS}", "the agent left uncontrolled: the kettle"]
    assert (result.lost_to_uncontrolled, result.left_uncontrolled) == (LOSS, "the kettle")


@pytest.mark.parametrize("agent", ["uncontrolled", "optimum"])
def test_a_draw_is_no_loss(agent):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert tg.evaluate(make(FIELDS), agent, episodes=1).lost_to_uncontrolled is None


def test_the_report_has_both_notes_and_marks_the_cost(tmp_path):
    played = tg.benchmark(tg.Scenario(**FIELDS), {"idle": "uncontrolled", "mine": Wasteful()}, episodes=1, cache=False)
    assert leaderboard.caveats(played.results) == [f"mine {LOSS}", "mine left uncontrolled: the kettle"]
    write_report(played, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"Note: mine {LOSS}" in page
    assert page.count('<td class="flagged">') == 1 and '<td class="flagged">14.90</td>' in page


def test_a_gain_at_one_site_does_not_hide_a_loss_at_another():
    references = [{"site": site, "uncontrolled": 10.0, "uncontrolled_costs": {"demand": 10.0}} for site in "ab"]
    outcomes = [{"cost": cost, "costs": {"demand": cost}} for cost in (2.0, 11.0)]
    expected = "cost 1.00 more an episode than uncontrolled (demand +1.00) at b"
    assert lost_to_uncontrolled(references, outcomes) == expected


def test_results_that_were_stored_without_the_parts_still_open():
    stored = json.loads((Path(__file__).parents[1] / "formats" / "results-1.json").read_text(encoding="utf-8"))
    assert leaderboard.caveats(stored) == []
    dearer = [entry["agents"]["uncontrolled"] | {"cost": entry["uncontrolled"] + 3} for entry in stored["episodes"]]
    assert (
        summarise(stored["episodes"], dearer)["lost_to_uncontrolled"] == "cost 3.00 more an episode than uncontrolled"
    )
