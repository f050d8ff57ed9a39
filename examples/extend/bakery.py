"""A generator of your own: the load of a bakery, whose ovens heat up before dawn at times that vary.

The figures are invented. Run the file to check the generator, and to score MPC with a battery behind it.
"""

from datetime import date

import gymnasium as gym
import numpy as np

import tariffgym as tg
from tariffgym.extend import Clock, Draw, Generator, NonNegative, Sample, parameter

EARLIEST, LATEST = 3 * 60, 5 * 60  # when an oven is lit, in minutes after midnight
BAKING_MINUTES = 90


@tg.register_generator("bakery")
class Bakery(Generator):
    """A steady base, and one bake in each oven on working days."""

    ovens: int = parameter(3, "", "How many ovens there are.", ge=0)
    oven_kw: NonNegative = parameter(12.0, "kW", "The power of an oven while it bakes.")
    base_kw: NonNegative = parameter(4.0, "kW", "The cooling and the lights.")

    def sample(self, draw: Draw, site: str) -> Sample:
        minute = draw.clock.minute
        oven_kw = self.oven_kw * ~draw.day_off
        lit_at = draw.rng(f"{site} ovens").uniform(EARLIEST, LATEST, (self.ovens, draw.clock.days))[:, draw.clock.day]
        baking = (lit_at <= minute) & (minute < lit_at + BAKING_MINUTES)

        # Agents see the outlook, so it holds the chance that an oven is baking, and not the times that were drawn.
        lit_by = np.interp([minute, minute - BAKING_MINUTES], [EARLIEST, LATEST], [0, 1])
        expected_ovens = self.ovens * (lit_by[0] - lit_by[1])
        return Sample(self.base_kw + oven_kw * baking.sum(axis=0), outlook=self.base_kw + oven_kw * expected_ovens)


def check_bakery() -> None:
    """A seed decides the series, its energy is what a hand calculation gives, and the outlook is its mean."""
    monday = Clock.between(date(2024, 6, 3), date(2024, 6, 4), "UTC", minutes=15)
    samples = [Bakery().sample(Draw(monday, (seed,)), "shop") for seed in range(2000)]
    assert np.array_equal(samples[0].values, Bakery().sample(Draw(monday, (0,)), "shop").values)
    assert np.isclose(samples[0].values.sum() * monday.dt, 24 * 4.0 + 3 * 1.5 * 12.0)
    assert np.allclose(np.mean([sample.values for sample in samples], axis=0), samples[0].outlook, atol=1.0)


if __name__ == "__main__":
    check_bakery()

    charges = [{"kind": "energy", "price": 0.2}, {"kind": "demand", "price": 20.0}]
    battery = {"capacity_kwh": 30.0, "charge_kw": 20.0}
    scenario = tg.Scenario(
        timezone="Europe/Paris",
        start="2024-06-03",
        end="2024-07-01",
        episode="week",
        tariffs={"grid": {"charges": charges}},
        sites={"shop": {"tariff": "grid", "load": {"generator": "bakery", "ovens": 3}, "battery": battery}},
    )
    env = gym.make("tariffgym/Custom-v2", scenario=scenario)
    env.reset(seed=0)
    print(tg.solve(env))
    print(f"mpc scores {tg.evaluate(env, 'mpc', episodes=2).score:.2f}")
