"""Draw how a peak makes a month's bill, for ideas.md. The load is generated.

python docs/plot_peak_bill.py
"""

from pathlib import Path

import gymnasium as gym
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, DayLocator
from matplotlib.figure import Figure

import tariffgym as tg

ENERGY_PRICE = 0.12
DEMAND_PRICE = 18.0
COLOURS = {"idle battery": "#c8552b", "optimum": "#1f6fb2"}


def month_traces() -> dict[str, pd.DataFrame]:
    """One June of an office, with its battery left idle and at the optimum."""
    charges = [{"kind": "energy", "price": ENERGY_PRICE}, {"kind": "demand", "price": DEMAND_PRICE}]
    office = {
        "tariff": "grid",
        "load": {"generator": "building", "base_kw": 30, "peak_kw": 150, "weather_kw": 14, "noise_kw": 10},
        "battery": {"capacity_kwh": 120, "charge_kw": 60},
    }
    scenario = tg.Scenario(
        timezone="UTC",
        start="2024-06-01",
        end="2024-07-01",
        tariffs={"grid": {"charges": charges}},
        sites={"office": office},
    )
    env = gym.make("tariffgym/Custom-v2", scenario=scenario)
    env.reset(seed=0)
    best = tg.solve(env)
    for action in best.actions:
        env.step(0 * action)
    return {"idle battery": env.unwrapped.trace(), "optimum": best.schedule}


def draw_power(axes: Axes, traces: dict[str, pd.DataFrame]) -> None:
    for name, trace in traces.items():
        power_kw = trace["office/grid_kw"]
        axes.plot(power_kw, color=COLOURS[name], linewidth=0.7)
        axes.axhline(power_kw.max(), color=COLOURS[name], linewidth=1, linestyle="--")
        label = f" {name}\n {power_kw.max():.0f} kW"
        axes.text(power_kw.index[-1], power_kw.max(), label, color=COLOURS[name], verticalalignment="center")
    idle_kw = traces["idle battery"]["office/grid_kw"]
    axes.plot(idle_kw.idxmax(), idle_kw.max(), "o", color="black", markerfacecolor="none", markersize=10)
    axes.set_ylim(0, 1.08 * idle_kw.max())
    axes.set_ylabel("grid power, kW")
    axes.set_title("One quarter hour sets the month's peak", loc="left")


def draw_demand_charge(axes: Axes, trace: pd.DataFrame) -> None:
    axes.plot(trace["cost/demand"].cumsum(), color=COLOURS["idle battery"], drawstyle="steps-post")
    axes.set_ylim(bottom=0)
    axes.set_ylabel("demand charge\nso far, $")
    axes.set_title("The reward pays for the peak only when it grows", loc="left")
    axes.set_xlim(trace.index[0], trace.index[-1])
    axes.xaxis.set_major_locator(DayLocator([1, 8, 15, 22, 29]))
    axes.xaxis.set_major_formatter(DateFormatter("%d %b"))


def draw_bills(axes: Axes, traces: dict[str, pd.DataFrame]) -> None:
    for name, trace in traces.items():
        energy, demand = trace["cost/energy"].sum(), trace["cost/demand"].sum()
        bar = axes.barh(name, energy, color="0.85")
        axes.bar_label(bar, [f"energy ${energy:,.0f}"], label_type="center")
        bar = axes.barh(name, demand, left=energy, color=COLOURS[name])
        axes.bar_label(bar, [f"demand ${demand:,.0f}"], label_type="center", color="white")
    axes.invert_yaxis()
    axes.set_xlabel("the month's bill, $")
    axes.set_title("The battery saves no energy, but it lowers the bill", loc="left")


if __name__ == "__main__":
    traces = month_traces()
    figure = Figure(figsize=(7, 7), layout="constrained")
    power, charge, bills = figure.subplots(3, height_ratios=[3, 1.5, 1.1])
    power.sharex(charge)
    draw_power(power, traces)
    draw_demand_charge(charge, traces["idle battery"])
    draw_bills(bills, traces)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).parent / "images" / "peak-bill.png", dpi=130)
