"""From the powers that a controller asks for to the inputs of the simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.control.journal import Journal
from tariffgym.errors import InputError
from tariffgym.params import suggestion

type Powers = Mapping[str, float] | pd.Series
"""kW by unit."""


def first_actions(journal: Journal) -> dict[str, int]:
    """By name, the place of the first action of each unit that has one."""

    def find() -> dict[str, int]:
        snapshot = journal.episode.snapshot
        steered = [unit for unit in journal.frame.units if unit.model.actions]
        return {unit.name: int(snapshot.of(unit.model)["action_index"][unit.place]) for unit in steered}

    return journal.memo("first actions", find)


def _as_kw(name: str, value: Any) -> float:
    try:
        power_kw = float(value)
    except TypeError, ValueError:
        raise InputError(f"the power of {name} must be one number of kW, not {value!r}") from None
    if not -np.inf < power_kw < np.inf:
        raise InputError(f"the power of {name} is {power_kw}, but must be a finite number of kW")
    return power_kw


def as_inputs(journal: Journal, powers: Powers) -> np.ndarray:
    """A row of inputs for `modes.POWERS`."""
    places = first_actions(journal)
    count = len(journal.frame.action_names)
    inputs = np.zeros(2 * count)
    for name, value in powers.items():
        if name not in places:
            advice = suggestion(str(name), places) if places else "this site has none"
            raise InputError(f"there is no unit called {name!r} that can be steered; {advice}")
        inputs[places[name]] = _as_kw(name, value)
        inputs[count + places[name]] = 1
    return inputs
