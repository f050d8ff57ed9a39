"""The generators' inner loops, compiled: a large fleet's reset draws thousands of stays.

Draws are made from a bit generator's raw words, and are what NumPy's `Generator` makes of them. NumPy promises to keep
the words the same in later versions, but not what it makes of them, so a released environment is safer this way too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

_loop: Callable[[Any], Any] = njit(cache=True, nogil=True, error_model="numpy")


@_loop
def pick(halves: np.ndarray, at: int, choices: np.ndarray, rounds: int) -> tuple[np.ndarray, int]:
    """One of each row of `choices`, `rounds` times over, as `Generator.integers` would choose by Lemire's method.

    It uses the words' `halves` from `at` on, and also returns where it stopped.
    """
    rows, width = choices.shape
    picked, unfair = np.empty((rounds, rows), choices.dtype), np.uint32(2**32 % width)
    for number in range(rounds):
        for row in range(rows):
            product = np.uint64(halves[at]) * np.uint64(width)
            while np.uint32(product) < unfair:
                at += 1
                product = np.uint64(halves[at]) * np.uint64(width)
            picked[number, row] = choices[row, product >> np.uint64(32)]
            at += width > 1
    return picked.ravel(), at


@_loop
def triangular(words: np.ndarray, low: float, likeliest: float, high: float) -> np.ndarray:
    drawn = np.empty(len(words))
    for index in range(len(words)):
        uniform = np.int64(words[index] >> np.uint64(11)) * 2.0**-53
        rises = uniform <= (likeliest - low) / (high - low)
        rise, fall = uniform * ((likeliest - low) * (high - low)), (1 - uniform) * ((high - likeliest) * (high - low))
        root = np.sqrt(rise if rises else fall)
        drawn[index] = low + root if rises else high - root
    return drawn


@_loop
def joined(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`np.interp` for values at 0, 1, 2 and so on."""
    between, last = np.empty(len(places)), len(values) - 1
    for index in range(len(places)):
        place = min(max(places[index], 0.0), last)
        before = int(place)
        between[index] = (values[min(before + 1, last)] - values[before]) * (place - before) + values[before]
    return between


@_loop
def filtered(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """A convolution where the kernel fits whole. Unlike `np.convolve`, it rounds alike on every processor."""
    result = np.zeros(len(values) - len(kernel) + 1)
    for lag in range(len(kernel)):
        lagged, weight = values[len(kernel) - 1 - lag :], kernel[lag]
        for index in range(len(result)):
            result[index] += weight * lagged[index]
    return result


@_loop
def wanted_charge(soc: np.ndarray) -> np.ndarray:
    """Tanguy et al.'s, for cars that arrive with `soc`."""
    return np.maximum(soc, np.minimum(0.8, 1.1 - soc))
