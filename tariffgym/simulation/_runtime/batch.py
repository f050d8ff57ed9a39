"""The arrays of a batch of episodes, and the tables that tell the kernel where they are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tariffgym.core.state.records import FOREVER, copied
from tariffgym.core.state.snapshot import Common, Snapshot
from tariffgym.errors import InputError
from tariffgym.simulation import modes, schedule
from tariffgym.simulation._runtime import kernel, tables, threads
from tariffgym.simulation._runtime.calls import compiled_loop
from tariffgym.simulation._runtime.memory import address_of
from tariffgym.simulation.observations import Observer
from tariffgym.simulation.schedule import Call

NO_SINGLES = np.zeros((1, 0), np.float32)
_BASE_WORK = 20
"""What a step costs without devices, in steps of one device."""


def _row_addresses(table: np.ndarray) -> np.ndarray:
    return address_of(table) + 8 * table.shape[1] * np.arange(len(table))


def _as_bytes(records: np.ndarray) -> np.ndarray:
    """By episode. NumPy copies records field by field; as bytes it is many times faster."""
    return np.ndarray((len(records), records.nbytes // len(records)), np.uint8, records)


class Batch:
    """Each of `snapshots`, `copies` times in turn. They must be of one scenario, but may be of different dates.

    `head`, `meters`, `costs` and each model's `records` are as in a snapshot, with one more axis in front. Visits and
    series are read where they are, but for the few rows that an episode does not share in `common`.
    """

    def __init__(
        self, snapshots: Sequence[Snapshot], observer: Observer | None, copies: int, common: Sequence[Common] | None
    ) -> None:
        first = snapshots[0]
        self.size = len(snapshots) * copies
        self.accounts = first.accounts
        self.head = np.zeros(self.size, first.head.dtype)
        self.meters = np.zeros((self.size, len(first.meters)), first.meters.dtype)
        self.costs = np.zeros((self.size, len(first.accounts)))
        self.records = {
            model: np.zeros((self.size, max(len(snapshot.of(model)) for snapshot in snapshots)), model.State.dtype())
            for model in (*first.devices, *first.charges)
        }
        self.rewards = np.zeros(self.size)
        self.seen = np.zeros((self.size, len(observer.names) if observer else 0), np.float32)
        self._actions = np.zeros((self.size, 1, int(first.head["actions"])))
        self.limited_actions = np.zeros_like(self._actions[:, 0])
        """Where limits are enforced: the last step's actions, once they were cut back to those."""
        self.safety = np.zeros((self.size, 0))
        """After `note_safety`: the kWh beyond limits in the last run, and how far its actions were clipped."""
        self._rows = np.zeros((self.size, max(len(snapshot.series) for snapshot in snapshots)), np.int64)
        self._visits = np.zeros((self.size, len(first.visits)), tables.VISITS)
        self._observer = observer
        self._like = replace(first, series=np.zeros((0, 0)), visits=dict.fromkeys(first.visits, np.zeros(0)))
        self._data: list[Any] = [None] * len(snapshots)
        self._work = self._actions.shape[-1] + _BASE_WORK
        self._write_job()
        for index, snapshot in enumerate(snapshots):
            self.load(index, snapshot, common[index] if common else None)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_launch": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A copy's arrays have other addresses. They may also be read-only, as joblib maps large ones from a file."""
        self.__dict__.update(attributes)
        public = "head", "meters", "costs", "rewards", "safety", "seen", "limited_actions"
        for name in (*public, "_actions", "_rows", "_visits"):
            setattr(self, name, copied(attributes[name]))
        self.records = {model: copied(records) for model, records in self.records.items()}
        self._write_job()
        for index, data in enumerate(self._data):
            self._link(index, *data)

    def _write_job(self) -> None:
        self._launch = kernel.launch()
        self._frames = np.zeros(self.size, tables.FRAME)
        self._meter_at = np.array([self._observer.meter_at if self._observer else []], np.int64)
        self._job = np.zeros((), tables.JOB)
        self._address = address_of(self._job)
        for name, array in {
            "head": self.head,
            "meters": self.meters,
            "costs": self.costs,
            "rewards": self.rewards,
            "limited_actions": self.limited_actions,
            "safety": self.safety,
            "rows": self._rows,
            "visits": self._visits,
            "frames": self._frames,
            "meter_at": self._meter_at,
        }.items():
            self._job[name] = address_of(array), array.nbytes // len(array), 1, array.size // len(array)
        self._job["kernel"] = kernel.run_range().address
        if self._observer:
            self._job["observe_meters"] = kernel.meter_observer(self._observer.observe_meters).address
        self._job["never_idle"] = any(model.actions and not model.Visit for model in self._like.devices)
        self._lists: dict[int, tuple[np.ndarray, list[Call]]] = {}
        self._write_list(tables.ARRIVE, schedule.arrivals(self._like))
        self._write_list(tables.BEGIN, schedule.beginning(self._like))
        self._write_list(tables.LIMIT, schedule.limiting(self._like))
        self._write_list(tables.STEP, schedule.stepping(self._like))
        self._write_list(tables.SETTLE, schedule.settling(self._like))
        self._write_list(tables.OBSERVE, self._observer.calls if self._observer else [])
        self._write_list(modes.DEVICES, [])
        self._write_list(tables.TAKEN, schedule.taking(self._like) if self.safety.size else [])
        if self.head["values_stock"].any():
            self._write_list(tables.VALUE, schedule.valuing(self._like))

    def _write_list(self, which: int, calls: Sequence[Call]) -> None:
        """Compile what the calls need, and hand them to the kernel."""
        calls = [call for call in calls if self.records[call.model].size]
        table = np.zeros(len(calls), tables.CALL)
        visiting = list(self._like.visits)
        for place, call in enumerate(calls):
            records = self.records[call.model]
            accounts = [self.accounts.index(name) for name in call.accounts]
            table[place] = (
                compiled_loop(call.purpose, call.model, call.method).address,
                address_of(records) + call.first * records.itemsize,
                records.nbytes // self.size,
                records.shape[1] if call.count is None else call.count,
                visiting.index(call.model) if call.model in visiting else -1,
                call.root,
                call.seen_at,
                accounts + [0] * (table["accounts"].shape[1] - len(accounts)),
            )
        self._lists[which] = table, calls
        self._job["lists"][which] = address_of(table), 0, 1, len(table)

    def _link(self, index: int, series: np.ndarray, visits: list[np.ndarray], common: Common | None) -> None:
        """`series` holds only the rows that `common` lacks."""
        self._data[index] = series, visits, common
        places = slice(index, None, len(self._data))
        rows = _row_addresses(common.series if common else series)
        if common:
            rows[common.own_rows] = _row_addresses(series)
        self._rows[places, : len(rows)] = rows
        self._visits["address"][places] = [address_of(each) for each in visits]

    def _make_room(self, snapshot: Snapshot) -> None:
        """An episode on other dates may have more series, and more billing periods."""
        if len(snapshot.series) > self._rows.shape[1]:
            self._rows = np.pad(self._rows, ((0, 0), (0, len(snapshot.series) - self._rows.shape[1])))
            self._write_job()
        for model, records in self.records.items():
            if len(snapshot.of(model)) > records.shape[1]:
                self.records[model] = np.zeros((self.size, len(snapshot.of(model))), records.dtype)
                self.records[model][:, : records.shape[1]] = records
                self._write_job()

    def load(self, index: int, snapshot: Snapshot, common: Common | None = None) -> None:
        """Put a snapshot into a place of the batch, and into that place's copies."""
        self._make_room(snapshot)
        places = slice(index, None, len(self._data))
        series = np.ascontiguousarray(snapshot.series[common.own_rows] if common else snapshot.series, float)
        self._link(index, series, [np.ascontiguousarray(each) for each in snapshot.visits.values()], common)
        for column, (model, visits) in enumerate(snapshot.visits.items()):
            coming = np.searchsorted(visits["start"], snapshot.t + snapshot.head["begun"])
            queues = self._visits[places, column]
            queues["count"] = len(visits)
            queues["next"] = coming
            queues["next_start"] = visits["start"][coming] if coming < len(visits) else FOREVER
            queues["busy_until"] = snapshot.of(model)["present_until"].max(initial=0)
        given = [snapshot.head, snapshot.meters, snapshot.costs, *map(snapshot.of, self.records)]
        for array, records in zip([self.head, self.meters, self.costs, *self.records.values()], given, strict=True):
            target = _as_bytes(array)[places]
            target[:, : records.nbytes] = np.frombuffer(records.tobytes(), np.uint8)
            target[:, records.nbytes :] = 0
        if snapshot.head["values_stock"] and tables.VALUE not in self._lists:
            self._write_list(tables.VALUE, schedule.valuing(self._like))

    def _changing(self) -> list[np.ndarray]:
        """All the memory that a step changes, as bytes."""
        return [
            _as_bytes(array) for array in (self.head, self.meters, self.costs, self._visits, *self.records.values())
        ]

    def prepare(self, mode: int) -> None:
        """Compile what a mode needs, if that has not been done."""
        if mode not in self._lists:
            self._write_list(mode, schedule.controlling(self._like, mode))

    def _run(
        self,
        mode: int,
        inputs: np.ndarray,
        steps: int,
        skip_idle: bool,
        origin: int,
        actions: np.ndarray | None,
        only: int | None,
        singles: np.ndarray = NO_SINGLES,
    ) -> int:
        """See `Simulator.run`. The arrays must be C-contiguous, of doubles, and have three axes."""
        if steps and mode not in self._lists:
            self.prepare(mode)
        actions = self._actions if actions is None else actions
        first, last = (0, self.size) if only is None else (only, only + 1)
        shares = threads.threads_for((last - first) * steps * self._work) if last - first > 1 else 1
        arguments = self._address, inputs, singles, actions, self.seen, mode, steps, skip_idle, origin, first, last
        ended = self._launch(*arguments, shares > 1)
        if shares > 1 and ended == 0:
            function = int(self._job["kernel"])
            ended = threads.share_out(
                function, self._address, self.size, shares, lambda: self._launch(*arguments, False)
            )
            ended = kernel.FAILED if self._job["failed_call"] else ended
        if ended < 0:
            raise self._error(ended)
        return ended

    def step_one(self, mode: int, inputs: np.ndarray, origin: int = 0) -> bool:
        """`run` for one step of a batch of one, with no overhead. Returns whether the episode has ended."""
        if mode not in self._lists:
            self.prepare(mode)
        ended = self._launch(
            self._address, inputs, NO_SINGLES, self._actions, self.seen, mode, 1, False, origin, 0, 1, False
        )
        if ended < 0:
            raise self._error(ended)
        return ended == 1

    def _log_step_costs(self, costs: np.ndarray) -> None:
        """From now on, write each step's cost into `costs`, which is by episode and step."""
        self._step_costs = costs
        self._job["step_costs"] = address_of(costs), costs.strides[0], costs.shape[1], 1

    def note_safety(self) -> None:
        """From now on, fill `safety`. `limited_actions` then holds the actions as the devices took them."""
        self.safety = np.zeros((self.size, 2))
        self._job["safety"] = address_of(self.safety), self.safety.strides[0], 1, 2
        self._write_list(tables.TAKEN, schedule.taking(self._like))

    def end_runs_unbegun(self) -> None:
        """From now on, leave the records as a run's last step left them, and do not let the next step begin."""
        self._job["ends_unbegun"] = True

    def _error(self, code: int) -> InputError:
        if code == kernel.NOT_FINITE:
            return InputError("an action holds NaN or infinity; every entry must be a finite number")
        failed = next(
            call
            for table, calls in self._lists.values()
            for place, call in enumerate(calls)
            if address_of(table) + place * table.itemsize == self._job["failed_call"]
        )
        return InputError(
            f"{failed.model.__name__}.{failed.method} raised an exception, which is printed above. Compiled methods "
            "must cope with any action and any data: clip them, and check parameters in `setup`"
        )
