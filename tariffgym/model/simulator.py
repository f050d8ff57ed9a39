"""A batch of episodes held as arrays, and the calls into the compiled step. A single environment is a batch of one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tariffgym.errors import InputError
from tariffgym.model import kernel, threads
from tariffgym.model.devices.storage import PACKING
from tariffgym.model.kernel import MOVING
from tariffgym.model.observe import BLIND
from tariffgym.model.primitives import address_of
from tariffgym.model.records import DEVICES, PARTS, Common, State, copied

_NO_LOG, _NO_INPUTS, _NO_SINGLES = np.zeros((1, 0, 0)), np.zeros((1, 1, 0)), np.zeros((1, 0), np.float32)
_PLAIN = tuple(name for name in MOVING if name != "stores")
_NOT_FINITE = "an action holds NaN or infinity; every entry must be a finite number"


def _addresses(table: np.ndarray) -> np.ndarray:
    """Of its rows."""
    first, row = address_of(table), 8 * table.shape[1]
    return np.arange(first, first + len(table) * row, row)


class Simulator:
    """Runs copies of `states`. With `copies`, each is there that many times, in turn.

    `state` holds their records, with one more axis in front; its stores are packed, and `stores()` unpacks them.
    Stays and series are read where they are, but for the few rows that an episode does not share in `common`.
    """

    def __init__(
        self,
        states: Sequence[State],
        view: int = BLIND,
        seen: int = 0,
        copies: int = 1,
        common: Sequence[Common] | None = None,
    ) -> None:
        self.size, self._view, first = len(states) * copies, view, states[0]
        self._store_count = len(first.stores)
        arrays = {"stores": PACKING.blank(self.size, self._store_count)}
        for name in _PLAIN:
            shape = max(getattr(state, name).shape for state in states)
            arrays[name] = np.zeros((self.size, *shape), getattr(first, name).dtype)
        self.state = State(series=np.zeros(0), stays=first.stays[:0], **arrays)
        self.devices = sum(len(getattr(first, kind)) for kind in DEVICES)
        self.actions = np.zeros((self.size, 1, self.devices))
        self.seen = np.zeros((self.size, seen), np.float32)
        self.rewards = np.zeros(self.size)
        self._data: list[Any] = [None] * len(states)
        self._links = np.zeros((self.size, kernel.ROWS + max(len(state.series) for state in states)), np.int64)
        self._write_job()
        for index, state in enumerate(states):
            self.load(index, state, common[index] if common else None)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_launch": None, "_bytes": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A copy's arrays have other addresses. They may also be read-only, as joblib maps large ones from a file."""
        self.__dict__.update(attributes)
        stores = PACKING.blank(self.size, self._store_count)
        stores[...] = self.state.stores
        self.state = self.state._replace(stores=stores, **{name: copied(getattr(self.state, name)) for name in _PLAIN})
        for name in ("actions", "seen", "rewards", "_links"):
            setattr(self, name, np.array(attributes[name]))
        self._write_job()
        for index, data in enumerate(self._data):
            self._link(index, *data)

    def _write_job(self) -> None:
        self._launch, self._job = kernel.entry_point(), np.zeros((), kernel.JOB)
        arrays = {name: getattr(self.state, name) for name in MOVING} | {"links": self._links, "rewards": self.rewards}
        for name, array in arrays.items():
            self._job[name] = address_of(array), array.nbytes // self.size, 1, array.size // self.size
        self._bytes = {name: arrays[name].reshape(self.size, -1).view("u1") for name in _PLAIN if arrays[name].size}
        self._job["stores"]["width"] = self._store_count
        self._job["function"], self._job["size"] = kernel.step_function().address, self.size
        self._job["sees"], self._address = self._view, address_of(self._job)

    def _link(self, index: int, series: np.ndarray, stays: np.ndarray, common: Common | None) -> None:
        """`series` holds only the rows that `common` lacks."""
        self._data[index] = series, stays, common
        rows = _addresses(series)
        if common:
            rows, own = _addresses(common.series), rows
            rows[common.own_rows] = own
        links = self._links[index :: len(self._data)]
        links[:, kernel.STAYS], links[:, kernel.STAY_COUNT] = address_of(stays), len(stays)
        links[:, kernel.ROWS : kernel.ROWS + len(rows)] = rows

    def load(self, index: int, state: State, common: Common | None = None) -> None:
        """Put an episode's state into a place of the batch. Its length, rows and blocks may differ from the others'."""
        more_rows = kernel.ROWS + len(state.series) - self._links.shape[1]
        more_blocks = len(state.blocks) - self.state.blocks.shape[1]
        if more_rows > 0 or more_blocks > 0:
            self._links = np.pad(self._links, ((0, 0), (0, max(more_rows, 0))))
            blank = np.zeros((self.size, max(more_blocks, 0)), state.blocks.dtype)
            self.state = self.state._replace(blocks=np.hstack([self.state.blocks, blank], dtype=blank.dtype))
            self._write_job()
        series = state.series[common.own_rows] if common else state.series
        self._link(index, np.ascontiguousarray(series, float), np.ascontiguousarray(state.stays), common)
        PACKING.put(self.state.stores[index :: len(self._data)], state.stores)
        for name in _PLAIN:
            if (records := getattr(state, name)).size:
                self._bytes[name][index :: len(self._data), : records.nbytes] = np.frombuffer(records.tobytes(), "u1")

    def rewinder(self) -> Callable[[], None]:
        """A function that puts the whole batch back to where it is now."""
        saved = [(array, array.copy()) for array in (self.state.stores, *self._bytes.values())]

        def rewind() -> None:
            for array, copy in saved:
                array[...] = copy

        return rewind

    def snapshot(self, index: int, like: State) -> State:
        """The present state of one episode, given the state that it was loaded from."""
        records = {name: copied(getattr(self.state, name)[index, : len(getattr(like, name))]) for name in _PLAIN[1:]}
        stores = PACKING.get(self.state.stores[index : index + 1], self._store_count)[0]
        return like._replace(head=self.state.head[index : index + 1].copy().reshape(()), stores=stores, **records)

    def stores(self) -> np.ndarray:
        """A copy of each episode's stores."""
        return PACKING.get(self.state.stores, self._store_count)

    def run(
        self,
        mode: int,
        inputs: np.ndarray = _NO_INPUTS,
        steps: int = 1,
        *,
        skip_idle: bool = False,
        origin: int = 0,
        actions: np.ndarray | None = None,
        log: np.ndarray = _NO_LOG,
        only: int = -1,
    ) -> int:
        """Run `steps` steps and observe; see `kernel`. Returns how many episodes have ended.

        `actions` receives a controller's device actions for each step, and `log` what `write_log` writes.
        """
        actions = self.actions if actions is None else actions
        inputs = np.ascontiguousarray(inputs, dtype=float)
        arguments = self._address, inputs, _NO_SINGLES, actions, self.seen, log, mode, steps, skip_idle, origin, only
        return self._share(arguments, self.size * steps * (only < 0))

    def step_all(self, mode: int, inputs: np.ndarray, given: np.ndarray, steps: int, skip_idle: bool) -> int:
        """`run` with little to spare, on a row of `given` for each episode. `inputs` is room for them as doubles."""
        if given.dtype == _NO_SINGLES.dtype:
            singles = np.ascontiguousarray(given)
        else:
            inputs[:, 0], singles = given, _NO_SINGLES
        arguments = self._address, inputs, singles, self.actions, self.seen, _NO_LOG, mode, steps, skip_idle, 0, -1
        return self._share(arguments, self.size * steps)

    def _share(self, arguments: tuple[Any, ...], steps_in_all: int) -> int:
        ended = threads.run(self._launch, arguments, steps_in_all * (self.devices + 20) if self.size > 1 else 0)
        if ended == kernel.NOT_FINITE:
            raise InputError(_NOT_FINITE)
        return ended

    def step_one(self, mode: int, inputs: np.ndarray) -> bool:
        """`run` for one step of a batch of one, with nothing to spare. Returns whether the episode has ended."""
        ended = self._launch(
            self._address, inputs, _NO_SINGLES, self.actions, self.seen, _NO_LOG, mode, 1, False, 0, 0, 0, 1
        )
        if ended == kernel.NOT_FINITE:
            raise InputError(_NOT_FINITE)
        return ended == 1

    def costs(self, index: int = 0) -> dict[str, float]:
        """The cost so far, by part."""
        return dict(zip(PARTS, self.state.head["costs"][index].tolist(), strict=True))

    @property
    def cost(self) -> np.ndarray:
        return self.state.head["cost"]


