"""How many steps a second a controller makes, by what it reads from its view.

Each plays a month of quarter-hours at a site with a battery and a demand charge. Times are those of the processor.
"""

import time
from collections.abc import Callable
from typing import Any

import tariffgym as tg
from tariffgym.evaluation.registry import find_agent
from tariffgym.simulation.episodes import Episodes

SCENARIO = tg.Scenario(
    timezone="Europe/Berlin",
    start="2024-01-01",
    end="2024-02-01",
    step="15min",
    tariffs={"grid": {"charges": [{"kind": "energy", "price": 0.2}, {"kind": "demand", "price": 12.0}]}},
    sites={
        "home": {
            "tariff": "grid",
            "load": {"generator": "household", "type": "HH4"},
            "battery": {"capacity_kwh": 5, "charge_kw": 3},
        }
    },
)
READINGS: dict[str, Callable[[tg.View], Any]] = {
    "one array": lambda view: view.array("home/load_kw", 96),
    "`peaks`": lambda view: view.peaks,
    "`units`": lambda view: view.units,
    "`history`": lambda view: view.history,
    "`forecast(24)`": lambda view: view.forecast(24),
}


class Reader(tg.Controller):
    training_days = 28

    def __init__(self, read: Callable[[tg.View], Any]) -> None:
        self.read = read

    def act(self, view: tg.View) -> dict[str, float]:
        self.read(view)
        return {"home/battery": 0.1}


def steps_a_second(read: Callable[[tg.View], Any], repeats: int) -> float:
    """The best of several runs, as the first one compiles. Drawing the days before the episode is counted too."""
    episodes = Episodes(SCENARIO)
    player, episode = find_agent(Reader(read)).prepare(episodes), episodes.draw(0, "test")
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        player(episode)
        seconds.append(time.process_time() - began)
    return episode.steps / min(seconds)


if __name__ == "__main__":
    print("| It reads | Steps a second |\n|---|--:|")
    for name, read in READINGS.items():
        print(f"| {name} | {steps_a_second(read, 4 if name == 'one array' else 1):,.0f} |", flush=True)
