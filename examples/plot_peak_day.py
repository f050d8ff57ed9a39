"""Draw the peak day of a campus month: uncontrolled charging, the shipped PPO policy and the optimum.

The campus's load is a generated stand-in.
"""

import gymnasium as gym
import pandas as pd

import tariffgym as tg

env = gym.make("tariffgym/CampusV2B-v2")
traces = {agent: tg.evaluate(env, agent, episodes=1, seed=1).trace() for agent in ("uncontrolled", "ppo", "optimum")}
figure = tg.plot_power(traces, contract_kw=16_000, day="peak")

# The figure is plain Matplotlib: close in on the working day.
midnight = traces["uncontrolled"]["campus/grid_kw"].idxmax().normalize()
figure.axes[0].set(xlim=(midnight + pd.Timedelta(hours=7), midnight + pd.Timedelta(hours=19)), ylim=(14_500, None))
figure.savefig("campus-peak-day.png", dpi=100)

for name, trace in traces.items():
    print(f"{name:>12}: peak {trace['campus/grid_kw'].max():,.0f} kW, cost {trace['cost'].sum():,.0f} CAD")
print("wrote campus-peak-day.png")
