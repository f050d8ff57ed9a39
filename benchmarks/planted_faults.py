"""Plant one fault at a time in a copy of the package, and check that the promise it breaks is seen to fail.

    python benchmarks/planted_faults.py [WORD ...]

With words, only the faults whose description has one of them are planted.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROMISES = ("tests/test_promises.py", "tests/test_earned.py", "tests/control/test_no_future.py")
# A view holds no future, so an agent can look at it only if the journal keeps the whole episode.
LEAK = ("control/journal.py", "self.frame = whole.frame", "self.frame, self.whole = whole.frame, whole")
# (what is wrong, file, right text, wrong text, the test that must fail, and any further edits that the fault needs)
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
        "(discharge, dt / discharge_efficiency)",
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
        "3: the solver's bound is above its own schedule's cost",
        "baselines/optimum.py",
        "    cost, bound = cost_and_bound(plan)",
        "    cost, bound = cost_and_bound(plan._replace(bound=plan.cost + 0.001 * abs(plan.cost)))",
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
        "4: the journal is told of loads a step early",
        "control/journal.py",
        "self._t + 1 : t + 1] = true[self._uncertain, self._t + 1 : t + 1]",
        "self._t + 1 : t + 2] = true[self._uncertain, self._t + 1 : t + 2]",
        "test_a_view_is_the_same_whatever_comes_later",
    ),
    (
        "4: the forecaster mixes in the true future",
        "forecasting/forecaster.py",
        "return np.hstack([published, ahead])[:, :steps]",
        "return (np.hstack([published, ahead])[:, :steps] + journal.whole.values(source.name)[t + 1 :][:steps]) / 2",
        "test_online_agents_do_not_peek and mpc",
        LEAK,
    ),
    (
        "4: the generalist makes room for the next step's load",
        "agents/generalist/agent.py",
        "self._roots.index(root)] = grid_kw",
        'self._roots.index(root)] = grid_kw - self._true[now.meters["net"][root], (now.t + 1) % now.steps] / 10',
        "test_the_generalist_does_not_peek_where_it_steers",
        LEAK,
        (
            "agents/generalist/agent.py",
            "self._roots = view._state.roots.tolist()",
            "self._roots, self._true = view._state.roots.tolist(), view._journal.whole.snapshot.series",
        ),
    ),
    (
        "4: the forecaster is fitted on test dates too",
        "evaluation/controlled.py",
        "end = windows[-1][1]",
        "end = episodes.scenario.end",
        "test_online_agents_do_not_peek and mpc",
    ),
    (
        "4: the rule is tuned on test dates",
        "simulation/episodes.py",
        'drawn.append(self.draw(seed, "train"))',
        'drawn.append(self.draw(seed, "test"))',
        "test_online_agents_do_not_peek and rule",
    ),
    (
        "5: a car's promise is remembered a step late",
        "devices/storage/physics.py",
        "floor_before_kwh(store, store.present_until - now.t - 1, now.dt)",
        "floor_before_kwh(store, store.present_until - now.t, now.dt)",
        "test_every_action_is_safe",
    ),
    (
        "6: default penalties ignore the currency",
        "core/parts/setup.py",
        "(dearest_price() / _PRICE_OF_DEFAULTS or 1.0)",
        # A heat plant refuses too low a penalty by itself, before any score is compared.
        '(dearest_price() / _PRICE_OF_DEFAULTS if key == "unmet_price" else 1.0)',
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
        "promised_kwh=soc_promised * self.capacity_kwh",
        "promised_kwh=0.9 * soc_promised * self.capacity_kwh",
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


def plant(package: Path, file: str, right: str, wrong: str) -> None:
    text = (package / file).read_text(encoding="utf-8")
    if text.count(right) != 1:
        raise SystemExit(f"{file} no longer holds {right!r} exactly once; update FAULTS")
    (package / file).write_text(text.replace(right, wrong), encoding="utf-8")


def caught(file: str, right: str, wrong: str, test: str, *further: tuple[str, str, str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for part in ("tariffgym", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "pyproject.toml", folder)
        for edit in ((file, right, wrong), *further):
            plant(Path(folder, "tariffgym"), *edit)
        command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=line", *PROMISES, "-k", test]
        run = subprocess.run(
            command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, capture_output=True, text=True, check=False
        )
        return run.returncode == 1 and ("assert" in run.stdout.lower() or "ExceptionGroup" in run.stdout)


if __name__ == "__main__":
    missed = 0
    words = sys.argv[1:] or [""]
    for fault, *how in (each for each in FAULTS if any(word in each[0] for word in words)):
        missed += not (seen := caught(*how))
        print(f"{'caught' if seen else 'MISSED'}  promise {fault}", flush=True)
    sys.exit(missed)
