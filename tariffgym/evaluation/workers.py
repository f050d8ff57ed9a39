"""Running the cells of a benchmark here, on several cores, or on a Dask cluster."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from tariffgym.agents.base import Player
from tariffgym.errors import InputError, require
from tariffgym.evaluation.fingerprints import product_fingerprint
from tariffgym.evaluation.registry import find_agent
from tariffgym.evaluation.scores import Row, outcome, reference
from tariffgym.simulation.episodes import Episodes

_CONNECT_SECONDS = 10
_BATCHES_PER_WORKER = 8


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
    """One agent on one episode; with no agent, the episode's optimum. `run` tells one benchmark from the next."""

    case: Case
    seed: int
    split: str
    agent: str | None
    control: str
    run: str
    product: str


@lru_cache(maxsize=8)
def _episodes(case: Case) -> Episodes:
    """Each cell reaches a worker with a copy of its scenario; the first copy serves them all."""
    return case.episodes


@lru_cache(maxsize=32)
def prepared(case: Case, agent: str, control: str, run: str) -> Player:
    """Each process tunes an agent once for each scenario."""
    return find_agent(agent, control).prepare(_episodes(case))


def run_cell(number: int, cell: Cell) -> tuple[int, Row]:
    """A cell that fails gives {"error": ...}, so that the others go on."""
    try:
        if cell.product != product_fingerprint():
            raise InputError(
                "a worker has other versions of tariffgym or its dependencies; install the same everywhere"
            )
        episode = _episodes(cell.case).draw(cell.seed, cell.split)
        if cell.agent is None:
            return number, reference(episode)
        return number, outcome(prepared(cell.case, cell.agent, cell.control, cell.run), episode)[1]
    except InputError as error:
        return number, {"error": str(error), "input": True}
    except Exception as error:
        return number, {"error": f"{type(error).__name__}: {error}"}


def run_batch(batch: list[tuple[int, Cell]]) -> list[tuple[int, Row]]:
    return [run_cell(*job) for job in batch]


def _batches(cells: list[Cell], workers: int) -> list[list[tuple[int, Cell]]]:
    """An agent's cells on one scenario stay together, and so share its tuning, if that keeps all the workers busy."""
    together = defaultdict(list)
    for number, cell in enumerate(cells):
        together[cell.case, cell.agent].append((number, cell))
    if len(together) >= _BATCHES_PER_WORKER * workers:
        return list(together.values())
    return [[job] for job in enumerate(cells)]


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
