"""The cheapest schedule of each car at given prices, exactly, by sorting slopes.

The least cost of holding a given energy after a step is convex and piecewise linear. A step adds two pieces: giving up
the discharge, and charging. Pieces are kept sorted by slope; the cheapest are bought to stay above the floor, and the
dearest are dropped to stay below the ceiling. What was bought from each step's pieces is that step's energy.
"""

import numpy as np

from tariffgym.core.state.records import Record


class Car(Record):
    """One stay."""

    first: int  # where its steps begin in the schedule
    steps: int
    price_at: int  # where they begin in its group's prices
    energy: float
    low: float
    high: float
    need: float
    gain: float  # the battery's kWh from a step at full power
    loss: float
    charge_efficiency: float
    discharge_efficiency: float
    cost_in: float
    cost_out: float


def cheapest_schedules(
    cars: np.ndarray,
    group_cars: np.ndarray,
    groups: np.ndarray,
    prices: np.ndarray,
    dt: float,
    schedule: np.ndarray,
    power: np.ndarray,
    costs: np.ndarray,
) -> None:
    """For each of `groups`, fill its cars' `schedule` (kW), add it to `power`, and set its own cost without the bill.

    `prices` are per kW of a step; they and `power` hold each group's steps one group after another.
    """
    longest = 0
    for car in cars:
        longest = max(longest, car.steps)
    slope, width = np.empty(4 * longest + 2), np.empty(4 * longest + 2)
    owner, bought = np.empty(4 * longest + 2, np.int64), np.empty(2 * longest)
    for group in groups:
        cost = 0.0
        for car in cars[group_cars[group] : group_cars[group + 1]]:
            head = tail = 0
            lowest = highest = car.energy
            for step in range(car.steps):
                price = prices[car.price_at + step] / dt
                for side in range(2):
                    piece = 2 * step + side
                    if side:
                        size, rate = car.gain, (price + car.cost_in) / car.charge_efficiency
                    else:
                        size, rate = car.loss, (price - car.cost_out) * car.discharge_efficiency
                    bought[piece], at = 0.0, tail
                    if size > 0:
                        while at > head and slope[at - 1] > rate:
                            slope[at], width[at], owner[at] = slope[at - 1], width[at - 1], owner[at - 1]
                            at -= 1
                        slope[at], width[at], owner[at] = rate, size, piece
                        tail += 1
                lowest -= car.loss
                highest += car.gain
                while highest > car.high and tail > head:
                    dropped = min(width[tail - 1], highest - car.high)
                    width[tail - 1] -= dropped
                    highest = highest - dropped if width[tail - 1] <= 0 else car.high
                    tail -= width[tail - 1] <= 0
                ends = step == car.steps - 1
                floor = max(car.low, car.need) if ends else car.low
                while head < tail and (lowest < floor or (ends and slope[head] < 0)):
                    taken = width[head] if ends and slope[head] < 0 else min(width[head], floor - lowest)
                    bought[owner[head]] += taken
                    width[head] -= taken
                    lowest = lowest + taken if width[head] <= 0 else floor
                    head += width[head] <= 0
            for step in range(car.steps):
                discharged = (car.loss - bought[2 * step]) * car.discharge_efficiency
                charged = bought[2 * step + 1] / car.charge_efficiency
                cost += car.cost_in * charged + car.cost_out * discharged
                schedule[car.first + step] = (charged - discharged) / dt
                power[car.price_at + step] += (charged - discharged) / dt
        costs[group] = cost
