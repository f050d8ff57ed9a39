"""Who is on the leaderboard. To add an agent, add an `Entry`; docs/leaderboard.md explains how."""

from typing import NamedTuple

SEEDS = range(3)


class Entry(NamedTuple):
    """`agents` and `untrained` are named as `tariffgym bench --agents` takes them. "{runs}" is the folder of runs."""

    name: str
    given: str
    agents: tuple[str, ...] = ()
    """One for each training seed. By default it is the built-in agent of that name."""
    untrained: str | None = None


ENTRIES = (
    Entry("steady", "each car's promise and departure"),
    Entry("rule", "the site's training dates, and published prices"),
    Entry(
        "ppo",
        "the observation vector alone, and was trained on `train`",
        tuple(f"{{runs}}/ppo/measured-{seed}" for seed in SEEDS),
        "{runs}/untrained/measured.npz",
    ),
    Entry(
        "generalist",
        "a controller's view, and was trained on the loads of `train`",
        # Seed 0 is the one that ships.
        ("generalist", *(f"generalist:{{runs}}/generalist/seed{seed}.npz" for seed in SEEDS[1:])),
        "generalist:{runs}/untrained/generalist.npz",
    ),
    Entry(
        "generalist-tuned",
        "the weights of `generalist`, the site's training dates, and a controller's view",
        ("generalist-tuned", *(f"generalist-tuned:{{runs}}/generalist/seed{seed}.npz" for seed in SEEDS[1:])),
        "generalist:{runs}/untrained/generalist.npz",
    ),
    Entry("pso", "the site's training dates, and a controller's view"),
    Entry("mpc-persistence", "a controller's view, and the day before as its forecast"),
    Entry("mpc", "the site's training dates, and a controller's view"),
    Entry("mpc-foresight", "a controller's view, and the true future as its forecast"),
    Entry("daily-foresight", "each whole day as it begins"),
)
IN_README = ("mpc", "generalist", "ppo", "rule")
ON_PRESETS = ("steady", "rule", "ppo", "pso", "mpc", "mpc-foresight")
ON_YARDSTICKS = ("uncontrolled", "rule", "generalist", "mpc")
