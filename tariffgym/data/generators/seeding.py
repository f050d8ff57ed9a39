"""NumPy's generators for lists of 32-bit words, seeded in compiled code: an episode needs one for each series.

The hash is that of `np.random.SeedSequence`, which NumPy promises to keep: M. E. O'Neill's seed_seq_fe.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.random.bit_generator import ISeedSequence

_WORD, _POOL = 0xFFFFFFFF, 4


@njit(inline="always")
def _hashed(value: int, factor: int, step: int) -> tuple[int, int]:
    """A word's hash, and the factor for the next."""
    after = factor * step & _WORD
    value = (value ^ factor) * after & _WORD
    return value ^ value >> 16, after


@njit(cache=True)
def _state(label: int, words: np.ndarray) -> np.ndarray:
    entropy = np.zeros(max(1 + len(words), _POOL), np.int64)
    entropy[0] = label
    for index in range(len(words)):
        entropy[1 + index] = words[index]
    factor = 0x43B0D7E5
    for index in range(_POOL):
        entropy[index], factor = _hashed(entropy[index], factor, 0x931E8875)
    for source in range(len(entropy)):
        for target in range(_POOL):
            if source != target:
                value, factor = _hashed(entropy[source], factor, 0x931E8875)
                mixed = (0xCA01F9DD * entropy[target] - 0x4973F715 * value) & _WORD
                entropy[target] = mixed ^ mixed >> 16
    state, factor = np.zeros(4, np.uint64), 0x8B51F9DD
    for index in range(8):
        value, factor = _hashed(entropy[index % _POOL], factor, 0x58F38DED)
        state[index // 2] |= np.uint64(value) << np.uint64(32 * (index % 2))
    return state


class _Seed(ISeedSequence):
    def __init__(self, state: np.ndarray) -> None:
        self.state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self.state


def generator(label: int, words: np.ndarray) -> np.random.Generator:
    """It draws what `np.random.default_rng([label, *words])` does."""
    return np.random.Generator(np.random.PCG64(_Seed(_state(label, words))))  # type: ignore[arg-type]
