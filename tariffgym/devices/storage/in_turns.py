"""A sure way to charge cars with a least power behind one limit: at once, and the most urgent first.

Whether such cars can all be served is a packing problem. So load management asks only whether this way would serve
them, and falls back on it before that ceases to be so. Powers are in kW, and a need is the kW that would meet it in one
step. All of it is compiled.
"""

from typing import NamedTuple

import numpy as np

from tariffgym.devices.storage.minimum import ROUNDING_KW


class Queue(NamedTuple):
    """The cars behind a limit. Each array is by car."""

    least_kw: np.ndarray
    full_kw: np.ndarray
    last_kw: np.ndarray  # what a taper leaves of the full power once the need is met
    taper: np.ndarray  # and what it leaves more for each kW that is still needed
    steps: np.ndarray  # that the car stays after this one
    round_trip: np.ndarray


def _most_kw(queue: Queue, car: int, need_kw: float) -> float:
    return min(queue.full_kw[car], queue.last_kw[car] + queue.taper[car] * need_kw)


def _reach_kw(queue: Queue, car: int, steps: float) -> float:
    """The greatest need that a car can meet in its last `steps`. They are counted back, until the taper is left."""
    reach_kw = 0.0
    while steps > 0 and _most_kw(queue, car, reach_kw + queue.full_kw[car]) < queue.full_kw[car]:
        reach_kw = (reach_kw + queue.last_kw[car]) / (1 - queue.taper[car])
        steps -= 1
    return reach_kw + steps * queue.full_kw[car]


def _most_urgent(queue: Queue, needs_kw: np.ndarray, is_waiting: np.ndarray) -> int:
    """The waiting car with the least slack, or -1."""
    found, least_slack = -1, np.inf
    for car in range(len(needs_kw)):
        if is_waiting[car] and needs_kw[car] > ROUNDING_KW:
            slack = queue.steps[car] - needs_kw[car] / queue.full_kw[car]
            if slack < least_slack:
                found, least_slack = car, slack
    return found


def shares_kw(queue: Queue, needs_kw: np.ndarray, room_kw: float, step: int) -> np.ndarray:
    """Each car's power, `step` steps from now. First come the powers that cannot wait, and then the rest."""
    power_kw = np.zeros(len(needs_kw))
    is_waiting = np.ones(len(needs_kw), np.bool_)
    for car in range(len(needs_kw)):
        forced_kw = needs_kw[car] - _reach_kw(queue, car, queue.steps[car] - step)
        if queue.steps[car] < step:
            is_waiting[car] = False
        elif forced_kw > ROUNDING_KW:
            power_kw[car] = min(max(forced_kw, queue.least_kw[car]), _most_kw(queue, car, needs_kw[car]))
            room_kw -= power_kw[car]
    spare_kw = 0.0  # what the cars served so far could give back, and still be on
    floors_kw = power_kw.copy()
    for _ in range(len(needs_kw)):
        car = _most_urgent(queue, needs_kw, is_waiting)
        if car < 0:
            break
        is_waiting[car] = False
        least_kw = queue.least_kw[car]
        if power_kw[car] == 0:
            if room_kw < ROUNDING_KW or room_kw + spare_kw < least_kw - ROUNDING_KW:
                continue
            power_kw[car] = floors_kw[car] = least_kw
            room_kw -= least_kw
        wanted_kw = min(needs_kw[car], _most_kw(queue, car, needs_kw[car]), power_kw[car] + room_kw)
        if needs_kw[car] - wanted_kw > ROUNDING_KW:
            wanted_kw = min(wanted_kw, needs_kw[car] - least_kw)  # so that its last step wastes no room
        more_kw = max(wanted_kw - power_kw[car], 0.0)
        power_kw[car] += more_kw
        room_kw -= more_kw
        spare_kw += more_kw
    for car in range(len(needs_kw)):
        returned_kw = min(max(-room_kw, 0.0), power_kw[car] - floors_kw[car])
        power_kw[car] -= returned_kw
        room_kw += returned_kw
    return power_kw


def serves_all(queue: Queue, needs_kw: np.ndarray, present_kw: np.ndarray, rooms_kw: np.ndarray) -> bool:
    """Whether every need is met within the room of each step, if the cars take `present_kw` now and shares later."""
    left_kw = needs_kw.copy()
    power_kw = present_kw
    for step in range(len(rooms_kw)):
        if step > 0:
            power_kw = shares_kw(queue, left_kw, rooms_kw[step], step)
        total_kw = most_left_kw = 0.0
        for car in range(len(left_kw)):
            total_kw += power_kw[car]
            left_kw[car] -= max(power_kw[car], 0.0) + min(power_kw[car], 0.0) / queue.round_trip[car]
            most_left_kw = max(most_left_kw, left_kw[car])
        if total_kw > max(rooms_kw[step], 0.0) + ROUNDING_KW:
            return False
        if most_left_kw <= ROUNDING_KW:
            return True
    return False
