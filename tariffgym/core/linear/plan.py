"""The plan in which a device states its constraints."""

from typing import Any

import numpy as np

from tariffgym.core.linear.builder import Builder
from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.state.accounts import CARRY_OVER
from tariffgym.core.state.carry_over import carry_over_prices
from tariffgym.errors import InputError


class Plan(Builder):
    """What `Device.constrain` is given: the steps from the present one on, to the episode's end or MPC's horizon.

    Attributes:
        steps: The numbers of the steps that are planned.
        dt: The length of a step in hours.
        index: The unit's place among those of its class, or None if all are constrained together.
        ends_episode: Whether the last of them is the episode's last.
        counts_carry_over: Whether it does, under rules that price what is left then.

    Example:
        >>> def constrain(kettle, plan):
        ...     power = plan.variable("power", 0, kettle.power_kw)
        ...     heat, before = plan.state("heat_kwh", 0, kettle.capacity_kwh)
        ...     plan.require(heat == before + plan.dt * (power - plan.series(kettle.use_kw)))
        ...     plan.draw(power)
        ...     plan.act(power / kettle.power_kw)
    """

    def __init__(self, horizon: Horizon, model: Any, index: int | None) -> None:
        super().__init__(horizon, model, index, slice(None))
        records = horizon.snapshot.of(model)
        self.unit = model.State.view(records if index is None else records[index])
        self.index = index
        self.ends_episode = horizon.stop == horizon.snapshot.steps
        self.counts_carry_over = self.ends_episode and CARRY_OVER in horizon.snapshot.accounts
        self._action_names = model.actions

    def state_constraints(self) -> None:
        """Call the device's `constrain`. tariffgym does that."""
        self._constrain(self.unit)

    @property
    def later_price(self) -> np.ndarray:
        """What a kWh bought after the plan is taken to cost, tax included. Use it to value what is left in store."""
        return self.horizon.price_after(self.unit.meter_index)

    def state(self, field: str, low: Any = 0.0, high: Any = np.inf) -> tuple[Expression, Expression]:
        """A field of the unit's state after each step, as a new variable, and the same before each step.

        Before the first step it has the unit's present value. `check_device` compares it with the simulator's.
        """
        if not hasattr(self.unit, field):
            raise InputError(f"{self._model.__name__}.constrain: plan.state needs a field of the state, not {field!r}")
        after = self.variable(field, low, high)
        self.horizon.states[self._model, self._index, field] = after
        return after, after.previous(getattr(self.unit, field))

    def later_visits(self) -> list[Any]:
        """The unit's visits that begin within the plan. One that is under way lasts until its `present_until`."""
        visits = self.horizon.snapshot.visits_of(self._model)
        within = (visits["start"] > self.horizon.start) & (visits["start"] < self.horizon.stop)
        return [self._model.Visit.view(visit) for visit in visits[within & (visits["unit"] == self._index)]]

    def draw(self, power_kw: Any) -> None:
        """Put power on the site's meter in each step: what `step` returns. Negative power is given to the site."""
        power_kw = self._by_step(power_kw)
        least, most = self.range_of(power_kw)
        if not (np.isfinite(least).all() and np.isfinite(most).all()):
            raise InputError(
                f"{self._model.__name__}.constrain: the power in plan.draw has no limit; give each variable in it a "
                "`low` and a `high`"
            )
        horizon = self.horizon
        meters = np.ravel(self.unit.meter_index)
        for columns, kw in power_kw.terms:
            horizon.flow(np.asarray(self.unit.meter_index)[..., None], self.steps[:, None], columns, kw, 0)
        np.add.at(horizon.fixed_kw, meters, power_kw.constant)
        np.add.at(horizon.reach_kw[0], meters, least - power_kw.constant)
        np.add.at(horizon.reach_kw[1], meters, most - power_kw.constant)

    def act(self, action: Any, name: str | None = None) -> None:
        """State the action that makes `step` follow the plan. `name` says which, if the unit has several."""
        if name not in self._action_names and not (name is None and len(self._action_names) == 1):
            raise InputError(f"{self._model.__name__}.constrain: plan.act needs a name from {self._action_names}")
        place = np.asarray(self.unit.action_index) + (self._action_names.index(name) if name else 0)
        action = self._by_step(action)
        for columns, coefficients in action.terms:
            self.horizon.act(place[..., None], self.steps[:, None], columns, coefficients)
        if action.constant.any():
            self.horizon.act(place, self.steps, self.program.one, action.constant)

    def pay(self, cost: Any) -> None:
        """Add a cost that is not on the bill: what `step` returns for its accounts. All its values are summed."""
        cost = Expression.like(cost)
        self.horizon.device_costs.append(cost)
        self.horizon.pay(cost)

    def burn(self, fuel_kwh: Any) -> None:
        """Count fuel towards the site's emissions in each step, as `now.burn` does."""
        meters = self.horizon.snapshot.meters[self.unit.meter_index]
        prices = meters["carbon_price"] * meters["fuel_intensity"]
        if prices.any():
            self.horizon.pay(prices * self._by_step(fuel_kwh))

    def owe(self, owed_kwh: Any, *, where: Any = None) -> None:
        """State what `owed_kwh` would return after each step. Only the episode's last step counts."""
        if not self.counts_carry_over:
            return
        meters = np.asarray(self.unit.meter_index)
        prices = {meter: carry_over_prices(self.horizon.snapshot, meter) for meter in np.unique(meters).tolist()}
        lacking_price, spare_price = np.array([prices[meter] for meter in meters.ravel().tolist()]).T
        lacking_kwh = self.variable("lacking at the end", keys=[0], where=where)
        spare_kwh = self.variable("spare at the end", keys=[0], where=where)
        self.require(lacking_kwh - spare_kwh == Expression.like(owed_kwh)[..., -1:], where=where)
        self.pay(lacking_price.reshape(meters.shape) * lacking_kwh - spare_price.reshape(meters.shape) * spare_kwh)

    def supply_heat(self, heat_kw: Any) -> None:
        """Cover that much of the site's heat demand in each step, as `now.supply_heat` does."""
        heat_kw = self._by_step(heat_kw)
        if self._index is None:
            meters = np.ravel(self.unit.meter_index).tolist()
            self.horizon.heat += [(meter, heat_kw[row]) for row, meter in enumerate(meters)]
        else:
            self.horizon.heat.append((self.unit.meter_index, heat_kw))

    def heat_supplied(self) -> Any:
        """All the heat that the site's devices supply in each step, for a unit without an action."""
        return sum(heat_kw for meter, heat_kw in self.horizon.heat if meter == self.unit.meter_index)

    def site_kw(self) -> tuple[Expression, Expression]:
        """In `constrain_revised`: variables for what the site imports and exports in each step."""
        horizon = self.horizon
        meter = self.unit.meter_index
        lowest_kw, highest_kw = horizon.fixed_kw[meter] + horizon.reach_kw[:, meter]
        imports_kw = self.variable("site imports", 0, highest_kw.clip(0))
        exports_kw = self.variable("site exports", 0, (-lowest_kw).clip(0))
        rows = self.require(imports_kw - exports_kw == horizon.fixed_kw[meter])
        for meters, offsets, columns, kw in horizon.flows:
            here = meters == meter
            self.program.put(rows[offsets[here]], columns[here], -kw[here])
        horizon.may_switch = True
        return imports_kw, exports_kw

    def pass_inverter(self, power_kw: Expression, meter_index: int | None = None) -> None:
        """Count power towards the site's `inverter_kw`. Where units are constrained together, name the meter."""
        self.horizon.through_inverter.append((self.unit.meter_index if meter_index is None else meter_index, power_kw))

    def through_inverter_kw(self) -> Expression:
        """What has been counted towards the site's `inverter_kw` so far."""
        return self._by_step(sum(kw for meter, kw in self.horizon.through_inverter if meter == self.unit.meter_index))

    def _by_step(self, value: Any) -> Expression:
        return Expression.like(value) + np.zeros(self._keys.shape)
