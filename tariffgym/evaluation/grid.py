"""Playing agents on chosen episodes: the cells, their cache, and what came of each."""

import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tariffgym.agents.generalist.agent import Generalist
from tariffgym.agents.generalist.network import load_network
from tariffgym.agents.policy import POLICY_FILE, Policy
from tariffgym.errors import InputError
from tariffgym.evaluation.fingerprints import digest, plugin_fingerprint, product_fingerprint, scenario_fingerprint
from tariffgym.evaluation.registry import BUILT_IN, find_agent
from tariffgym.evaluation.scores import Row
from tariffgym.evaluation.store import Store
from tariffgym.evaluation.workers import Case, Cell, run_cells
from tariffgym.simulation.episodes import Episodes


@dataclass(frozen=True)
class Block:
    """Some episodes of one `setting`. `agents` gives, for each name in the results, the agent that plays."""

    setting: Row
    episodes: Episodes
    split: str
    seeds: Iterable[int]
    agents: Mapping[str, str]


@dataclass(frozen=True)
class Runner:
    """Where cells run and are kept. `control` is what a user's function acts on.

    Each finished cell goes to `cache` at once, and is taken from there when nothing that it depends on has changed.
    """

    control: str = "devices"
    jobs: int = 1
    scheduler: str | None = None
    cache: Path | None = None
    progress: Callable[[int, int], None] = lambda done, total: None


def _identity(agent: str) -> str | None:
    """What an agent's results depend on besides the scenario. A user's function may depend on anything."""
    if agent in BUILT_IN:
        return agent
    if agent.endswith(".npz") and isinstance(found := find_agent(agent), Generalist):
        return digest(found.tunes, *(array.tobytes() for array in load_network(found.weights)))
    if Path(agent).exists() and isinstance(find_agent(agent), Policy):
        return digest(Path(agent, POLICY_FILE).read_bytes() if Path(agent).is_dir() else Path(agent).read_bytes())
    return None


class Grid:
    """`entries` has one for each episode, with each agent's outcome. `first` is the first episode's cell."""

    def __init__(self, blocks: Sequence[Block], runner: Runner) -> None:
        self._runner = runner
        self._store = Store(runner.cache)
        self._run = uuid.uuid4().hex
        self._todo: list[tuple[Cell, str | None, Row]] = []
        self._optima: list[Cell] = []
        self.entries: list[Row] = []
        for block in blocks:
            self._add(block)
        if not self._optima:
            raise InputError("the scenario has no episodes in that split; give it more dates or another test_from")
        self.first = self._optima[0]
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

    def _add(self, block: Block) -> None:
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
            optimum = Cell(case, seed, split, None, self._runner.control, self._run, made_by)
            self._optima.append(optimum)
            try:
                content = source.draw(seed, split).fingerprint()
            except InputError as error:
                entry |= {"error": str(error), "input": True, "agents": {}}
                continue
            self._want(optimum, entry, [made_by, plugins, content])
            for name, agent in block.agents.items():
                inputs = [made_by, plugins, content, case.fingerprint, seed, identities[name]]
                self._want(replace(optimum, agent=agent), entry["agents"][name], inputs)

    def _want(self, cell: Cell, target: Row, inputs: Sequence[object]) -> None:
        key = None if None in inputs else digest(*inputs)
        if stored := self._store.get(key):
            target.update(stored)
        else:
            self._todo.append((cell, key, target))

    def _play(self) -> None:
        runner = self._runner
        total = sum(len(entry["agents"]) + 1 for entry in self.entries)
        done = total - len(self._todo)
        runner.progress(done, total)
        for position, row in run_cells([cell for cell, _, _ in self._todo], runner.jobs, runner.scheduler):
            _, key, target = self._todo[position]
            target.update(row)
            if "error" not in row:
                self._store.put(key, row)
            done += 1
            runner.progress(done, total)
