"""`evaluate` on the PettingZoo environment."""

import pytest

import tariffgym as tg
from tests.scenarios import plain

utils = pytest.importorskip("pettingzoo.utils")

CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "00:00-01:00"}]


@pytest.fixture
def env():
    """Two sites that can each move 5 kWh out of the dear first hour, and one with nothing to control."""
    site = {"tariff": "t", "load": 6}
    stores = site | {"battery": {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0}}
    return tg.parallel_env(tg.Scenario(**plain(CHARGES) | {"sites": {"a": stores, "b": stores, "c": site}}))


class Moves:
    def __init__(self, kwh=2):
        self.kwh = kwh

    def reset(self):
        self.actions = [-self.kwh / 5, self.kwh / 5]

    def __call__(self, observation):
        return [self.actions.pop(0) if self.actions else 0.0]


def test_each_member_plays_its_own_policy(env):
    result = tg.evaluate(env, {"a": Moves(1), "b": Moves(4)})
    assert (result.score, result.cost) == pytest.approx((0.5, 3 * 15.6 - 5 * 0.2))
    assert result.trace()[["a/battery/kw", "b/battery/kw"]].iloc[0].tolist() == pytest.approx([-1, -4])


def test_a_member_sees_only_its_own_observation(env):
    sizes = set()
    tg.evaluate(env, lambda seen: sizes.add(len(seen)) or [0.0])
    assert sizes == {len(env.observation_names["a"])} != {len(env.joint.observation_names)}


def test_a_class_gives_each_member_an_instance_and_a_built_in_plays_for_all(env):
    assert tg.evaluate(utils.BaseParallelWrapper(env), Moves).score == pytest.approx(0.4)
    assert tg.evaluate(env, "optimum").score == pytest.approx(1)


def test_bad_input_is_named(env):
    class DropsSeed(utils.BaseParallelWrapper):
        def reset(self, seed=None, options=None):
            return self.env.reset(options=options)

    for given, policies, message in (
        (env, {"a": Moves}, "none for b"),
        (env, {"a": Moves, "b": Moves, "d": Moves}, "member 'd'"),
        (env, {"a": Moves, "b": "rule"}, "policy of 'b' must be a function"),
        (env, {"a": Moves, "b": lambda seen: [0, 0]}, "'b' takes an action of shape"),
        (env.joint, {"a": Moves, "b": Moves}, r"goes with an environment from tg\.parallel_env"),
        (utils.parallel_to_aec(env), Moves, "AEC"),
        (DropsSeed(env), Moves, "`seed`"),
    ):
        with pytest.raises(tg.InputError, match=message):
            tg.evaluate(given, policies)
