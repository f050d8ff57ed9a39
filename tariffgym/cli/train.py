"""tariffgym train"""

from pathlib import Path
from typing import Annotated

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    RulesOption,
    SetOption,
    note,
    parse_settings,
    print_json,
    progress_bar,
    with_rules,
)
from tariffgym.errors import InputError, require
from tariffgym.params import check_choice


def train(
    scenario: Annotated[
        str | None, typer.Argument(help="A preset such as campus, a task such as peak-shaving, or a scenario file.")
    ] = None,
    suite: Annotated[str | None, typer.Option(help="measured: one policy for every task of that suite.")] = None,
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
    from tariffgym.envs.measured.tasks import TASKS
    from tariffgym.evaluation.benchmarking import SUITE
    from tariffgym.evaluation.fingerprints import digest, training_fingerprint
    from tariffgym.evaluation.suite import check_data
    from tariffgym.training.rl import training

    if (scenario is None) == (suite is None):
        raise InputError("give either a scenario, as in `tariffgym train campus`, or --suite measured")
    if suite is not None:
        check_choice("suite", suite, (SUITE,))
        check_data()
    name = scenario or SUITE
    out = out or Path("runs", f"{Path(name).stem}-{algo}")
    changed = parse_settings(with_rules(settings, rules))
    if resume and (begun_under := training.version_of_run(out)):
        changed.setdefault("rules", begun_under)
    episodes = [episodes_of(each, **changed) for each in (TASKS if suite else [name])]
    first = episodes[0].scenario
    if suite and not (control == "meter" and first.rules.steers):
        raise InputError("the suite's tasks have the same spaces only under the rules v2, with --control meter")
    contents = [training_fingerprint(each) for each in episodes]
    content = digest(contents) if suite else contents[0]
    setup = training.Setup(Path(name).name, content, algo, control, seed, first.rules.version)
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
    saving = f"{run['saving']:,.2f} {first.currency}".strip() + " an episode against uncontrolled"
    if first.rules.guides_learners:
        saving = f"about {run['saving']:.0%} of what can be saved"
    print(f"wrote {out / POLICY_FILE}: after {run['best_at']:,} of {run['steps']:,} steps, in {run['seconds']:.0f} s")
    print(f"on validation episodes it saves {saving}")
    changes = "".join(f" --set {setting}" for setting in with_rules(settings, changed.get("rules")))
    scored = scenario or f"--suite {suite}"
    print(f"score it with: tariffgym bench {scored}{changes} --agents uncontrolled,steady,rule,{out}")
