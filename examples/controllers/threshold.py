"""A rule that reads the tariff: it shaves peaks where they are billed, and otherwise trades on the day's prices.

It steers the batteries of one site. Run the file to score it, or use `tariffgym bench --agents threshold:Threshold`.
"""

import gymnasium as gym

import tariffgym as tg


class Threshold(tg.Controller):
    usual_share = 0.95
    """The grid is held at a level that the load stayed under for this share of the training dates."""
    price_share = 0.25
    """It charges in this share of the coming day's steps, the cheapest, and discharges in as many of the dearest."""

    def fit(self, past: tg.Past) -> None:
        load_kw = past.history.filter(like="/load_kw").sum(axis=1, skipna=False).dropna()
        self.level_kw = load_kw.quantile(self.usual_share) if len(load_kw) else 0.0

    def act(self, view: tg.View) -> dict[str, float]:
        batteries = view.units[view.units["kind"] == "battery"]
        if batteries.empty:
            return {}
        net_kw = view.array(f"{batteries['site'].iloc[0]}/net_kw", 1)[0]
        peaks = view.peaks[view.peaks["in_window"]]
        if len(peaks):
            # Power up to the peak that is paid for already adds nothing to the bill.
            wanted_kw = max(peaks["paid_kw"].min(), self.level_kw) - net_kw
        else:
            prices = view.prices(24)["price"]
            cheap, dear = prices.quantile([self.price_share, 1 - self.price_share])
            # What a kWh that is bought now earns later, after losses and wear.
            earned = (dear - batteries["wear_out"].max()) * batteries["efficiency"].min() ** 2
            if prices.iloc[0] >= dear:
                wanted_kw = -net_kw
            elif prices.iloc[0] <= min(cheap, earned):
                wanted_kw = batteries["most_kw"].sum()
            else:
                wanted_kw = 0.0
        return (wanted_kw * batteries["capacity_kwh"] / batteries["capacity_kwh"].sum()).to_dict()


if __name__ == "__main__":
    prices = {"generator": "spot", "mean": 0.25, "deviation": 0.1}
    scenario = tg.Scenario(
        timezone="Europe/Berlin",
        start="2024-01-01",
        end="2024-01-29",
        step="1h",
        episode="day",
        tariffs={"dynamic": {"charges": [{"kind": "energy", "price": prices}]}},
        sites={"shop": {"tariff": "dynamic", "load": 6.0, "battery": {"capacity_kwh": 20, "charge_kw": 5}}},
    )
    env = gym.make("tariffgym/Custom-v2", scenario=scenario)
    print(f"the threshold rule scores {tg.evaluate(env, Threshold(), episodes=2).score:.2f}")
