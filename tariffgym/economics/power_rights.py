"""Moving billed power between members within one period of one month (Torrent-Fontbona and López, section 4).

Power is an array with a row for each member and a column for each metering interval. Levels are columns.
"""

from dataclasses import dataclass

import numpy as np

from tariffgym.tariffs.maximeter import Maximeter, maximeter_kw

MAX_ITERATIONS = 1000
_SAME_KW = 1e-9


@dataclass(frozen=True, eq=False)
class Period:
    """One maximeter charge in one month. `price` is per kW, with tax, for the part of the month that is covered."""

    charge: Maximeter
    place: int
    month: int
    price: float
    contract_kw: np.ndarray
    power_kw: np.ndarray
    steps: np.ndarray
    """The clock's steps in this period."""
    interval: np.ndarray
    """The column of `power_kw` that each of those steps is metered in."""

    def cost(self, power_kw: np.ndarray, contract_kw: np.ndarray | float | None = None) -> np.ndarray:
        terms = self.charge.under, self.charge.over, self.charge.penalty
        contract_kw = self.contract_kw if contract_kw is None else contract_kw
        return self.price * maximeter_kw(power_kw.max(axis=-1), contract_kw, *terms)

    def times_received(self, power_kw: np.ndarray) -> np.ndarray:
        """For each member, the metering intervals in which `power_kw` is above what it drew."""
        return (power_kw - self.power_kw > _SAME_KW).sum(axis=1)


def _part(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """part / whole, within 0 and 1."""
    return np.clip(part, 0, whole) / np.where(whole > 0, whole, 1)


def _given(wish: np.ndarray, room: np.ndarray, priority: np.ndarray | None) -> np.ndarray:
    """Members give in order of priority until the room is used up. Equals give in proportion to their wishes."""
    given = wish * _part(room, wish.sum(axis=0))
    if priority is not None:
        short = (wish.sum(axis=0) > room) & (room > 0)
        wish, room, priority = wish[:, short], room[short], priority[:, short]
        for member, own in enumerate(priority):
            ahead, level = (wish * (priority > own)).sum(axis=0), (wish * (priority == own)).sum(axis=0)
            given[member, short] = wish[member] * _part(room - ahead, level)
    return given


def received_kw(power_kw: np.ndarray, target_kw: np.ndarray) -> np.ndarray:
    """Members below their targets take on the others' excess, in proportion to their room (eq. 7–9)."""
    room = (target_kw - power_kw).clip(0)
    return room * _part((power_kw - target_kw).clip(0).sum(axis=0), room.sum(axis=0))


def given_kw(
    power_kw: np.ndarray, target_kw: np.ndarray, limit_kw: np.ndarray, priority: np.ndarray | None = None
) -> np.ndarray:
    """Power above `limit_kw`, which is penalised, is given first; then other power above the target (Algorithm 1)."""
    room = (target_kw - power_kw).clip(0).sum(axis=0)
    first = _given((power_kw - np.maximum(target_kw, limit_kw)).clip(0), room, priority)
    return first + _given((power_kw - first - target_kw).clip(0), room - first.sum(axis=0), priority)


def iterate(
    period: Period, strategy: str, history: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, int]:
    """Re-allocate and set targets in turn until they are steady. Returns power, the new history, and the rounds.

    `history` is how often, or how much, each member has received in this period of earlier months (eq. 11–12).
    """
    power_kw, rounds = period.power_kw, 0
    floor_kw, limit_kw = (factor * period.contract_kw[:, None] for factor in (period.charge.under, period.charge.over))
    target_kw = floor_kw
    unit_kw = np.where(floor_kw > 0, floor_kw, 1.0)

    def merit(received: np.ndarray) -> np.ndarray:
        return received / unit_kw if strategy == "amount" else 1.0 * (received > _SAME_KW)

    drawn = rng.random(power_kw.shape) if strategy == "random" else None
    while rounds < MAX_ITERATIONS:
        received, priority = received_kw(power_kw, target_kw), drawn
        if strategy in ("frequency", "amount"):
            # Who receives does not depend on priorities, so every step's past is known at once.
            earned = merit((power_kw + received - period.power_kw).clip(0))
            priority = history[:, None] + earned.cumsum(axis=1) - earned
        power_kw, rounds = power_kw + received - given_kw(power_kw, target_kw, limit_kw, priority), rounds + 1
        # Eq. 10: a member that pays for a peak anyway can receive up to its second highest power.
        lower = np.where(power_kw < power_kw.max(axis=1, keepdims=True) - _SAME_KW, power_kw, -np.inf)
        before, target_kw = target_kw, np.maximum(floor_kw, lower.max(axis=1, keepdims=True))
        if abs(target_kw - before).max() <= _SAME_KW:
            break
    return power_kw, history + merit((power_kw - period.power_kw).clip(0)).sum(axis=1), rounds


def optimal(periods: list[Period]) -> list[np.ndarray]:
    """The re-allocation of one month's periods that costs least in all, with nobody's bill above that alone.

    Peaks can be shared out in any way whose sum covers the coalition's peak, so the linear program needs only each
    member's billed peak in each period and the penalised part of it.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    members, size = len(periods[0].contract_kw), len(periods) * len(periods[0].contract_kw)
    terms = np.array([(p.price, p.price * p.charge.penalty, p.charge.under, p.charge.over) for p in periods])
    contract_kw = np.array([period.contract_kw for period in periods])
    same, each = sparse.eye(size), sparse.eye(members)
    rows = [
        [-sparse.kron(sparse.eye(len(periods)), np.ones((1, members))), None],
        [same, -same],
        [sparse.kron(terms[None, :, 0], each), sparse.kron(terms[None, :, 1], each)],
    ]
    limits = [
        [-period.power_kw.sum(axis=0).max() for period in periods],
        (terms[:, 3:] * contract_kw).ravel(),
        np.sum([period.cost(period.power_kw) for period in periods], axis=0),
    ]
    lowest = np.r_[(terms[:, 2:3] * contract_kw).ravel(), np.zeros(size)]
    answer = linprog(
        np.repeat(terms[:, :2].T, members),
        sparse.bmat(rows),
        np.concatenate(limits),
        bounds=[(low, None) for low in lowest],
    )
    if not answer.success:
        raise RuntimeError(f"the best re-allocation was not found: {answer.message}")
    caps = answer.x[:size].reshape(len(periods), members, 1)
    return [
        period.power_kw + received_kw(period.power_kw, cap) - given_kw(period.power_kw, cap, cap)
        for period, cap in zip(periods, caps, strict=True)
    ]
