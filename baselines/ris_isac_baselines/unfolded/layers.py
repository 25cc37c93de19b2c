"""The small MLP in each layer. Weights are a dict of arrays, whose first axis is the layer."""

import itertools
from collections.abc import Mapping

import numpy as np

from ris_isac_gym.base import Array
from ris_isac_gym.physics import Tensor

Weights = Mapping[str, Tensor]
_NAMES = [f"{depth}.{part}" for depth in range(3) for part in ("weight", "bias")]


def _shapes(layers: int, features: int, width: int, outputs: int) -> list[tuple[int, ...]]:
    pairs = itertools.pairwise((features, width, width, outputs))
    return [shape for ins, outs in pairs for shape in ((layers, ins, outs), (layers, outs))]


def new_weights(
    rng: np.random.Generator, layers: int, features: int, width: int, outputs: int
) -> dict[str, Array]:
    """The last matrix starts at zero, so that each layer starts as a plain step."""
    weights = {}
    for name, shape in zip(_NAMES, _shapes(layers, features, width, outputs), strict=True):
        spread = shape[1] ** -0.5 if name in ("0.weight", "1.weight") else 0
        weights[name] = spread * rng.standard_normal(shape, np.float32)
    return weights


def in_order(weights: Weights, features: int, outputs: int) -> tuple[Array, ...]:
    """Matrices and biases in turn, checked, as the kernels read them without bounds checks."""
    arrays = tuple(np.array(weights[name], np.float32, order="C") for name in _NAMES)
    layers, width = arrays[1].shape
    if not layers or [x.shape for x in arrays] != _shapes(layers, features, width, outputs):
        raise ValueError("its weights have the wrong shapes")
    return arrays


def by_layer(weights: Weights) -> list[tuple[Tensor, ...]]:
    """For each layer, its matrices and biases in turn."""
    return list(zip(*(weights[name] for name in _NAMES), strict=True))


def mlp(layer: tuple[Tensor, ...], features: Tensor) -> Tensor:
    """On torch tensors."""
    hidden = (features @ layer[0] + layer[1]).relu()
    return (hidden @ layer[2] + layer[3]).relu() @ layer[4] + layer[5]
