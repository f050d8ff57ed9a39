"""Playing a function of the view through an episode, without the optimum that `evaluate` would solve."""

from datetime import date

import numpy as np

import tariffgym as tg
from tariffgym.evaluation.registry import find_agent
from tariffgym.simulation.trace import trace
from tests.scenarios import hourly, make, plain

FLAT = [{"kind": "energy", "price": 0.1}]
BATTERY = {"capacity_kwh": 10.0, "charge_kw": 4.0, "efficiency": 1.0, "soc_min": 0.0, "soc_initial": 0.5}


def counting_site(days_before, charges=FLAT, **site):
    """One day, 7 June 2021, whose load in kW is 1000 and the hour. It counts down by 1 for each hour before that."""
    start = np.datetime64(date(2021, 6, 7)) - np.timedelta64(days_before, "D")
    load = hourly(1000 + np.arange(-24 * days_before, 24), start=str(start))
    return plain(charges, **{"load": load, "battery": BATTERY} | site)


class Calls(tg.Controller):
    def __init__(self, act):
        self.act = act


def trace_of(fields, controller, control="devices"):
    """Of the test episode. A function stands for a controller's `act`."""
    episodes = make(fields).unwrapped._task.episodes
    episode = episodes.draw(0, "test")
    controller = controller if isinstance(controller, tg.Controller) else Calls(controller)
    return trace(episode, find_agent(controller, control).prepare(episodes)(episode).inputs)


def seen_at(fields, step, look, kw=None):
    """What `look` makes of the view at a step, when the units are asked for `kw` throughout."""
    seen = []

    def act(view):
        seen.append(look(view) if len(seen) == step else None)
        return kw or {}

    trace_of(fields, act)
    return seen[step]


def past_for(fields, **settings):
    """What `fit` is given, for a controller with those attributes."""
    given = []
    learner = type("Learner", (tg.Controller,), settings | {"fit": lambda self, past: given.append(past)})
    find_agent(learner()).prepare(make(fields).unwrapped._task.episodes)
    return given[0]
