"""tariffgym train"""

from pathlib import Path
from typing import Annotated

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    RulesOption,
    ScenarioArgument,
    SetOption,
    note,
    parse_settings,
    print_json,
    progress_bar,
    with_rules,
)
from tariffgym.errors import require


def train(
    scenario: ScenarioArgument,
    algo: Annotated[str, typer.Option(help="ppo, sac or td3.")] = "ppo",
    out: Annotated[Path | None, typer.Option(help="The run's folder. Default: runs/SCENARIO-ALGO.")] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Decisions to learn from. Default: the algorithm's.")] = None,
    minutes: Annotated[float, typer.Option(min=0.01, help="Stop after this long, if that is sooner.")] = 10.0,
    seed: Annotated[int, typer.Option(min=0, max=1_000_000)] = 0,
    control: Annotated[str, typer.Option(help="meter or devices.")] = "meter",
    pretrain: Annotated[int, typer.Option(min=0, help="First imitate the optimum on this many training episodes.")] = 0,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    settings: SetOption = None,
    as_json: JsonOption = False,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Train a policy on training episodes, and keep the one that does best on validation episodes."""
    require("stable_baselines3", "rl")
    require("tensorboard", "rl")
    from tariffgym.agents.policy import POLICY_FILE
    from tariffgym.envs.catalogue import episodes_of
    from tariffgym.evaluation.fingerprints import training_fingerprint
    from tariffgym.training.rl import training

    out = out or Path("runs", f"{Path(scenario).stem}-{algo}")
    changed = parse_settings(with_rules(settings, rules))
    if resume and (begun_under := training.version_of_run(out)):
        changed.setdefault("rules", begun_under)
    episodes = episodes_of(scenario, **changed)
    content = training_fingerprint(episodes)
    setup = training.Setup(Path(scenario).name, content, algo, control, seed, episodes.scenario.rules.version)
    try:
        with progress_bar("training") as progress:
            run = training.train(
                episodes, out, setup, steps=steps, minutes=minutes, pretrain=pretrain, resume=resume, progress=progress
            )
    except KeyboardInterrupt:
        note(f"interrupted; run the same command with --resume to go on from {out}")
        raise typer.Exit(130) from None
    if as_json:
        facts = {key: run[key] for key in ("steps", "seconds", "saving", "best_at")}
        return print_json({"format": 1, "rules": setup.version, "policy": str(out / POLICY_FILE)} | facts)
    saving = f"{run['saving']:,.2f} {episodes.scenario.currency}".strip()
    print(f"wrote {out / POLICY_FILE}: after {run['best_at']:,} of {run['steps']:,} steps, in {run['seconds']:.0f} s")
    print(f"on validation episodes it saves {saving} an episode against uncontrolled")
    changes = "".join(f" --set {setting}" for setting in with_rules(settings, changed.get("rules")))
    print(f"score it with: tariffgym bench {scenario}{changes} --agents uncontrolled,steady,rule,{out}")
