"""The office's four tariffs beside Table 4 of Momber et al.: wear, each side's gain and the connection payment.

python benchmarks/office_study.py
"""

import tariffgym as tg

# Reference cost, wear, each side's gain, and payment per kWh.
PAPER = {
    1: (81_716, 1_099, 1_038, 1.1982),
    2: (84_518, 1_019, 878, 1.0141),
    3: (65_439, 1_110, 2_310, 2.667),
    4: (79_366, 1_458, 4_117, 4.7541),
}
UNSHIFTED = {"weather.shift_days": 0}


def main() -> None:
    print("| Tariff | Cost without cars | Paper | Wear | Paper | Each side's gain | Paper | Payment per kWh | Paper |")
    print("|---|" + "--:|" * 8)
    for tariff, yearly_demand in [(1, False), *((tariff, None) for tariff in PAPER)]:
        found = tg.share_benefit("office", tariff=tariff, yearly_demand=yearly_demand, **UNSHIFTED)
        ours = found.cost_without, found.wear, found.driver_gain, found.payment_per_kwh
        cells = [f"{a:,.{n}f} | {b:,.{n}f}" for a, b, n in zip(ours, PAPER[tariff], (0, 0, 0, 2), strict=True)]
        print(f"| {tariff}{', no yearly demand charge' * (yearly_demand is False)} | {' | '.join(cells)} |", flush=True)

    print("\n| Drivers ask, per kWh and year | Best capacity, kWh | Building's gain | Drivers' gain |")
    print("|---|--:|--:|--:|")
    for asking in (0.0, 1.5, 2.0, 3.0):
        best = tg.share_benefit("office", tariff=2, capacity_kwh="best", asking_per_kwh=asking, **UNSHIFTED)
        print(
            f"| {asking} | {best.capacity_kwh:.0f} | {best.building_gain:,.0f} | {best.driver_gain:,.0f} |", flush=True
        )


if __name__ == "__main__":
    main()