def started(state: State) -> State:
    """The state once its current step has begun: cars have plugged in, and windows have opened."""
    simulator = Simulator([state])
    simulator.run(kernel.UNCONTROLLED, steps=0)
    return simulator.snapshot(0, state)


def roll_out(state: State, mode: int, inputs: np.ndarray | None = None) -> tuple[Simulator, np.ndarray]:
    """Run a compiled controller through an episode. Returns the simulator at its end, and the device actions."""
    simulator, steps = Simulator([state]), int(state.head["steps"])
    actions = np.zeros((1, steps, simulator.devices))
    simulator.run(mode, _NO_INPUTS if inputs is None else inputs[None], steps, actions=actions)
    return simulator, actions[0]


def replay(state: State, actions: np.ndarray) -> Simulator:
    """The simulator after the given device actions, one row for each step from the state's own."""
    simulator = Simulator([state])
    simulator.run(kernel.DEVICES, actions[None], len(actions), origin=int(state.head["t"]))
    return simulator


def step_costs(state: State, mode: int = kernel.UNCONTROLLED, inputs: np.ndarray = _NO_INPUTS) -> np.ndarray:
    """What each step of an episode costs under a compiled controller."""
    log = np.zeros((1, int(state.head["steps"]), 1))
    Simulator([state]).run(mode, inputs, log.shape[1], log=log)
    return log.ravel()


def without_devices(state: State) -> State:
    meters = state.meters.copy()
    meters["own_stores"] = meters["first_store"] = meters["end_store"] = 0
    return state._replace(meters=meters, **{name: getattr(state, name)[:0] for name in (*DEVICES, "heats", "stays")})
