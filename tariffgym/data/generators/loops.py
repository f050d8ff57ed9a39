"""The generators' inner loops, compiled: a large fleet's reset draws thousands of stays.

Draws are made from a bit generator's raw words, and are what NumPy's `Generator` makes of them. NumPy promises to keep
the words the same in later versions, but not what it makes of them, so a released environment is safer this way too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

loop: Callable[[Any], Any] = njit(cache=True, nogil=True, error_model="numpy")


@loop
def pick(halves: np.ndarray, at: int, choices: np.ndarray, rounds: int) -> tuple[np.ndarray, Any]:
    """One of each row of `choices`, `rounds` times over, as `Generator.integers` would choose by Lemire's method.

    It uses the words' `halves` from `at` on, and also returns where it stopped.
    """
    # Unsigned indices spare the test for a negative one.
    rows, width, place = len(choices), np.uint64(choices.shape[1]), np.uint64(at)
    picked, unfair = np.empty((rounds, rows), choices.dtype), np.uint32(2**32 % choices.shape[1])
    for number in range(rounds):
        for row in range(rows):
            while np.uint32(halves[place] * width) < unfair:
                place += np.uint64(1)
            picked[number, row] = choices[row, halves[place] * width >> np.uint64(32)]
            place += np.uint64(width > 1)
    return picked.ravel(), np.int64(place)


@loop
def triangular(words: np.ndarray, low: float, likeliest: float, high: float) -> np.ndarray:
    drawn = np.empty(len(words))
    for index in range(len(words)):
        uniform = np.int64(words[index] >> np.uint64(11)) * 2.0**-53
        rises = uniform <= (likeliest - low) / (high - low)
        rise, fall = uniform * ((likeliest - low) * (high - low)), (1 - uniform) * ((high - likeliest) * (high - low))
        root = np.sqrt(rise if rises else fall)
        drawn[index] = low + root if rises else high - root
    return drawn


@loop
def joined(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`np.interp` for values at 0, 1, 2 and so on."""
    between, rises = np.empty(len(places)), np.zeros(len(values))
    rises[:-1] = values[1:] - values[:-1]
    for index in range(len(places)):
        place = places[index] if places[index] > 0 else 0.0
        before = np.uint64(min(int(place), len(values) - 1))
        between[index] = rises[before] * (place - np.int64(before)) + values[before]
    return between


@loop
def filtered(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """A convolution where the kernel fits whole. Unlike `np.convolve`, it rounds alike on every processor."""
    result = np.zeros(len(values) - len(kernel) + 1)
    for lag in range(len(kernel)):
        lagged, weight = values[len(kernel) - 1 - lag :], kernel[lag]
        for index in range(len(result)):
            result[index] += weight * lagged[index]
    return result


@loop
def wanted_charge(soc: np.ndarray) -> np.ndarray:
    """Tanguy et al.'s, for cars that arrive with `soc`."""
    wanted = np.empty(len(soc))
    for index in range(len(soc)):
        wanted[index] = max(soc[index], min(0.8, 1.1 - soc[index]))
    return wanted
