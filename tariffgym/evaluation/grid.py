"""Playing agents on chosen episodes: the cells, their cache, and what came of each."""

import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tariffgym.agents.generalist.agent import Generalist
from tariffgym.agents.generalist.network import load_network
from tariffgym.agents.policy import POLICY_FILE, PolicyController
from tariffgym.errors import InputError
from tariffgym.evaluation.fingerprints import digest, plugin_fingerprint, product_fingerprint, scenario_fingerprint
from tariffgym.evaluation.loading import Wrapper, instance_of, wrapper_function
from tariffgym.evaluation.registry import BUILT_IN, controller_of, find_agent
from tariffgym.evaluation.scores import Row
from tariffgym.evaluation.store import Store
from tariffgym.evaluation.workers import Case, Cell, check_travels, run_cells
from tariffgym.simulation.episodes import Episodes


@dataclass(frozen=True)
class Block:
    """Some episodes of one `setting`. `agents` gives, for each name in the results, the agent that plays.

    Those that play through an environment do so through the wrappers in `wrap`. Without `solves`, the entries have no
    optimum. `breaks_ties` is that of `reference`, and `keeps_power` that of `outcome`.
    """

    setting: Row
    episodes: Episodes
    split: str
    seeds: Iterable[int]
    agents: Mapping[str, Any]
    wrap: tuple[Wrapper, ...] = ()
    solves: bool = True
    breaks_ties: bool = True
    keeps_power: bool = False


@dataclass(frozen=True)
class Runner:
    """Where cells run and are kept. `control` is what a user's function acts on.

    Each finished cell goes to `cache` at once, and is taken from there when nothing that it depends on has changed.
    Unless it is to `keep_going`, the first cell that fails for bad input ends the run.
    """

    control: str = "devices"
    jobs: int = 1
    scheduler: str | None = None
    cache: Path | None = None
    keep_going: bool = True
    progress: Callable[[int, int], None] = lambda done, total: None


def _identity(agent: Any) -> str | None:
    """What an agent's results depend on besides the scenario. A user's code may depend on anything, such as a file."""
    if not isinstance(agent, str):
        return None
    if agent in BUILT_IN:
        return agent
    if agent.endswith(".npz") and isinstance(found := controller_of(find_agent(agent)), Generalist):
        return digest(found.tunes, *(np.asarray(each).tobytes() for each in load_network(found.weights)))
    if Path(agent).exists() and isinstance(controller_of(find_agent(agent)), PolicyController):
        return digest(Path(agent, POLICY_FILE).read_bytes() if Path(agent).is_dir() else Path(agent).read_bytes())
    return None


class Grid:
    """`entries` has one for each episode, with each agent's outcome. `sees_future` is by an agent's name.

    `first` has the first episode's cells by that name, and its optimum's under None.
    """

    def __init__(self, blocks: Sequence[Block], runner: Runner) -> None:
        self._runner = runner
        self._store = Store(runner.cache)
        self._run = uuid.uuid4().hex
        self._todo: list[tuple[Cell, str | None, Row]] = []
        self.first: dict[str | None, Cell] = {}
        self.sees_future: dict[str, bool] = {}
        self.entries: list[Row] = []
        self._cell_count = 0
        for block in blocks:
            self._add(block)
        if not self.first:
            raise InputError("the scenario has no episodes in that split; give it more dates or another test_from")
        self._play()
        self.failures = [
            {
                "setting": entry["setting"],
                "seed": entry["seed"],
                "agent": agent,
                "error": row["error"],
                "input": row.pop("input", False),
            }
            for entry in self.entries
            for agent, row in {None: entry, **entry["agents"]}.items()
            if "error" in row
        ]

    def _plays_through_wrappers(self, block: Block) -> set[str]:
        """The names of those that do. Agents and wrappers that cannot be found or sent show here, before any work."""
        found = {name: find_agent(instance_of(agent), self._runner.control) for name, agent in block.agents.items()}
        for name, agent in found.items():
            self.sees_future[name] = self.sees_future.get(name, False) or agent.sees_future
        for wrapper in block.wrap:
            wrapper_function(wrapper)
        if self._runner.jobs > 1 or self._runner.scheduler:
            check_travels("the wrapper", block.wrap)
            for name, agent in block.agents.items():
                check_travels(f"the agent {name!r}", agent)
        if not block.wrap:
            return set()
        names = {name for name, agent in found.items() if getattr(agent, "plays_through_env", False)}
        if not names and not self.entries:
            warnings.warn(
                "the wrappers change nothing, as only functions of the observation and models play through them",
                stacklevel=2,
            )
        return names

    def _whole(self, episodes: Episodes) -> Case:
        """All the sites of a task, for wrappers. The training sites are built here, so that their data travels too."""
        episodes.sites("train")
        return Case(digest(self._run, id(episodes)), episodes)

    def _add(self, block: Block) -> None:
        through_wrappers = self._plays_through_wrappers(block)
        whole = self._whole(block.episodes) if through_wrappers else None
        identities = {name: _identity(agent) for name, agent in block.agents.items()}
        made_by = product_fingerprint()
        cases: dict[str, tuple[Case, str | None]] = {}
        for number in block.seeds:
            site, source, seed, split = block.episodes.locate(number, block.split)
            if site not in cases:
                plugins = plugin_fingerprint(source.scenario)
                cases[site] = Case(digest(scenario_fingerprint(source.scenario), plugins or self._run), source), plugins
            case, plugins = cases[site]
            entry: Row = {"setting": block.setting, "seed": number, "start": source.window(seed, split)[0].isoformat()}
            entry |= {"agents": {name: {} for name in block.agents}, "rules": source.scenario.rules.label}
            entry |= {"site": site, "currency": source.scenario.currency} if site else {}
            self.entries.append(entry)
            optimum = Cell(case, seed, split, self._runner.control, self._run, made_by, site)
            optimum = replace(optimum, breaks_ties=block.breaks_ties, keeps_power=block.keeps_power)
            cells: dict[str | None, Cell] = {None: optimum}
            for name, agent in block.agents.items():
                cells[name] = replace(optimum, agent=agent, name=agent if isinstance(agent, str) else f"<{name}>")
                if whole and name in through_wrappers:
                    cells[name] = replace(cells[name], case=whole, seed=number, split=block.split, wrap=block.wrap)
            self.first = self.first or cells
            try:
                content = source.draw(seed, split).fingerprint()
            except InputError as error:
                entry |= {"error": str(error), "input": True, "agents": {}}
                continue
            if block.solves:
                self._want(optimum, entry, [made_by, plugins, content, block.breaks_ties])
            for name in block.agents:
                inputs = [made_by, plugins, content, case.fingerprint, seed, identities[name], block.keeps_power]
                self._want(cells[name], entry["agents"][name], inputs)

    def _want(self, cell: Cell, target: Row, inputs: Sequence[object]) -> None:
        self._cell_count += 1
        key = None if None in inputs else digest(*inputs)
        if stored := self._store.get(key):
            target.update(stored)
        else:
            self._todo.append((cell, key, target))

    def _play(self) -> None:
        runner = self._runner
        total = self._cell_count
        done = total - len(self._todo)
        runner.progress(done, total)
        for position, row in run_cells([cell for cell, _, _ in self._todo], runner.jobs, runner.scheduler):
            cell, key, target = self._todo[position]
            if row.get("input") and not runner.keep_going:
                raise InputError(f"{cell.name or 'the optimum'}{cell.site and ' at '}{cell.site}: {row['error']}")
            target.update(row)
            if "error" not in row:
                self._store.put(key, row)
            done += 1
            runner.progress(done, total)
