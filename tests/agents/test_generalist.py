"""The generalist: its stand-in against the simulator, its gradient, what it handles, and its tuning."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.agents.generalist import tuning
from tariffgym.agents.generalist.agent import Generalist
from tariffgym.agents.generalist.descent import Schedule
from tariffgym.agents.generalist.features import NAMES
from tariffgym.agents.generalist.gradient import output_gradient
from tariffgym.agents.generalist.network import Network, load_network, new_network, save_network
from tariffgym.agents.generalist.problem import Safeguards
from tariffgym.agents.generalist.reading import samples
from tariffgym.agents.generalist.rollout import play
from tariffgym.evaluation.controlled import Controlled, recording_of
from tests.scenarios import make, plain

BATTERY = {"capacity_kwh": 40, "charge_kw": 20, "efficiency": 0.95, "wear_per_kwh": 0.01}
ENERGY = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.05, "hours": "12:00-18:00"}]
TWO_WINDOWS = [*ENERGY, {"kind": "demand", "price": 20}, {"kind": "demand", "price": 15, "hours": "12:00-18:00"}]
CARS = {"chargers": 5, "charger_kw": 11, "sessions": {"generator": "commuters", "vehicles": 5}}


def office(charges=TWO_WINDOWS, days=86, step="1h", scale=1.0, **devices):
    """A base of 50 kW with a noisy hump of 50 kW around 14:00. August is its test month."""
    index = pd.date_range("2021-06-07", periods=days * (pd.Timedelta("1D") // pd.Timedelta(step)), freq=step, tz="UTC")
    hour = index.hour + index.minute / 60
    noise = np.random.default_rng(0).normal(0, 1.5, len(index))
    load = pd.Series(scale * (50 + 50 * np.exp(-(((hour - 14) / 2.5) ** 2)) + noise), index)
    fields = plain(charges, days=days, step=step, load=load, **(devices or {"battery": BATTERY}))
    return fields | {"episode": "month", "test_from": "2021-08-01"}


def _episodes(fields):
    return make(fields).unwrapped._task.episodes


def _sample(fields):
    episodes = _episodes(fields)
    recording = recording_of(episodes, episodes.draw(0, "test"), 28)
    return samples(recording.episode, recording.before, Safeguards())[0]


# The stand-in gives nothing for charge that is spare at the end, and a battery that begins full has none.
FULL = BATTERY | {"soc_initial": 1.0}


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
@pytest.mark.parametrize("devices", [{"battery": FULL}, {"fleet": CARS}, {"battery": FULL, "fleet": CARS}])
def test_the_stand_in_costs_what_the_simulator_does(devices):
    fields = office(**devices)
    simulated = tg.evaluate(make(fields), "generalist", episodes=1).cost
    assert play(_sample(fields), load_network()).cost == pytest.approx(simulated, rel=1e-6)


@pytest.mark.parametrize("kwp", [100, 600], ids=["credit spent", "credit spare"])
@pytest.mark.parametrize("least", [0, 9000], ids=["above the minimum", "at the minimum"])
def test_the_stand_in_bills_net_metering_and_a_minimum_as_the_simulator_does(kwp, least):
    fields = office([*TWO_WINDOWS, {"kind": "minimum", "price": least}], battery=FULL, pv={"kwp": kwp})
    fields["tariffs"]["t"]["metering"] = "net_metering"
    fields |= {"weather": "mannheim"}
    simulated = tg.evaluate(make(fields), "generalist", episodes=1).cost
    assert play(_sample(fields), load_network()).cost == pytest.approx(simulated, rel=1e-6)


def test_its_forecast_is_the_outlook_of_measured_series():
    episodes = _episodes(office())
    outlook_kw = next(iter(episodes.draw(0, "test").outlooks.values()))
    assert _sample(office()).problem.steps["expected_kw"] == pytest.approx(outlook_kw)


@pytest.mark.parametrize("devices", [{"battery": BATTERY}, {"fleet": CARS}])
def test_the_gradient_agrees_with_finite_differences(devices):
    sample = _sample(office(**devices))
    # With no weights, the outputs are the last bias, whatever is observed.
    blind = Network(*(np.zeros_like(array) for array in new_network(np.random.default_rng(0)).arrays))
    bias = np.array([-0.35, -0.45, 0.23, 0.8], np.float32)

    def cost(change):
        return play(sample, blind._replace(last_bias=bias + change.astype(np.float32))).cost

    differences = [(cost(change) - cost(-change)) / 2e-4 for change in 1e-4 * np.eye(4)]
    found = output_gradient(sample.problem, play(sample, blind._replace(last_bias=bias)), softness=1e-9).sum(axis=0)
    assert np.abs(differences).max() > 1
    assert found == pytest.approx(differences, rel=0.02, abs=0.02 * np.abs(differences).max())


@pytest.mark.parametrize("step", ["5min", "15min", "1h"])
def test_it_shaves_a_building_that_it_has_never_seen(step):
    assert tg.evaluate(make(office(step=step)), "generalist").score > 0.6


def test_it_acts_alike_at_any_size_and_in_any_currency():
    large = {key: value * (1 if key == "efficiency" else 1000) for key, value in BATTERY.items()}
    dear = [charge | {"price": 1000 * charge["price"]} for charge in TWO_WINDOWS]
    actions = []
    for fields in (office(), office(dear, scale=1000, battery=large)):
        episodes = _episodes(fields)
        actions.append(Controlled(Generalist()).prepare(episodes)(episodes.draw(0, "test")).inputs)
    assert np.allclose(*actions, atol=0.01)


def test_it_keeps_cars_to_a_lower_capacity_step_than_charging_on_arrival():
    steps = {"kind": "capacity_steps", "up_to_kw": [10, 20, 30, 45, 60], "price": [50, 100, 150, 225, 300]}
    fields = plain([ENERGY[0], steps], days=30, fleet=CARS)
    costs = [tg.evaluate(make(fields), agent, 1).cost for agent in ("uncontrolled", "generalist")]
    assert costs[1] <= costs[0] - 50


@pytest.mark.filterwarnings("ignore:generalist left uncontrolled")
def test_other_devices_are_left_uncontrolled_and_it_says_so():
    heater = {"water_heater": {"draw": 20}}
    with pytest.warns(UserWarning, match="no model of: water_heater"):
        result = tg.evaluate(make(office(days=60, battery=BATTERY, **heater)), "generalist")
    assert set(result.episodes["left_uncontrolled"]) == {"water_heater"}

    env = make(office(days=60, **heater))
    with pytest.warns(UserWarning, match="no model of: water_heater"):
        assert tg.evaluate(env, "generalist").cost == pytest.approx(tg.evaluate(env, "uncontrolled").cost, rel=1e-12)


@pytest.fixture
def poor_weights(tmp_path, monkeypatch):
    monkeypatch.setenv("TARIFFGYM_CACHE", str(tmp_path / "cache"))
    save_network(new_network(np.random.default_rng(0)), tmp_path / "poor.npz", {})
    return tmp_path / "poor.npz"


def test_tuning_helps_is_cached_and_reads_no_test_date(poor_weights, monkeypatch):
    fields = office()
    before = tg.evaluate(make(fields), f"generalist:{poor_weights}")
    quick = tuning.Tuning(Schedule(updates=40, batch=2, rate=5e-3, softness=(0.01, 0.002)))
    tuned = Generalist(tunes=True, weights=poor_weights, tuning=quick)
    after = tg.evaluate(make(fields), tuned)
    assert set(after.episodes["tuning"]) == {"tuned"} and after.score > before.score + 0.05

    # Other test data finds the same cached weights, so nothing of it went into them.
    monkeypatch.setattr(tuning, "descend", lambda *_: pytest.fail("it was tuned again"))
    load = fields["sites"]["s"]["load"]
    fields["sites"]["s"]["load"] = load.mask(load.index >= "2021-08-01", 2 * load)
    assert set(tg.evaluate(make(fields), tuned).episodes["tuning"]) == {"tuned"}


def test_tuning_that_does_harm_is_dropped(poor_weights, monkeypatch):
    def harmful(network, *_):
        return network._replace(last=0 * network.last, last_bias=np.full(4, 9, np.float32))

    monkeypatch.setattr(tuning, "descend", harmful)
    env = make(office())
    result = tg.evaluate(env, "generalist-tuned")
    assert set(result.episodes["tuning"]) == {"untuned: no gain in validation"}
    assert result.cost == tg.evaluate(env, "generalist").cost


@pytest.mark.parametrize(
    ("savings", "is_clear"),
    [([900] * 4, True), ([0.01] * 4, False), ([9000, 9000, -1, -1], False)],
    ids=["large and steady", "tiny", "large but seldom"],
)
def test_only_a_large_and_steady_gain_is_clear(savings, is_clear, monkeypatch):
    costs = iter(cost for saving in savings for cost in (5000, 5000 - saving))
    monkeypatch.setattr(tuning, "play", lambda *_: SimpleNamespace(cost=next(costs)))
    assert tuning.Tuning()._gains_clearly(None, None, [_sample(office())] * 4) == is_clear


def test_stored_weights_are_matched_to_features_by_name(tmp_path):
    network = new_network(np.random.default_rng(0))
    stored = network._replace(first=network.first[:0:-1])._asdict()
    np.savez(tmp_path / "reversed.npz", format=2, features=NAMES[:0:-1], **stored)
    loaded = load_network(tmp_path / "reversed.npz").first
    assert np.array_equal(loaded[1:], network.first[1:]) and not loaded[0].any()


def test_damaged_and_newer_weights_are_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes(b"PK")
    with pytest.raises(tg.InputError, match="damaged"):
        load_network(tmp_path / "cut.npz")
    np.savez(tmp_path / "new.npz", format=3)
    with pytest.raises(tg.InputError, match="has format 3"):
        load_network(tmp_path / "new.npz")
