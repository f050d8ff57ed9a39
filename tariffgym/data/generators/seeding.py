"""NumPy's generators for lists of 32-bit words, seeded in compiled code: an episode needs one for each series.

The hash is that of `np.random.SeedSequence` and the generator is PCG64. Both are M. E. O'Neill's, and NumPy promises
to keep them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numpy.random.bit_generator import ISeedSequence

_WORD, _POOL = 0xFFFFFFFF, 4
_intrinsic: Callable[[Any], Any] = extending.intrinsic
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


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


@_intrinsic
def _run_pcg64(typing: Any, state: Any, out: Any) -> Any:
    """Fill `out` with PCG64's first words. It takes 128-bit numbers, which Numba lacks."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        given, filled = (
            context.make_array(kind)(context, builder, x) for kind, x in zip((state, out), values, strict=True)
        )
        parts = [builder.zext(builder.load(builder.gep(given.data, [word(n)])), wide) for n in range(4)]
        seed, stream = (builder.or_(builder.shl(parts[n], wide(64)), parts[n + 1]) for n in (0, 2))
        increment = builder.or_(builder.shl(stream, wide(1)), wide(1))

        def after(value: Any) -> Any:
            return builder.add(builder.mul(value, wide(_MULTIPLIER)), increment)

        now = cgutils.alloca_once_value(builder, after(builder.add(increment, seed)))
        with cgutils.for_range(builder, filled.nitems) as loop:
            builder.store(value := after(builder.load(now)), now)
            high = builder.trunc(builder.lshr(value, wide(64)), word)
            folded, turn = builder.xor(high, builder.trunc(value, word)), builder.lshr(high, word(58))
            left = builder.shl(folded, builder.and_(builder.neg(turn), word(63)))
            builder.store(builder.or_(builder.lshr(folded, turn), left), builder.gep(filled.data, [loop.index]))
        return context.get_dummy_value()

    return types.none(state, out), generate


@njit(cache=True)
def raw_words(label: int, words: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` as `generator(label, words).bit_generator.random_raw` would, in half its time."""
    _run_pcg64(_state(label, words), out)
