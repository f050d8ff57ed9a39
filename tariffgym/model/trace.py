"""An episode as a table: a row for each step."""

import numpy as np
import pandas as pd

from tariffgym.model import kernel
from tariffgym.model.episode import Episode
from tariffgym.model.records import DEVICES, PARTS
from tariffgym.model.simulator import Simulator

_LEVELS = {"stores": "soc", "tanks": "temperature_c", "houses": "temperature_c"}


def trace(episode: Episode, inputs: np.ndarray, mode: int = kernel.DEVICES) -> pd.DataFrame:
    """Replay `inputs` from the start. Levels are those at the end of a step; powers are positive from the grid."""
    simulator, steps, state = Simulator([episode.state]), len(inputs), episode.state
    names = episode.template.layout.names
    columns = ["cost", *(f"cost/{part}" for part in PARTS)]
    columns += [f"{meter}/{what}" for meter in names["meters"] for what in ("grid_kw", "cost")]
    for kind in DEVICES:
        columns += [column for name in names[kind] for column in (f"{name}/kw", f"{name}/{_LEVELS.get(kind)}")]
    log = np.zeros((1, steps, len(columns)))
    if steps:
        simulator.run(mode, inputs[None], steps, log=log)
    log[0, :, 1 : 1 + len(PARTS)] = np.diff(log[0, :, 1 : 1 + len(PARTS)], axis=0, prepend=0)
    index = episode.clock.index[:steps].rename("time")
    table = pd.DataFrame(log[0], index, columns).drop(columns=[name for name in columns if name.endswith("/None")])
    given = {}
    for name, meter in zip(names["meters"], state.meters, strict=True):
        if name in episode.template.scenario.sites:
            given[f"{name}/load_kw"] = state.series[meter["load"], :steps]
        if meter["parent"] < 0:
            given[f"{name}/price"] = state.series[meter["buy"], :steps]
    return pd.concat([table, pd.DataFrame(given, index)], axis=1)
