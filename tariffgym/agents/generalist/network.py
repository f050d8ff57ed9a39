"""The policy's network: two hidden layers in plain arrays, their gradient, and their file."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tariffgym.agents.generalist.features import NAMES
from tariffgym.errors import InputError
from tariffgym.files import replacing

FORMAT = 2
SHIPPED = Path(__file__).with_name("weights.npz")
WIDTH = 64
# Its outputs: a grid level for each of the two metered windows, and the power wanted when buying and when selling.
FIRST_LEVEL, SECOND_LEVEL, BUYING, SELLING = range(4)
_FIRST_OUTPUTS = (-0.4, -0.4, 0.2, 0.8)
ACTIVATIONS = np.dtype(
    [("inputs", "f4", len(NAMES)), ("first", "f4", WIDTH), ("second", "f4", WIDTH), ("outputs", "f4", SELLING + 1)]
)
"""What each layer holds in one step."""


class Network(NamedTuple):
    """`first` has a row for each of the features' `NAMES`."""

    first: np.ndarray
    first_bias: np.ndarray
    second: np.ndarray
    second_bias: np.ndarray
    last: np.ndarray
    last_bias: np.ndarray
    checks_trades: bool = True  # Weights of format 1 were trained without that safeguard, and play without it.

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.first, self.first_bias, self.second, self.second_bias, self.last, self.last_bias


def new_network(rng: np.random.Generator) -> Network:
    """It begins by charging gently, under a level a little below the usual peak, and by storing any surplus."""
    arrays: list[Any] = [
        rng.normal(0, len(NAMES) ** -0.5, (len(NAMES), WIDTH)),
        np.zeros(WIDTH),
        rng.normal(0, WIDTH**-0.5, (WIDTH, WIDTH)),
        np.zeros(WIDTH),
        rng.normal(0, 0.05 * WIDTH**-0.5, (WIDTH, len(_FIRST_OUTPUTS))),
        np.array(_FIRST_OUTPUTS),
    ]
    return Network(*(array.astype(np.float32) for array in arrays))


def _linear(inputs: np.ndarray, weights: np.ndarray, bias: np.ndarray, outputs: np.ndarray) -> None:
    for column in range(len(outputs)):
        outputs[column] = bias[column]
    for row in range(len(inputs)):
        value = inputs[row]
        if value != 0:
            for column in range(len(outputs)):
                outputs[column] += value * weights[row, column]


def _softsign(values: np.ndarray) -> None:
    """x / (1 + |x| / 2), which keeps any number within ±2."""
    for place in range(len(values)):
        values[place] /= np.float32(1) + np.float32(0.5) * abs(values[place])


def forward(network: Network, activations: Any) -> None:
    """From a step's inputs to its outputs. It is compiled."""
    _softsign(activations.inputs)
    _linear(activations.inputs, network.first, network.first_bias, activations.first)
    _softsign(activations.first)
    _linear(activations.first, network.second, network.second_bias, activations.second)
    _softsign(activations.second)
    _linear(activations.second, network.last, network.last_bias, activations.outputs)


def backward(network: Network, activations: np.ndarray, output_gradient: np.ndarray) -> np.ndarray:
    """The gradient in the network's `arrays`, end to end, from that in each step's outputs."""
    counts = np.flatnonzero(output_gradient.any(axis=1))
    inputs, first, second = (activations[layer][counts] for layer in ("inputs", "first", "second"))
    last_gradient = output_gradient[counts].astype(np.float32)
    second_gradient = last_gradient @ network.last.T * np.square(1 - np.abs(second) / 2)
    first_gradient = second_gradient @ network.second.T * np.square(1 - np.abs(first) / 2)
    layers = (inputs, first_gradient), (first, second_gradient), (second, last_gradient)
    return np.concatenate([part.ravel() for held, own in layers for part in (held.T @ own, own.sum(axis=0))])


def save_network(network: Network, path: str | os.PathLike[str], about: dict[str, Any]) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, format=FORMAT, about=json.dumps(about), features=NAMES, **network._asdict())


def _features_of_format_1() -> list[str]:
    """It had three features of the import limit, which is a safeguard's job."""
    names = [name for name in NAMES if not name.startswith("mix.")]
    place = names.index("first_window.exists")
    return [*names[:place], *["unused"] * 3, *names[place:]]


def load_network(path: str | os.PathLike[str] = SHIPPED) -> Network:
    """Weights are matched to features by name. A feature that the file lacks stays unseen."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            number = int(stored["format"])
            if number <= FORMAT:
                names = stored["features"].tolist() if number > 1 else _features_of_format_1()
                rows = dict(zip(names, stored["first"], strict=True))
                first = np.array([rows.get(name, np.zeros(WIDTH)) for name in NAMES], np.float32)
                network = Network(first, *(stored[name] for name in Network._fields[1:-1]))
                return network._replace(checks_trades=number > 1 and bool(stored["checks_trades"]))
    except Exception as error:  # NumPy has no one error for a damaged file.
        raise InputError(f"{path} does not hold a generalist's weights, or it is damaged") from error
    raise InputError(f"{path} has format {number}, but this release reads up to {FORMAT}; upgrade tariffgym")
