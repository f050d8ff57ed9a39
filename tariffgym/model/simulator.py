"""A batch of episodes held as arrays, and the calls into the compiled step. A single environment is a batch of one."""

from collections.abc import Callable, Sequence

import numpy as np

from tariffgym.errors import InputError
from tariffgym.model import kernel, threads
from tariffgym.model.observe import BLIND
from tariffgym.model.records import DEVICES, PARTS, State, copied, raw

_NO_LOG, _NO_INPUTS = np.zeros((1, 0, 0)), np.zeros((1, 1, 0))
NOT_FINITE = "an action holds NaN or infinity; every entry must be a finite number"
_WORK_PER_THREAD = 20_000
"""Device-steps below which waking a thread costs more than it saves."""


class Simulator:
    """Runs copies of `states`. With `copies`, each is there that many times, in turn, and they share its data."""

    def __init__(self, states: Sequence[State], view: int = BLIND, seen: int = 0, copies: int = 1) -> None:
        self.size, self.view, first = len(states) * copies, view, states[0]
        arrays = {}
        for position, name in enumerate(State._fields):
            shape = map(max, zip(*(state[position].shape for state in states), strict=True))
            arrays[name] = np.zeros(
                (self.size if name in ("head", *_MOVING) else len(states), *shape), first[position].dtype
            )
        self.state = State(**arrays)
        self.devices = sum(len(getattr(first, kind)) for kind in DEVICES)
        self.actions = np.zeros((self.size, 1, self.devices))
        self.seen = np.zeros((self.size, seen), np.float32)
        self.rewards = np.zeros(self.size)
        self._cores = threads.cores()
        for index, state in enumerate(states):
            self.load(slice(index, None, len(states)), state)

    def load(self, index: int | slice, state: State) -> None:
        """Put an episode's state into a place of the batch. Its length may differ from the others'."""
        for name, array in zip(State._fields[1:], state[1:], strict=True):
            if array.size:
                place = (index, *map(slice, array.shape))
                raw(self._with_room(name, array.shape))[place] = raw(array)
        self.state.stays["store"][index, len(state.stays) :] = -1
        self.state.head[index] = state.head

    def _with_room(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """One of the batch's arrays, grown if an episode's is larger."""
        batch = getattr(self.state, name)
        if shape[0] > batch.shape[1] or shape[-1] > batch.shape[-1]:
            grown = np.zeros((len(batch), *np.maximum(shape, batch.shape[1:])), batch.dtype)
            if name == "stays":
                grown["store"] = -1
            raw(grown)[tuple(map(slice, batch.shape))] = raw(batch)
            batch, self.state = grown, self.state._replace(**{name: grown})
        return batch

    def rewinder(self) -> Callable[[], None]:
        """A function that puts the whole batch back to where it is now."""
        saved = [(array, array.copy()) for array in (raw(getattr(self.state, name)) for name in ("head", *_MOVING))]

        def rewind() -> None:
            for array, copy in saved:
                array[...] = copy

        return rewind

    def snapshot(self, index: int, like: State) -> State:
        """The present state of one episode, given the state that it was loaded from."""
        records = {name: copied(getattr(self.state, name)[index, : len(getattr(like, name))]) for name in _MOVING}
        return like._replace(head=self.state.head[index : index + 1].copy().reshape(()), **records)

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
        only: int | None = None,
    ) -> int:
        """Run `steps` steps and observe; see `kernel`. Returns how many episodes have ended.

        `actions` receives a controller's device actions for each step, and `log` what `write_log` writes.
        """
        actions = self.actions if actions is None else actions
        inputs = np.ascontiguousarray(inputs, dtype=float)
        shared = (*self.state, inputs, actions, self.seen, self.rewards, log, mode, self.view, steps, skip_idle, origin)
        run = kernel.entry_point()
        parts = min(self._cores, self.size, self.size * steps * (self.devices + 20) // _WORK_PER_THREAD)
        if only is not None or parts < 2:
            ended = run(*shared, *((0, self.size) if only is None else (only, only + 1)))
            if ended == kernel.NOT_FINITE:
                raise InputError(NOT_FINITE)
            return ended
        return threads.share_out(run, shared, self.size, parts)

    def step_one(self, mode: int, inputs: np.ndarray) -> bool:
        """`run` for one step of a batch of one, with nothing to spare. Returns whether the episode has ended."""
        ended = kernel.entry_point()(
            *self.state, inputs, self.actions, self.seen, self.rewards, _NO_LOG, mode, self.view, 1, False, 0, 0, 1
        )
        if ended == kernel.NOT_FINITE:
            raise InputError(NOT_FINITE)
        return ended == 1

    def costs(self, index: int = 0) -> dict[str, float]:
        """The cost so far, by part."""
        return dict(zip(PARTS, self.state.head["costs"][index].tolist(), strict=True))

    @property
    def cost(self) -> np.ndarray:
        return self.state.head["cost"]


_MOVING = tuple(name for name in State._fields if name not in ("head", "series", "stays"))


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
