"""A time of day where a date is wanted."""

from datetime import date, datetime

import pytest

import tariffgym as tg
from tariffgym.scenarios.scenario import parse_scenario
from tariffgym.simulation.episodes import Episodes

FIELDS = {
    "timezone": "UTC",
    "start": "2018-04-01",
    "end": "2018-05-01",
    "tariffs": {"grid": {"charges": [{"kind": "energy", "price": 0.1}]}},
    "sites": {"shop": {"tariff": "grid", "load": 1}},
}
ADVICE = 'has a time of day.*write the date alone, as in "2018-04-10"$'


@pytest.mark.parametrize("key", ["start", "end", "test_from"])
@pytest.mark.parametrize("moment", ["2018-04-10 14:15", datetime(2018, 4, 10, 14, 15)])
def test_a_scenario_says_what_to_write(key, moment):
    with pytest.raises(tg.InputError, match=f"^{key}: .*{ADVICE}"):
        tg.Scenario(**FIELDS | {key: moment})
    with pytest.raises(tg.InputError, match=f"^shop.toml: {key}: .*{ADVICE}"):
        parse_scenario(FIELDS | {key: moment}, "shop.toml")
    assert getattr(tg.Scenario(**FIELDS | {key: "2018-04-10 00:00"}), key) == date(2018, 4, 10)


def test_only_v2_refuses_it_at_reset():
    def first_day(rules, start):
        return Episodes(tg.Scenario(**FIELDS, rules=rules)).draw(0, start=start).template.start

    with pytest.raises(tg.InputError, match=f"^start: .*{ADVICE}"):
        first_day("v2", "2018-04-10 14:15")
    assert first_day("v2", "2018-04-10 00:00") == date(2018, 4, 10)
    assert first_day("v0", "2018-04-10 14:15") == first_day("v1", "2018-04-10 14:15") == date(2018, 4, 10)
