"""Plant one fault at a time in a copy of the package, and check that the promise it breaks is seen to fail."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROMISES = ("tests/test_promises.py", "tests/test_earned.py")
# (what is wrong, file, right text, wrong text, the test that must fail)
FAULTS = [
    (
        "1: the reward bills ten times the contract",
        "tariffs/demand.py",
        "floor_kw=max(self.contract_kw,",
        "floor_kw=10 * max(self.contract_kw,",
        "test_the_reward_is_the_money",
    ),
    (
        "2: the optimum forgets the loss on discharging",
        "devices/storage/planning.py",
        "(discharge, dt / efficiency)",
        "(discharge, dt)",
        "test_the_optimum_replays",
    ),
    (
        "3: the optimum may use only half of a charger's power",
        "devices/storage/planning.py",
        'variables("discharge", key, 0, discharge_kw)',
        'variables("discharge", key, 0, discharge_kw / 2)',
        "nothing_beats_its_bound",
    ),
    (
        "3: a relaxation that buys and sells at once is believed",
        "optimisation/meters.py",
        'program.exclusive("meter"',
        '(lambda *given, **more: None)("meter"',
        "nothing_beats_its_bound",
    ),
    (
        "4: the load forecast is the load",
        "core/inputs/profiles.py",
        "return Sample(now, like_days(",
        "return Sample(now, now + 0 * like_days(",
        "test_observations_do_not_peek",
    ),
    (
        "4: agents see prices and loads a step early",
        "agents/forecast/belief.py",
        "known = min(t + 1 if source.known is None else source.known[t], stop)\n            paths",
        "known = min(t + 2 if source.known is None else source.known[t], stop)\n            paths",
        "test_online_agents_do_not_peek and mpc",
    ),
    (
        "5: a car's promise is remembered a step late",
        "devices/storage/physics.py",
        "steps_left = store.present_until - now.t - 1",
        "steps_left = store.present_until - now.t",
        "test_every_action_is_safe",
    ),
    (
        "6: default penalties ignore the currency",
        "core/parts/setup.py",
        "(dearest_price() / _PRICE_OF_DEFAULTS or 1.0)",
        "1.0",
        "test_the_unit_of_money_changes_no_score",
    ),
    (
        "6: a fixed charge is taken for a price of energy",
        "episodes/price_level.py",
        "np.diff(bills) /",
        "np.array(bills[1:]) /",
        "test_a_fixed_charge_changes_no_score",
    ),
    (
        "6: a battery's whole charge is credited, not what it gained",
        "devices/battery.py",
        "promised_kwh=self.soc_initial * self.capacity_kwh",
        "promised_kwh=0.9 * self.soc_initial * self.capacity_kwh",
        "test_a_fuller_battery_changes_no_score",
    ),
    (
        "6: a tank may end colder for free",
        "devices/water_heater.py",
        "initial_c=initial_c,",
        "initial_c=self.min_c,",
        "test_a_warmer_start_is_no_saving",
    ),
    (
        "6: an uncontrolled inverter ignores the export limit",
        "devices/pv.py",
        "clip(-now.headroom_kw(-1.0) / most_kw, 0.0, 1.0)",
        "0.0",
        "test_uncontrolled_pays_no_needless_penalty",
    ),
]


def caught(file: str, right: str, wrong: str, test: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for part in ("tariffgym", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "pyproject.toml", folder)
        path = Path(folder, "tariffgym", file)
        text = path.read_text(encoding="utf-8")
        if text.count(right) != 1:
            raise SystemExit(f"{file} no longer holds {right!r} exactly once; update FAULTS")
        path.write_text(text.replace(right, wrong), encoding="utf-8")
        command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=line", *PROMISES, "-k", test]
        run = subprocess.run(
            command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, capture_output=True, text=True, check=False
        )
        return run.returncode == 1 and ("assert" in run.stdout.lower() or "ExceptionGroup" in run.stdout)


if __name__ == "__main__":
    missed = 0
    for fault, *how in FAULTS:
        missed += not (seen := caught(*how))
        print(f"{'caught' if seen else 'MISSED'}  promise {fault}", flush=True)
    sys.exit(missed)
