"""Eight buildings under one umbrella meter with a three-period maximeter (Torrent-Fontbona and López)."""

from typing import Any

# Stand-ins: (base kW, working-day peak kW, hours by which the day is shifted).
_BUILDINGS = (
    (18, 55, 0),
    (12, 42, 1),
    (35, 105, -0.5),
    (7, 22, 2),
    (25, 75, -1),
    (20, 62, 1.5),
    (38, 110, 0),
    (28, 88, 0.5),
)
# A building's best contract alone in P1, P2 and P3, against its working-day peak: its usual monthly peak / 1.05.
_BEST_ALONE = (1.26, 1.32, 0.86)


def coalition(contract_share: float = 0.8, batteries: bool = True, chargers: int = 5) -> dict[str, Any]:
    sites: dict[str, dict[str, Any]] = {
        f"building{number}": {
            "load": {
                "generator": "building",
                "base_kw": base,
                "peak_kw": peak,
                "day_off_share": 0.1,
                "weather_kw": round(0.06 * peak, 2),
                "noise_kw": round(0.1 * peak, 2),
                "shift_hours": shift,
            }
        }
        for number, (base, peak, shift) in enumerate(_BUILDINGS, start=1)
    }
    for name, kw in (("building3", 40.0), ("building7", 30.0)) if batteries else ():
        sites[name]["battery"] = {"capacity_kwh": 2 * kw, "charge_kw": kw, "wear_per_kwh": 0.03}
    for name in ("building1", "building5") if chargers else ():
        sites[name]["fleet"] = {
            "chargers": chargers,
            "charger_kw": 7.4,
            "discharge_kw": 7.4,
            "soc_min": 0.2,
            "soc_max": 0.8,
            "wear_per_kwh": 0.075,
            "value_per_kwh": 0.12,
            "sessions": {"generator": "commuters", "vehicle": "leaf"},
        }
    total_kw = sum(peak for _, peak, _ in _BUILDINGS)
    tariff = {
        "preset": "spain-maximeter-2016",
        "contract_kw": [round(contract_share * best * total_kw, 1) for best in _BEST_ALONE],
        "charges": [{"kind": "energy", "price": 0.12}],
    }
    return {
        "timezone": "Europe/Madrid",
        "currency": "EUR",
        "start": "2015-01-01",
        "end": "2016-01-01",
        "step": "15min",
        "episode": "month",
        "tariffs": {"maximeter": tariff},
        "sites": sites,
        "pools": {"umbrella": {"tariff": "maximeter", "members": list(sites)}},
    }
