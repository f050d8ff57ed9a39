"""The promises that the simulator keeps by itself: safe actions, exact money, and no look at the future."""

from typing import NamedTuple

import numpy as np

from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.observations import Observer, observer_of
from tariffgym.simulation.simulator import Simulator
from tariffgym.simulation.trace import trace
from tariffgym.testing.trial import MONEY, NO_PEEKING, SAFE, Trial, differ


class _Run(NamedTuple):
    """By step: what was seen before it, the device actions that were taken in it, and its reward."""

    seen: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray


def _run(episode: Episode, observer: Observer, mode: int, inputs: np.ndarray) -> _Run:
    simulator = Simulator([episode.snapshot], observer)
    simulator.run(mode, steps=0)
    seen = [simulator.seen[0].copy()]
    actions = np.zeros((1, episode.steps, len(episode.template.action_names)))
    rewards = []
    for row in inputs:
        simulator.run(mode, row[None, None], actions=actions)
        seen.append(simulator.seen[0].copy())
        rewards.append(simulator.rewards[0])
    return _Run(np.array(seen), actions[0], np.array(rewards))


def _ways_to_play(trial: Trial) -> list[tuple[Observer, int, np.ndarray]]:
    """Under both controls, and left alone."""
    template = trial.episode.template
    by_device = observer_of(template, by_meter=False)
    by_meter = observer_of(template, by_meter=True)
    no_inputs = np.zeros((trial.episode.steps, 0))
    return [
        *((by_device, modes.DEVICES, table) for table in trial.action_tables(len(template.action_names))),
        *((by_meter, modes.LEVERS, table) for table in trial.action_tables(len(template.meter_action_names))),
        (by_device, modes.UNCONTROLLED, no_inputs),
        (by_device, modes.STEADY, no_inputs),
    ]


def every_action_is_safe(trial: Trial) -> None:
    for observer, mode, inputs in _ways_to_play(trial):
        run = _run(trial.episode, observer, mode, inputs)
        for step in np.flatnonzero(~np.isfinite(run.rewards)).tolist():
            what = f"Under the actions {run.actions[step].round(3).tolist()}, the step costs {-run.rewards[step]}."
            advice = "Look in `step` for a division by zero, or the root or logarithm of a negative number."
            raise trial.broken(SAFE, step, what, advice)
        for step, place in np.argwhere(~(np.abs(run.seen) <= 1)).tolist():
            what = f"The observation {observer.names[place]} is {run.seen[step, place]:.4g}, which is not from -1 to 1."
            raise trial.broken(SAFE, step, what, "Pass it through `clip(value, -1.0, 1.0)` or `squash(value)`.")


def the_reward_is_the_money(trial: Trial) -> None:
    episode = trial.episode
    scenario = trial.episodes.scenario
    month_ends = [end for _, end, _ in episode.clock.periods("month")]
    for actions in trial.action_tables(len(episode.template.action_names)):
        table = trace(episode, actions)
        paid = table[[f"cost/{account}" for account in BILL_ACCOUNTS]].sum(axis=1).cumsum().to_numpy()
        bills = [scenario.tariff_of(site).bill(table[f"{site}/grid_kw"])["total"].to_numpy() for site in scenario.sites]
        billed = np.sum(bills, axis=0).cumsum()
        # A charge on a longer period than a month may be paid in another month than the one that is billed for it.
        if differ(paid[-1], billed[-1]):
            month = int(np.argmax(differ(paid[np.subtract(month_ends, 1)], billed)))
            step = month_ends[month] - 1
            what = f"Up to this month's end the steps paid {paid[step]:.4f}, but the bill is {billed[month]:.4f}."
            advice = "`bill` must come to the same sum as the prices from `setup` and what `step` returns."
            raise trial.broken(MONEY, step, what, advice)


def nothing_peeks(trial: Trial) -> None:
    """Two episodes that agree up to a step must be observed, played and rewarded alike up to it."""
    episode = trial.episode
    published = [source.known for source in episode.template.layout.inputs if source.known is not None]
    published = [known for known in published if known[0] < episode.steps]
    for last in trial.rng.choice(episode.steps - 2, 4, replace=False).tolist():
        unpublished = max((int(known[last]) for known in published), default=None)
        other = Episodes(trial.case.scenario(last + 1, unpublished)).draw(episode.seed)
        for observer, mode, inputs in _ways_to_play(trial):
            runs = [_run(each, observer, mode, inputs[: last + 1]) for each in (episode, other)]
            parts = [np.c_[run.seen[:-1], run.actions[: last + 1], run.rewards] for run in runs]
            names = [
                *(f"the observation {name}" for name in observer.names),
                *(f"the action that {name} takes by itself" for name in episode.template.action_names),
                "the reward",
            ]
            for step, place in np.argwhere(~np.isclose(parts[0], parts[1], rtol=1e-9, atol=1e-7)).tolist():
                what = (
                    f"When only the data after step {last} changed, {names[place]} went from "
                    f"{parts[0][step, place]:.4g} to {parts[1][step, place]:.4g}."
                )
                advice = (
                    "Look for `now.value_at` with a later step, and for anything that `setup` works out from the "
                    "episode's own series or weather."
                )
                raise trial.broken(NO_PEEKING, step, what, advice)
