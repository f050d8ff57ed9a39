"""Promise 4 by construction: a walk over everything that can be reached from a view and from a past."""

import gc
from collections import Counter
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.simulation.episodes import Episodes
from tests.control.watching import past_for, seen_at
from tests.futures import two_futures, with_training_dates
from tests.scenarios import DATES, random_fields

# Between them, these have every device.
SCENARIOS = [
    with_training_dates(random_fields(number, DATES[number], "1h", *parts))
    for number, parts in enumerate(
        [
            (["fleet", "battery", "pv", "shedding"], ["spot", "ratchet", "export"], "pool"),
            (["commuters", "heat", "water_heater"], ["capacity_steps", "rising tiers", "true-up"], "one site"),
            (["house", "appliances", "outage", "carbon"], ["spot", "overrun", "netting"], "billed members"),
        ]
    )
]


def reachable(root):
    """Modules, classes and the globals of functions are not entered: they lead to everything in the process."""
    found, waiting = {}, [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in found or isinstance(thing, ModuleType | type):
            continue
        found[id(thing)] = thing
        if isinstance(thing, FunctionType):
            waiting += [thing.__closure__, thing.__defaults__, thing.__kwdefaults__]
        elif isinstance(thing, np.ndarray | np.void):
            # The collector does not know that a slice keeps its whole array.
            waiting += [thing.base, *(thing.flat if thing.dtype == object else ())]
        else:
            waiting += gc.get_referents(thing)
    return found.values()


def numbers_within_reach(root):
    """Every float, and every array's column of floats or of records. Other integers are places and addresses."""
    numbers = Counter()
    for thing in reachable(root):
        assert not isinstance(thing, tg.Scenario | Episodes | Episode | Template | tg.Device | tg.Tariff)
        if isinstance(thing, np.ndarray) and thing.dtype.names:
            numbers.update((name, thing[name].tobytes()) for name in thing.dtype.names)
        elif isinstance(thing, float) or (isinstance(thing, np.ndarray) and thing.dtype.kind == "f"):
            numbers[np.shape(thing), np.asarray(thing).tobytes()] = 1
    return numbers


def differences(first, second):
    return [name for name, _ in first.keys() ^ second.keys()]


@pytest.mark.parametrize("number", range(len(SCENARIOS)))
def test_a_view_is_the_same_whatever_comes_later(number):
    def look(view):
        assert len(view.history) and len(view.forecast(24))
        return numbers_within_reach(view)

    *futures, last = two_futures(SCENARIOS[number], (5, 13, 30)[number])
    assert differences(*(seen_at(future, last, look) for future in futures)) == []


@pytest.mark.parametrize("number", range(len(SCENARIOS)))
def test_a_past_is_the_same_whatever_the_test_dates_hold(number):
    *futures, _ = two_futures(SCENARIOS[number], -1)
    pasts = [past_for(future) for future in futures]
    assert differences(*map(numbers_within_reach, pasts)) == []


def test_the_walk_finds_a_leak():
    values = np.arange(5.0)
    assert ((5,), values.tobytes()) in numbers_within_reach({"start": lambda shown=values[:1]: shown})
    assert ((5,), values.tobytes()) in numbers_within_reach(pd.Series(values))
    with pytest.raises(AssertionError):
        numbers_within_reach([tg.Scenario(**SCENARIOS[0])])
