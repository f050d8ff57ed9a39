"""What an operator expects of the next 24 hours, in readings. All of it is compiled.

Reading 0 is the present step. Each later one stands for one of the hours that follow it.
"""

from tariffgym.core.state.now import Now

READINGS = 24
_ERROR_LEFT = tuple(0.88**hour for hour in range(READINGS))
"""By reading, the share of the present error of the outlook that is expected to last until then."""


def reading_step(now: Now, reading: int) -> int:
    """The step in the middle of a reading's hour. Beyond the episode's end, the same time of the day before serves."""
    if reading == 0:
        return now.t
    step = now.t + 1 + (2 * reading - 1) * now.per_day // 48
    return step if step < now.steps else max(step - now.per_day, 0)


def priced_step(now: Now, reading: int) -> int:
    """The step whose prices a reading has. One that is not published yet is taken to be as the day before."""
    step = reading_step(now, reading)
    if step <= now.t or step < now.value(now.root.known):
        return step
    return step - now.per_day if step >= now.per_day else now.t


def outlook_error_kw(now: Now) -> float:
    """By how much the top meter's net load has been above its outlook in the last hour."""
    error_kw = 0.0
    for quarters in range(4):
        earlier = now.t - quarters * now.per_day // 96
        error_kw += (now.value_at(now.root.net, earlier) - now.value_at(now.root.outlook, earlier)) / 4
    return error_kw


def expected_kw(now: Now, reading: int, error_kw: float) -> float:
    """The top meter's net load in a reading, given the `outlook_error_kw`."""
    if reading == 0:
        return now.value(now.root.net)
    return now.value_at(now.root.outlook, reading_step(now, reading)) + _ERROR_LEFT[reading] * error_kw
