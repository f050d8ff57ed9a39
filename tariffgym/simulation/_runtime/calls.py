"""The loops that apply a device's or a charge's method to its records: one for each `Purpose`.

Each builder returns a function of (frame's address, call's address, episode) that returns DONE. Only the method and
the type of its records are built into it, so one compiled function serves every scenario.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from tariffgym.core.state.carry_over import carry_over_cost
from tariffgym.core.state.limits import beyond_kw, note_clipping
from tariffgym.core.state.now import Now, clip
from tariffgym.core.state.records import FOREVER
from tariffgym.errors import InputError
from tariffgym.simulation._runtime.compiler import c_function
from tariffgym.simulation._runtime.memory import array_at, as_tuple, spare_record
from tariffgym.simulation._runtime.messages import explain
from tariffgym.simulation._runtime.tables import CALL, HEAD, UNCHECKED, VISITS, frame_at, now_in
from tariffgym.simulation.observations import NAMES_OF
from tariffgym.simulation.schedule import Purpose
from tariffgym.simulation.step import book_charge

DONE = 1
_STRIDES, _HALVINGS = 8, 52
_LIMIT_HALVINGS = 36
_SAME_KW = 1e-9
Loop = Callable[[int, int, int], int]


def _call(address: int) -> Any:
    return array_at(address, 1, CALL)[0]


def _records(call_address: int, episode: int, dtype: np.dtype) -> np.ndarray:
    call = _call(call_address)
    return array_at(call.records + episode * call.stride, call.count, dtype)


def _actions(frame: Any) -> np.ndarray:
    return array_at(frame.actions, frame.action_count, np.float64)


def _no_action(frame: Any, unit: Any, count: int) -> float:
    return 0.0


def _one_action(frame: Any, unit: Any, count: int) -> float:
    return _actions(frame)[unit.action_index]


def _several_actions(frame: Any, unit: Any, count: int) -> np.ndarray:
    return _actions(frame)[unit.action_index : unit.action_index + count]


def _action_reader(model: Any) -> Callable[[Any, Any, int], Any]:
    return {0: _no_action, 1: _one_action}.get(len(model.actions), _several_actions)


def _write_actions(frame: Any, unit: Any, chosen: tuple[float, ...]) -> None:
    for offset in range(len(chosen)):
        _actions(frame)[unit.action_index + offset] = clip(chosen[offset], -1.0, 1.0)


def _write_seen(frame: Any, at: int, observed: tuple[float, ...]) -> None:
    seen = array_at(frame.seen, UNCHECKED, np.float32)
    for offset in range(len(observed)):
        seen[at + offset] = observed[offset]


def _power_finder(model: Any) -> Callable[[Any, Now, Any], float]:
    """A function for the power that an action would draw: the device's own, or else a trial step."""
    power_at = _method(model, "power_at")
    step = _method(model, "step")
    dtype = model.State.dtype()

    def ask(unit: Any, now: Now, action: Any) -> float:
        return power_at(unit, now, action)

    def try_step(unit: Any, now: Now, action: Any) -> float:
        spare = spare_record(dtype)
        spare[0] = unit
        heat_kw = now.meter.heat_kw
        power_kw = as_tuple(step(spare[0], now, action))[0]
        now.meter.heat_kw = heat_kw
        return power_kw

    return ask if model.defines("power_at") else try_step


