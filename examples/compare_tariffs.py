"""What a home's summer week costs under EDF's three tariffs, left to itself and at the optimum."""

import gymnasium as gym

import tariffgym as tg

for tariff in ("base", "off-peak", "tempo"):
    env = gym.make("tariffgym/Home-v2", tariff=tariff, pv_kwp=3, step="30min", start="2018-06-04", end="2018-06-11")
    habits = tg.evaluate(env, "uncontrolled", episodes=1)
    print(f"{tariff:>8}: {habits.cost:5.2f} EUR uncontrolled, {habits.bound:5.2f} EUR at best")
