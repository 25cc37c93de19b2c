"""The compiled inner loop of the SDR's randomisation: it scores each draw without storing it."""

import numpy as np

from ris_isac_baselines.designs.compiled import compiled
from ris_isac_baselines.designs.small_algebra import padded_size, split
from ris_isac_gym.base import Array

_TINY = np.float32(1e-15)  # an entry of 0 gets phase 0


@compiled
def draw_gains(factor: Array, b: Array, mixes: Array) -> Array:
    """|Bᴴ·phase(Y·g)|² (M, draws, r), for Yᵀ (M, p, N), Bᵀ (M, r, N) and g (M, draws, p).

    In single precision, as the env scores.
    """
    (count, columns, size), rank = factor.shape, b.shape[1]
    width, gains = padded_size(size), np.empty((count, mixes.shape[1], rank))
    y, rows = np.zeros((columns, 2, width), np.float32), np.zeros((rank, 2, width), np.float32)
    u, used = np.empty((2, width), np.float32), np.empty(columns)
    for i in range(count):
        for j in range(columns):
            used[j] = split(factor[i, j], y[j])
        for k in range(rank):
            split(b[i, k], rows[k])
        for draw in range(mixes.shape[1]):
            for n in range(width):
                u[0, n], u[1, n] = _TINY, 0
            for j in range(columns):
                re, im = np.float32(mixes[i, draw, j].real), np.float32(mixes[i, draw, j].imag)
                for n in range(width if used[j] else 0):
                    u[0, n] += re * y[j, 0, n] - im * y[j, 1, n]
                    u[1, n] += re * y[j, 1, n] + im * y[j, 0, n]
            for n in range(width):
                scale = np.float32(1) / np.sqrt(u[0, n] * u[0, n] + u[1, n] * u[1, n])
                u[0, n], u[1, n] = u[0, n] * scale, u[1, n] * scale
            for k in range(rank):
                re = im = np.float32(0)
                for n in range(width):
                    re += rows[k, 0, n] * u[0, n] + rows[k, 1, n] * u[1, n]
                    im += rows[k, 0, n] * u[1, n] - rows[k, 1, n] * u[0, n]
                gains[i, draw, k] = re * re + im * im
    return gains