def _arrive(model: Any, method: Any, dtype: np.dtype) -> Loop:
    visit_dtype = model.Visit.dtype()

    def arrive(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        call = _call(call_address)
        units = _records(call_address, episode, dtype)
        queue = array_at(frame.visits, UNCHECKED, VISITS)[call.visits]
        visits = array_at(queue.address, queue.count, visit_dtype)
        while queue.next < len(visits) and visits[queue.next].start <= frame.t:
            visit = visits[queue.next]
            units[visit.unit].present_until = visit.end
            method(units[visit.unit], visit)
            queue.busy_until = max(queue.busy_until, visit.end)
            queue.next += 1
        queue.next_start = visits[queue.next].start if queue.next < len(visits) else FOREVER
        return DONE

    return arrive


def _begin(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def begin(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        units = _records(call_address, episode, dtype)
        now = now_in(frame, 0)
        for unit in units:
            if unit.present_until > now.t:
                method(unit, now.at(unit.meter_index))
        return DONE

    return begin


def _paid_level(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def paid_level(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        periods = _records(call_address, episode, dtype)
        for index, period in enumerate(periods):
            if period.start <= frame.t < period.stop:
                now = now_in(frame, period.meter_index)
                now.meter.paid_kw = min(now.meter.paid_kw, method(period, now, periods[:index]))
        return DONE

    return paid_level


def _act(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def act(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        units = _records(call_address, episode, dtype)
        now = now_in(frame, 0)
        for unit in units:
            if unit.present_until > now.t:
                result = as_tuple(method(unit, now.at(unit.meter_index)))
                _write_actions(frame, unit, result)
        return DONE

    return act


def _seek(model: Any, method: Any, dtype: np.dtype) -> Loop:
    power_of = _power_finder(model)
    action_of = _action_reader(model)
    leaning = _method(model, "_leaning")
    count = len(model.actions)

    def excess_kw(frame: Any, unit: Any, place: int, action: float, wanted_kw: float) -> float:
        _actions(frame)[place] = action
        return power_of(unit, now_in(frame, unit.meter_index), action_of(frame, unit, count)) - wanted_kw

    def nearest(frame: Any, unit: Any, place: int, start: float, end: float, wanted_kw: float) -> tuple[float, float]:
        """The first action on the way from `start` to `end` that draws the power, or else the closest; and its miss."""
        best, least_miss = start, abs(excess_kw(frame, unit, place, start, wanted_kw))
        too_high = excess_kw(frame, unit, place, start, wanted_kw) > 0
        near, far = start, start
        passed = False
        # First a few strides until the power is passed, as it need not rise with the action; then bisection.
        for trial in range(_STRIDES + _HALVINGS):
            if least_miss == 0 or (trial >= _STRIDES and not passed):
                break
            action = (near + far) / 2 if passed else start + (end - start) * (trial + 1) / _STRIDES
            excess = excess_kw(frame, unit, place, action, wanted_kw)
            if abs(excess) < least_miss:
                best, least_miss = action, abs(excess)
            if (excess > 0) == too_high:
                near = action
            else:
                far, passed = action, True
        return best, least_miss

    def seek(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        actions = _actions(frame)
        inputs = array_at(frame.inputs, 2 * len(actions), np.float64)
        for unit in _records(call_address, episode, dtype):
            if unit.present_until > frame.t and inputs[len(actions) + unit.action_index]:
                wanted_kw = inputs[unit.action_index]
                for place in range(unit.action_index, unit.action_index + count):
                    start = actions[place]
                    side = 1.0 if leaning(unit, now_in(frame, unit.meter_index)) >= 0 else -1.0
                    best, miss = nearest(frame, unit, place, start, side, wanted_kw)
                    other, other_miss = nearest(frame, unit, place, start, -side, wanted_kw)
                    actions[place] = other if other_miss < miss - _SAME_KW else best
        return DONE

    return seek


def _commit(model: Any, method: Any, dtype: np.dtype) -> Loop:
    power_of = _power_finder(model)
    action_of = _action_reader(model)
    count = len(model.actions)

    def commit(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        units = _records(call_address, episode, dtype)
        actions = _actions(frame)
        everywhere = now_in(frame, 0)
        for unit in units:
            if unit.present_until > everywhere.t:
                now = everywhere.at(unit.meter_index)
                for offset in range(count if now.is_set(unit.input_index) else 0):
                    # The input is the share of the way from the action so far to either end of its range.
                    share, start = now.lever(unit.input_index + offset), actions[unit.action_index + offset]
                    actions[unit.action_index + offset] = share + (1 - abs(share)) * start
                now.add_power(power_of(unit, now, action_of(frame, unit, count)))
        return DONE

    return commit


def _turn(model: Any, method: Any, dtype: np.dtype) -> Loop:
    power_of = _power_finder(model)
    action_of = _action_reader(model)
    count = len(model.actions)

    def turn(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        units = _records(call_address, episode, dtype)
        everywhere = now_in(frame, 0)
        for unit in units:
            if unit.present_until > everywhere.t:
                now = everywhere.at(unit.meter_index)
                result = as_tuple(method(unit, now, action_of(frame, unit, count)))
                if count > 1 or result[0] != _actions(frame)[unit.action_index]:
                    before_kw = power_of(unit, now, action_of(frame, unit, count))
                    _write_actions(frame, unit, result)
                    now.add_power(power_of(unit, now, action_of(frame, unit, count)) - before_kw)
        return DONE

    return turn


def _together(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def together(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        call = _call(call_address)
        units = _records(call_address, episode, dtype)
        method(units, now_in(frame, call.root), _actions(frame))
        return DONE

    return together


def _give_way(model: Any, method: Any, dtype: np.dtype) -> Loop:
    power_of = _power_finder(model)
    action_of = _action_reader(model)
    count = len(model.actions)

    def change_to(frame: Any, unit: Any, place: int, action: float) -> None:
        now = now_in(frame, unit.meter_index)
        before_kw = power_of(unit, now, action_of(frame, unit, count))
        _actions(frame)[place] = action
        now.add_power(power_of(unit, now, action_of(frame, unit, count)) - before_kw)
        note_clipping(now)

    def nearest(frame: Any, unit: Any, place: int, end: float, direction: float) -> None:
        """On the way to `end`, take the first action that keeps the limit, or else the one that comes closest."""
        now = now_in(frame, unit.meter_index)
        start = best = near = _actions(frame)[place]
        least_kw = -now.headroom_kw(direction)
        opposite_kw = min(now.headroom_kw(-direction), 0.0) - _SAME_KW
        far = np.nan
        # First a few strides until the limit is kept, or the opposite one is passed; then bisection.
        for trial in range(_STRIDES + _LIMIT_HALVINGS):
            if trial >= _STRIDES and np.isnan(far):
                break
            action = start + (end - start) * (trial + 1) / _STRIDES if np.isnan(far) else (near + far) / 2
            change_to(frame, unit, place, action)
            excess_kw = max(-now.headroom_kw(direction), 0.0)
            overshoots = now.headroom_kw(-direction) < opposite_kw
            if not overshoots and (excess_kw == 0 or excess_kw < least_kw - _SAME_KW):
                best, least_kw = action, excess_kw
            if overshoots or excess_kw == 0:
                far = action
            else:
                near = action
        change_to(frame, unit, place, best)

    def give_way(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        for unit in _records(call_address, episode, dtype):
            if unit.present_until > frame.t:
                now = now_in(frame, unit.meter_index)
                note_clipping(now)
                for direction in (1.0, -1.0):
                    for place in range(unit.action_index, unit.action_index + count):
                        for end in (-1.0, 1.0):
                            if beyond_kw(now, direction) > 0:
                                nearest(frame, unit, place, end, direction)
        return DONE

    return give_way


def _book(now: Now, call: Any, costs: np.ndarray, result: tuple[float, ...]) -> None:
    """Put a unit's power on its meter, and its costs in their accounts."""
    now.meter.power_kw += result[0]
    cost = 0.0
    for account in range(len(result) - 1):
        costs[call.accounts[account]] += result[account + 1]
        cost += result[account + 1]
    now.meter.cost += cost


def _step(model: Any, method: Any, dtype: np.dtype) -> Loop:
    action_of = _action_reader(model)
    count = len(model.actions)

    def step(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        call = _call(call_address)
        units = _records(call_address, episode, dtype)
        costs = array_at(frame.costs, UNCHECKED, np.float64)
        everywhere = now_in(frame, 0)
        for unit in units:
            if unit.present_until > everywhere.t:
                now = everywhere.at(unit.meter_index)
                result = as_tuple(method(unit, now, action_of(frame, unit, count)))
                unit.drawn_kw = result[0]
                _book(now, call, costs, result)
        return DONE

    return step


def _revise(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def revise(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        costs = array_at(frame.costs, UNCHECKED, np.float64)
        for unit in _records(call_address, episode, dtype):
            if unit.revises and unit.present_until > frame.t:
                now = now_in(frame, unit.meter_index)
                result = as_tuple(method(unit, now))
                unit.drawn_kw += result[0]
                _book(now, _call(call_address), costs, result)
        return DONE

    return revise


def _carry(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def carry(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        if frame.t < frame.steps - 1:
            return DONE
        costs = array_at(frame.costs, UNCHECKED, np.float64)
        for unit in _records(call_address, episode, dtype):
            now = now_in(frame, unit.meter_index)
            cost = carry_over_cost(now, method(unit, now))
            costs[_call(call_address).accounts[0]] += cost
            now.meter.cost += cost
        return DONE

    return carry


def _settle(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def settle(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        call = _call(call_address)
        periods = _records(call_address, episode, dtype)
        head = array_at(frame.head, 1, HEAD)[0]
        costs = array_at(frame.costs, UNCHECKED, np.float64)
        for period in periods:
            if period.start <= frame.t < period.stop:
                now = now_in(frame, period.meter_index)
                result = as_tuple(method(period, now, now.meter.power_kw))
                book_charge(head, now.meter, period, result[0], costs, call.accounts[0])
        return DONE

    return settle


def _value(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def value(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        units = _records(call_address, episode, dtype)
        for unit in units:
            if unit.stock_price != 0:
                frame.total += unit.stock_price * method(unit, now_in(frame, unit.meter_index))
        return DONE

    return value


def _observe(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def observe(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        call = _call(call_address)
        units = _records(call_address, episode, dtype)
        now = now_in(frame, 0)
        for index, unit in enumerate(units):
            if unit.present_until > frame.steps_done:
                result = as_tuple(method(unit, now.at(unit.meter_index)))
                _write_seen(frame, call.seen_at + index * len(result), result)
        return DONE

    return observe


def _summarise(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def summarise(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        call = _call(call_address)
        units = _records(call_address, episode, dtype)
        result = as_tuple(method(units, now_in(frame, call.root)))
        _write_seen(frame, call.seen_at, result)
        return DONE

    return summarise


def _terms(model: Any, method: Any, dtype: np.dtype) -> Loop:
    def terms(frame_address: int, call_address: int, episode: int) -> int:
        frame = frame_at(frame_address)
        for period in _records(call_address, episode, dtype):
            if period.start <= frame.t < period.stop:
                result = as_tuple(method(period, now_in(frame, period.meter_index)))
                _write_seen(frame, _call(call_address).seen_at + period.seen_at, result)
        return DONE

    return terms


_BUILDERS: dict[Purpose, Callable[[Any, Any, np.dtype], Loop]] = {
    Purpose.ARRIVE: _arrive,
    Purpose.BEGIN: _begin,
    Purpose.PAID_LEVEL: _paid_level,
    Purpose.ACT: _act,
    Purpose.SEEK: _seek,
    Purpose.COMMIT: _commit,
    Purpose.TURN: _turn,
    Purpose.TOGETHER: _together,
    Purpose.GIVE_WAY: _give_way,
    Purpose.STEP: _step,
    Purpose.REVISE: _revise,
    Purpose.CARRY: _carry,
    Purpose.SETTLE: _settle,
    Purpose.VALUE: _value,
    Purpose.OBSERVE: _observe,
    Purpose.SUMMARISE: _summarise,
    Purpose.TERMS: _terms,
}


def _method(model: Any, name: str) -> Any:
    """As a plain function, also if its author has compiled it."""
    method = getattr(model, name)
    return getattr(method, "py_func", method)


def _expected(purpose: Purpose, model: Any, method: str) -> tuple[str, ...]:
    """The names of the numbers that a loop takes as its `result`."""
    match purpose:
        case Purpose.STEP | Purpose.REVISE:
            return ("the power in kW", *(f"the cost in {account!r}" for account in model.accounts))
        case Purpose.ACT | Purpose.TURN:
            return model.actions
        case Purpose.OBSERVE | Purpose.SUMMARISE:
            return getattr(model, NAMES_OF[method])
        case Purpose.SETTLE:
            return ("the charge so far",)
    return ()


@cache
def compiled_loop(purpose: Purpose, model: Any, method: str) -> Any:
    """The C function that applies a method of a model for a purpose. It stays alive, so its address stays good."""
    loop = _BUILDERS[purpose](model, _method(model, method), model.State.dtype())
    expected = _expected(purpose, model, method)
    typed = {"result": types.UniTuple(types.float64, len(expected))} if expected else {}
    try:
        return c_function(loop, method, **typed)
    except (NumbaError, UnsupportedBytecodeError, KeyError) as error:
        name = f"{model.__name__}.{method if model.defines(method) else 'step'}"
        raise InputError(explain(error, name, expected, model.State)) from None
