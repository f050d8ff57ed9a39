"""tariffgym dataset"""

from typing import Annotated

import typer

from tariffgym.cli.common import (
    ImportOption,
    RulesOption,
    ScenarioArgument,
    SetOption,
    note,
    parse_settings,
    progress_bar,
    with_rules,
)


def dataset(
    scenario: ScenarioArgument,
    agent: Annotated[str, typer.Option(help="A built-in's name, a saved policy, or module:function.")] = "optimum",
    episodes: Annotated[int, typer.Option(min=1, help="How many episodes.")] = 10,
    dataset_id: Annotated[
        str | None, typer.Option("--id", help="Minari's name for it. Default: tariffgym/SCENARIO-AGENT-v0.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The first episode's seed.")] = 0,
    split: Annotated[str, typer.Option(help="train, test or all.")] = "train",
    settings: SetOption = None,
    control: Annotated[
        str, typer.Option(help="What the optimum or a module:function acts on: devices or meter.")
    ] = "devices",
    reward: Annotated[str, typer.Option(help="cost, saving or regret.")] = "cost",
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Write an agent's episodes as a Minari dataset.

    It goes to ~/.minari/datasets, or to the folder in MINARI_DATASETS_PATH.
    """
    from tariffgym.evaluation.offline import default_id, write_dataset

    name = dataset_id or default_id(scenario, agent)
    with progress_bar("episodes") as progress:
        written = write_dataset(
            scenario,
            agent,
            name,
            episodes,
            seed=seed,
            split=split,
            control=control,
            reward=reward,
            changes=parse_settings(with_rules(settings, rules)),
            progress=progress,
        )
    if written.total_episodes < episodes:
        note(f"note: the data holds only {written.total_episodes} distinct {split} episode(s)")
    folder = written.storage.data_path.parent
    print(f"{written.total_episodes} episode(s), {written.total_steps:,} steps, in {folder}")
    print(f'Load it with minari.load_dataset("{name}")')
