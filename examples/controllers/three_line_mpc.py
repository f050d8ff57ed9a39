"""Model predictive control in three lines, with a forecaster of its own. It works with any devices and any tariff.

Run the file to score it, or use `tariffgym bench --agents three_line_mpc:ThreeLineMPC`.
"""

import gymnasium as gym
import numpy as np
import pandas as pd

import tariffgym as tg


class MeanOfLastWeek(tg.Forecaster):
    """A load will be what it was at that time of day, on average. All other inputs are left to the built-in method."""

    def predict(self, view: tg.View, name: str, steps: int, paths: int = 1) -> np.ndarray:
        if not name.endswith("/load"):
            return super().predict(view, name, steps, paths)
        per_day = pd.Timedelta(days=1) // view.step
        # The last value is the present step's, so each row begins at the time of day of the next step.
        days = pd.DataFrame(view.array(name, 7 * per_day).reshape(7, per_day))
        usual = days.mean().fillna(days.iloc[-1, -1])
        return np.resize(usual.to_numpy(), (1, steps))


class ThreeLineMPC(tg.Controller):
    def __init__(self) -> None:
        self.forecaster = MeanOfLastWeek()

    def fit(self, past: tg.Past) -> None:
        self.forecaster.fit(past)

    def act(self, view: tg.View) -> dict[str, float]:
        forecast = view.forecast(24, forecaster=self.forecaster)
        plan = view.optimise(forecast)
        return plan.kw.iloc[0].to_dict()


if __name__ == "__main__":
    env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day", step="1h")
    print(f"the three-line MPC scores {tg.evaluate(env, ThreeLineMPC(), episodes=1).score:.2f}")
