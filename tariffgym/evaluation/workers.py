"""Running the cells of a benchmark here, on several cores, or on a Dask cluster."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle

from tariffgym.envs.env import TariffEnv
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError, require
from tariffgym.evaluation.fingerprints import product_fingerprint
from tariffgym.evaluation.loading import Wrapper, instance_of, wrapped
from tariffgym.evaluation.players import Player
from tariffgym.evaluation.registry import BUILT_IN, find_agent
from tariffgym.evaluation.scores import Row, outcome, reference
from tariffgym.simulation.episodes import Episodes

_CONNECT_SECONDS = 10
_BATCHES_PER_WORKER = 8
_USERS_TURN = threading.Lock()
"""The threads of a Dask worker share a user's object, so they take turns with it."""


@dataclass(frozen=True)
class Case:
    """A scenario, known by its content. It carries its data, so a worker needs none of the files."""

    fingerprint: str
    episodes: Episodes

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and other.fingerprint == self.fingerprint


@dataclass(frozen=True)
class Cell:
    """One agent on one episode; with no agent, the episode's optimum. `run` tells one benchmark from the next.

    `agent` is anything that `find_agent` takes, or a class, and `name` tells it from the other agents of the run. The
    `case` is one site, unless there are wrappers. Those get the whole task, as what they measure on it is what the
    agent was trained with.
    """

    case: Case
    seed: int
    split: str
    control: str
    run: str
    product: str
    site: str = ""
    agent: Any = None
    name: str | None = None
    wrap: tuple[Wrapper, ...] = ()
    breaks_ties: bool = True
    keeps_power: bool = False

    @property
    def is_users(self) -> bool:
        return self.name is not None and self.name not in BUILT_IN

    def episode(self) -> Episode:
        return _episodes(self.case).draw(self.seed, self.split)


@lru_cache(maxsize=8)
def _episodes(case: Case) -> Episodes:
    """Each cell reaches a worker with a copy of its scenario; the first copy serves them all."""
    return case.episodes


class _Seat:
    """An agent as it was prepared last. Preparing may change a user's object, so no earlier site's player is kept."""

    def __init__(self) -> None:
        self._case: Case | None = None
        self._env: Any = None
        self._site = ""
        self._player: Player | None = None

    def player(self, cell: Cell) -> Player:
        episodes = _episodes(cell.case)
        if cell.case != self._case:
            self._env = wrapped(TariffEnv(episodes, cell.control), cell.wrap) if cell.wrap else None
            self._case, self._player = cell.case, None
        if self._player is None or cell.site != self._site:
            self._site, self._player = cell.site, None  # If preparing fails, the last site's player must not stay.
            self._player = find_agent(instance_of(cell.agent), cell.control, self._env).prepare(episodes)
        return self._player


@lru_cache(maxsize=32)
def _seat(run: str, name: str, thread: int | None) -> _Seat:
    return _Seat()


def prepared(cell: Cell) -> Player:
    """The cell's agent, which is tuned only if it last played at another site."""
    return _seat(cell.run, cell.name, None if cell.is_users else threading.get_ident()).player(cell)


def run_cell(number: int, cell: Cell) -> tuple[int, Row]:
    """A cell that fails gives {"error": ...}, so that the others go on."""
    try:
        if cell.product != product_fingerprint():
            raise InputError(
                "a worker has other versions of tariffgym or its dependencies; install the same everywhere"
            )
        episode = cell.episode()
        if cell.name is None:
            return number, reference(episode, breaks_ties=cell.breaks_ties)
        return number, outcome(prepared(cell), episode, keeps_power=cell.keeps_power)[1]
    except InputError as error:
        return number, {"error": str(error), "input": True}
    except Exception as error:
        return number, {"error": f"{type(error).__name__}: {error}"}


def run_batch(batch: list[tuple[int, Cell]]) -> list[tuple[int, Row]]:
    """The cells of a batch are all of one agent."""
    with _USERS_TURN if batch[0][1].is_users else nullcontext():
        return [run_cell(*job) for job in batch]


def _batches(cells: list[Cell], workers: int) -> list[list[tuple[int, Cell]]]:
    """An agent's cells at one site follow each other, and so share its tuning.

    They are one batch, if that keeps all the workers busy.
    """
    together = defaultdict(list)
    for number, cell in enumerate(cells):
        together[cell.case, cell.site, cell.name].append((number, cell))
    if len(together) >= _BATCHES_PER_WORKER * workers:
        return list(together.values())
    return [[job] for batch in together.values() for job in batch]


def _on_cluster(cells: list[Cell], address: str) -> Iterator[tuple[int, Row]]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; give one like tcp://HOST:8786 ({error})") from error
    with client:
        batches = _batches(cells, max(sum(client.nthreads().values()), 1))
        submitted = {client.submit(run_batch, batch, pure=False): batch for batch in batches}
        for future in distributed.as_completed(submitted, loop=client.loop):
            try:
                yield from future.result()
            except Exception as error:  # A cell that kills each worker that tries it, or a lost scheduler.
                yield from ((number, {"error": f"{type(error).__name__}: {error}"}) for number, _ in submitted[future])


def check_travels(what: str, value: Any) -> None:
    """Another process gets a copy of an object, so it must pickle."""
    try:
        cloudpickle.dumps(value)
    except Exception as error:  # An object's own way to pickle may raise anything.
        raise InputError(
            f"{what} cannot be copied to another process ({error}); use jobs=1, or put it in a module and give it as "
            '"module:name"'
        ) from error


def run_cells(cells: list[Cell], jobs: int = 1, scheduler: str | None = None) -> Iterator[tuple[int, Row]]:
    """(position, result) of each cell, as it finishes."""
    if scheduler:
        yield from _on_cluster(cells, scheduler)
    elif jobs == 1 or len(cells) < 2:
        yield from (run_cell(*job) for batch in _batches(cells, 1) for job in batch)
    else:
        from joblib import Parallel, delayed

        parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
        for finished in parallel(delayed(run_batch)(batch) for batch in _batches(cells, jobs)):
            yield from finished
