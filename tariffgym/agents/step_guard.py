"""How MPC stays within the capacity step that it aims for, where a single bad hour costs a whole step."""

import numpy as np

from tariffgym.agents.lookahead import planned_energy
from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import keys
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.tariffs.capacity_steps import CapacitySteps

_WALL = 50.0
_REFILL_HOURS = 4
_RESERVE_HOURS = 2.0
# A load's chance of passing the limit is taken to fall by e for each quarter of its mean that it is forecast below it.
_SURPRISE = 0.25
_CHANCE_AT_LIMIT = 0.1


def walled(snapshot: Snapshot, unsure: bool) -> Snapshot:
    """Make each capacity step a steep wall at the step aimed for, which keeps the program an LP.

    The aim is the month's later level. So it also enters as later days at the limit, and no earlier low day can pay
    for a high one now.
    """
    months = snapshot.of(CapacitySteps).copy()
    if not len(months):
        return snapshot
    for month in months:
        month["tiers"] = 2
        month["tops_kw"][:2] = month["later_kw"][0] if month["later_peaks"] else np.inf, np.inf
        month["prices"][:2] = 0, _WALL * month["prices"].max()
    # Refilling a battery at the episode's last moment would leave no room for error.
    stores = snapshot.of(Storage).copy()
    early = stores["present_until"] - unsure * _REFILL_HOURS * snapshot.per_day // 24
    ahead = ~stores["is_car"] & (early > snapshot.t)
    late = ~stores["is_car"] & (early <= snapshot.t)
    stores["present_until"][ahead] = early[ahead]
    stores["low_kwh"][late] = np.minimum(stores["promised_kwh"], stores["energy_kwh"] * stores["retention"])[late]
    return snapshot.with_records(Storage, stores).with_records(CapacitySteps, months)


def add_reserve(horizon: Horizon, snapshot: Snapshot) -> None:
    """Charge a battery's lack of a reserve at the expected price of breaking the step. `snapshot` has no walls."""
    energy = planned_energy(horizon)
    if energy is None:
        return
    program = horizon.program
    stores = snapshot.of(Storage)
    for index, month in enumerate(snapshot.of(CapacitySteps)):
        batteries = (snapshot.meters["root"][stores["meter_index"]] == month["meter_index"]) & ~stores["is_car"]
        within = (energy.step + 1 >= month["start"]) & (energy.step + 1 < min(month["stop"], horizon.stop))
        mine = batteries[energy.store] & within
        if not month["later_peaks"] or not mine.any():
            continue
        aim_kw = month["later_kw"][0]
        load_kw = horizon.series[snapshot.meters["net"][month["meter_index"]]]
        typical_kw = max(np.abs(load_kw).mean(), 1e-6)
        tier = np.searchsorted(month["tops_kw"][: month["tiers"]], aim_kw)
        steps, row = np.unique(energy.step[mine], return_inverse=True)
        room_kw = (aim_kw - load_kw[steps + 1 - horizon.start]).clip(0)
        chance = _CHANCE_AT_LIMIT * horizon.dt * np.exp(-room_kw / (_SURPRISE * typical_kw))
        reserve_kwh = _RESERVE_HOURS * typical_kw
        key = keys(index, steps)
        lacking = program.variables("reserve", key)
        rows = program.rows("reserve", key, reserve_kwh + stores["low_kwh"][batteries].sum(), np.inf, (lacking, 1))
        program.put(rows[row], energy.columns[mine], 1)
        program.pay(lacking, chance * (month["prices"][tier + 1] - month["prices"][tier]) / reserve_kwh)
