"""Model predictive control whose linear program is written out in cvxpy, from the tables of the view alone.

It steers the batteries of one site under energy prices and demand charges. docs/tutorials/2-own-agent.md builds it.
"""

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pandas as pd

import tariffgym as tg


class CvxpyMPC(tg.Controller):
    hours = 24
    stored_share = 0.95  # what a kWh that is left at the horizon is worth, as a share of the cheapest price
    reserve_share = 5e-4  # what holding a kWh for an hour is worth, as a share of the demand prices

    def __init__(self, forecaster: tg.Forecaster | None = None) -> None:
        self.forecaster = forecaster

    def fit(self, past: tg.Past) -> None:
        if self.forecaster:
            self.forecaster.fit(past)

    def act(self, view: tg.View) -> dict[str, float]:
        forecast = view.forecast(self.hours, forecaster=self.forecaster)
        steps, dt = len(forecast), view.step / pd.Timedelta(hours=1)
        batteries = view.units[view.units["kind"] == "battery"]
        site = batteries["site"].iloc[0]
        taxed = 1 + view.prices(1)["tax"].iloc[0]
        price = taxed * forecast[f"{site}/price"].to_numpy()
        export_price = np.minimum(taxed * forecast[f"{site}/export_price"].to_numpy(), price)
        net_kw = (forecast[f"{site}/load_kw"] - forecast.filter(like="/available_kw").sum(axis=1)).to_numpy()

        # The meter: energy is bought and sold, and each demand charge bills what passes its paid peak.
        bought_kw, sold_kw = cp.Variable(steps, nonneg=True), cp.Variable(steps, nonneg=True)
        cost = dt * (price @ bought_kw - export_price @ sold_kw)
        for name, counts in view.windows(self.hours).items():
            peak = view.peaks.loc[name]
            cost += taxed * peak["price"] * cp.pos(cp.max(cp.multiply(counts.to_numpy(), bought_kw)) - peak["paid_kw"])

        # The batteries: their energy follows from their power, less the losses.
        rules, power_kw = [], {}
        for name, battery in batteries.iterrows():
            charge_kw = cp.Variable(steps, bounds=[0, battery["charge_kw"]])
            discharge_kw = cp.Variable(steps, bounds=[0, battery["discharge_kw"]])
            energy_kwh = cp.Variable(steps, bounds=[battery["low_kwh"], battery["high_kwh"]])
            before_kwh = cp.hstack([battery["energy_kwh"], energy_kwh])[:-1]
            gain_kw = battery["charge_efficiency"] * charge_kw - discharge_kw / battery["discharge_efficiency"]
            rules.append(energy_kwh == battery["retention"] * before_kwh + dt * gain_kw)
            cost += dt * cp.sum(battery["wear_in"] * charge_kw + battery["wear_out"] * discharge_kw)
            power_kw[name] = charge_kw - discharge_kw

            # The horizon is short and the forecast is wrong, so energy in store has a worth of its own.
            cost -= self.reserve_share * view.peaks["price"].sum() * dt * cp.sum(energy_kwh)
            if forecast.index[-1] + view.step < view.end:
                worth = (self.stored_share * price.min() - battery["wear_out"]) * battery["discharge_efficiency"]
                cost -= max(worth, 0) * energy_kwh[-1]
            elif battery["may_end_lower"]:
                lacking_kwh = cp.pos(battery["promised_kwh"] - energy_kwh[-1])
                cost += price.max() / battery["charge_efficiency"] * lacking_kwh
            else:
                rules.append(energy_kwh[-1] >= battery["promised_kwh"] - 1e-6)

        rules.append(bought_kw - sold_kw == net_kw + sum(power_kw.values()))
        cp.Problem(cp.Minimize(cost), rules).solve(solver=cp.HIGHS)
        return {name: power.value[0] for name, power in power_kw.items()}


if __name__ == "__main__":
    changes = {"sites.office.battery": {"capacity_kwh": 100, "charge_kw": 50}, "step": "1h", "episode": "day"}
    env = gym.make("tariffgym/OfficeMicrogrid-v2", fleet_kwh=0, **changes)
    print(f"the MPC in cvxpy scores {tg.evaluate(env, CvxpyMPC(), episodes=1).score:.2f}")
