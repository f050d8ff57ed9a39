"""An office microgrid with CHP units and its staff's cars (Momber et al.)."""

from typing import Any

from tariffgym.data.generators.spot import SHAPE_MEAN
from tariffgym.errors import InputError

YEARLY_DEMAND_SUM = 8226.0
"""The paper calls it a demand rate, but its schedules and gains are those of a sum that no peak changes."""
PEAK_DAY_SHARE = 1 / 7
"""About three a month. The paper has a class of peak days, but does not count them."""

# Stand-ins, set to what sections 3 to 5 say of the inputs. docs/studies/office.md has the figures.
LOAD = {
    "generator": "building",
    "base_kw": 29.0,
    "peak_kw": [62.8, 62, 59, 55, 52, 51, 51, 51, 53, 56, 60, 62],
    "day_off_share": 0.05,
    "weather_kw": 1.0,
    "noise_kw": 1.0,
    "peak_day_share": PEAK_DAY_SHARE,
    "peak_day_kw": 74.6 - 62.8,
}
HEAT = {
    "generator": "space_heat",
    "kw_per_kelvin": 7.0,
    "limit_c": 18.0,
    "month_factor": [1, 1, 1.1, 1, 1, 0.2, 0.2, 0.2, 1, 1, 1, 0.85],
}
SPOT = {
    3: {"mean": 0.0871, "deviation": 0.02, "peak_day_share": PEAK_DAY_SHARE, "spike": 0.035},
    4: {"mean": 0.139, "deviation": 0.037, "peak_day_share": PEAK_DAY_SHARE, "spike": 0.19},
}
_V1_YEARLY_DEMAND_PRICE = YEARLY_DEMAND_SUM / 160
_V0_LOAD = {
    "generator": "building",
    "base_kw": 29.0,
    "peak_kw": 57.0,
    "day_off_share": 0.05,
    "weather_kw": 3.5,
    "noise_kw": 2.5,
}
_V0_HEAT = {"generator": "space_heat", "kw_per_kelvin": 7.5}
_V0_SPOT = {3: {"mean": 0.0871, "deviation": 0.02}, 4: {"mean": 0.139, "deviation": 0.05}}


def _spot_prices(tariff: int) -> dict[str, Any]:
    """Generated prices whose average is the paper's, once the generator has added its daily shape."""
    spot = SPOT[tariff]
    return {"generator": "spot", **spot, "mean": round(spot["mean"] - SHAPE_MEAN * spot["deviation"], 5)}


def office(
    tariff: int = 4,
    fleet_kwh: float = 866.0,
    yearly_demand: bool | None = None,
    spot_prices: Any = None,
    chp_on_off: bool = False,
) -> dict[str, Any]:
    if tariff not in (1, 2, 3, 4):
        raise InputError(f"office: tariff is 1, 2, 3 or 4, not {tariff!r}")
    if spot_prices is not None and tariff not in SPOT:
        raise InputError("office: spot_prices needs tariff 3 or 4")
    price: Any = _spot_prices(tariff) if tariff in SPOT else 0.1566
    if spot_prices is not None:
        price = spot_prices if hasattr(spot_prices, "keys") else {"file": str(spot_prices)}
    charges = [{"kind": "energy", "price": price}]
    if yearly_demand is None or yearly_demand:
        charges.append({"kind": "fixed", "name": "yearly demand", "price": YEARLY_DEMAND_SUM, "period": "year"})
    if tariff == 2:
        charges.append({"kind": "demand", "name": "monthly demand", "price": 3.0})
    chp = {"electric_kw": 5.5, "heat_kw": 12.5, "efficiency": 0.27, "upkeep_per_kwh": 0.037, "on_off": chp_on_off}
    site = {
        "tariff": "utility",
        "load": dict(LOAD),
        "pv": {"kwp": 20.0},
        "heat": {
            "demand": dict(HEAT),
            "gas_price": 0.06,
            "boilers": [{"heat_kw": 90.0}, {"heat_kw": 210.0}],
            "chp": [chp, dict(chp)],
            "solar": {"kwp": 20.0},
        },
    }
    if fleet_kwh:
        # As in the paper, the fleet is one battery.
        site["fleet"] = {
            "chargers": 1,
            "charger_kw": 0.12267 * fleet_kwh,
            "discharge_kw": 0.12267 * fleet_kwh,
            "efficiency": 0.954,
            "self_discharge_per_hour": 0.001,
            "soc_min": 0.2,
            "soc_max": 0.9,
            "wear_per_kwh": 0.027,
            "wear_on": "throughput",
            "value_per_kwh": 0.378 if tariff == 4 else 0.236,
            "value_on": "meter",
            "sessions": {
                "generator": "commuters",
                "vehicle": {"capacity_kwh": fleet_kwh},
                "arrival": "08:00",
                "departure": "17:00",
                "soc_arrival": 0.7525,
                "soc_required": 0.3475,
                "summer_soc_arrival": 0.7197,
                "summer_soc_required": 0.3803,
            },
        }
    return {
        "timezone": "Europe/Berlin",
        "currency": "EUR",
        "start": "2009-01-01",
        "end": "2010-01-01",
        "step": "1h",
        "episode": "month",
        "weather": {"preset": "mannheim", "shift_days": 14},
        "tariffs": {"utility": {"charges": charges}},
        "sites": {"office": site},
    }


def office_v1(tariff: int = 4, yearly_demand: bool | None = None, **arguments: Any) -> dict[str, Any]:
    """As it was released: the yearly demand charge is a price per kW, and spot prices average 2–3% too high."""
    fields = office(tariff, yearly_demand=False, **arguments)
    charges = fields["tariffs"]["utility"]["charges"]
    if tariff in SPOT and arguments.get("spot_prices") is None:
        charges[0]["price"] = {"generator": "spot", **SPOT[tariff]}
    if tariff not in SPOT if yearly_demand is None else yearly_demand:
        yearly = {"kind": "demand", "name": "yearly demand", "price": _V1_YEARLY_DEMAND_PRICE, "period": "year"}
        charges.insert(1, yearly)
    return fields


def office_v0(tariff: int = 2, **arguments: Any) -> dict[str, Any]:
    """As it was released: tariff 2 is the default, and the stand-ins have no peak days."""
    fields = office_v1(tariff, **arguments)
    site = fields["sites"]["office"]
    site["load"] = dict(_V0_LOAD)
    site["heat"]["demand"] = dict(_V0_HEAT)
    if tariff in _V0_SPOT and arguments.get("spot_prices") is None:
        fields["tariffs"]["utility"]["charges"][0]["price"] = {"generator": "spot", **_V0_SPOT[tariff]}
    return fields
