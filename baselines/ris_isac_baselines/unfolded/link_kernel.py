"""The compiled twin of `link_network.unfold`, which acts. A test holds the two equal."""

import numpy as np

from ris_isac_baselines.designs.compiled import compiled, step
from ris_isac_baselines.unfolded.kernel_parts import (
    add_conjugate,
    dot,
    mlp,
    planes,
    project,
    squared,
)
from ris_isac_gym.base import Array

_MEASURED = 14  # features


@compiled
def design(
    weights: tuple[Array, ...],
    turns: Array,
    states: Array,
    efficiency: float,
    rows: Array,
    overlap: Array,
    undo: Array,
    wanted: Array,
    fixed: Array,
    start: Array,
    comm_weight: float,
) -> Array:
    """v (B, N) for a `LinkProblem`: the best, by the problem's own reward, of one run per turn."""
    count, rank, size = rows.shape
    found = np.empty((count, size), np.complex64)
    field, surface = np.empty((2, size), np.float32), np.empty((3, size), np.float32)
    z, response = np.empty(rank, np.complex128), np.empty(rank, np.complex128)
    for i in range(count):
        split, best = planes(rows[i]), -np.inf
        for turn in turns:
            for j in range(rank):
                z[j] = start[i, j] * turn
            for layer in range(len(weights[0]) + 1):
                _respond(split, z, states, efficiency, field, surface, response)
                if layer < len(weights[0]):
                    _advance(weights, layer, z, response, overlap[i], undo[i], wanted, fixed[i])
            served = 1.0
            for j in range(1, rank):
                served = min(served, squared(response[j]) / wanted[j] ** 2)
            reward = comm_weight * squared(response[0]) + (1 - comm_weight) * served
            if not reward <= best:  # NaN is passed on, and the env refuses it
                best = reward
                for n in range(size):
                    found[i, n] = complex(surface[0, n], surface[1, n])
    return found


@step
def _respond(
    rows: Array,
    z: Array,
    states: Array,
    efficiency: float,
    field: Array,
    surface: Array,
    response: Array,
) -> None:
    """Scale z to norm 1, set the surface from it, and measure each row's response."""
    total = 0.0
    for value in z:
        total += squared(value)
    field[:] = 0
    for j in range(len(z)):
        z[j] *= total**-0.5
        add_conjugate(field, z[j], rows, j)
    project(field, states, efficiency, surface)
    for j in range(len(z)):
        response[j] = dot(rows, j, surface) * (1 / rows.shape[2])


@step
def _advance(
    weights: tuple[Array, ...],
    layer: int,
    z: Array,
    response: Array,
    overlap: Array,
    undo: Array,
    wanted: Array,
    fixed: Array,
) -> None:
    rank = len(z)
    phase, mend = np.empty(rank, np.complex128), np.zeros(rank, np.complex128)
    level, error = np.empty(rank), np.zeros(rank)
    least = summed = along = 0.0
    for j in range(rank):
        level[j] = np.sqrt(squared(response[j])) + 1e-9
        phase[j] = response[j] * (1 / level[j])
        along += (z[j] * phase[j].conjugate()).real
        if j:
            error[j] = np.tanh(2 * (level[j] / wanted[j] - 1))
            least, summed = min(least, error[j]), summed + error[j]
    features = np.empty((rank, _MEASURED + fixed.shape[1]), np.float32)
    for j in range(rank):
        linear, back, row = 0j, phase[j].conjugate(), features[j]
        for k in range(rank):
            linear += z[k] * overlap[k, j] * back
            mend[j] += error[k] * wanted[k] * phase[k] * undo[k, j] * back
        row[0], row[1] = 2 * (z[j] * back).real, 4 * (z[j] * back).imag
        row[2], row[3] = 2 * linear.real, 4 * linear.imag
        row[4], row[5] = 4 * mend[j].real, 4 * mend[j].imag
        row[6], row[7], row[8] = 2 * level[j], 2 * error[j], np.tanh(12 * error[j])
        row[9], row[10] = 2 * least, 2 * summed / max(rank - 1, 1)
        row[11], row[12], row[13] = 2 * level[0], features[0, 0], along
        for f in range(fixed.shape[1]):
            row[_MEASURED + f] = fixed[j, f]
    out = mlp(weights, layer, features)
    for j in range(rank):
        reach = wanted[j] + np.sqrt(squared(z[j]))
        forward = 0.3 * out[j, 0] * reach - out[j, 1] * error[j] * wanted[j]
        across = 0.1 * out[j, 2] - (0.5 + out[j, 3]) * features[j, 1] / 4
        z[j] += (complex(forward, across) - (0.3 + out[j, 4]) * mend[j]) * phase[j]
