"""Ours, not the paper's: beams added in phase with their leak, at amplitudes given by a formula."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ris_isac_baselines.designs.problem import checked_problem
from ris_isac_gym.base import Array, unit_phasor

_RAYLEIGH_POWER = 4 / math.pi  # mean|h|² of Rayleigh fading whose mean|h| is 1
# A weak beam needs |z| = 2t/E[1/|h|]: 2t under pure line of sight and 4t/π under Rayleigh fading.
_WEAK_SLOPE = (2 - 4 / math.pi) / (_RAYLEIGH_POWER - 1)


def aligned(
    channel: ArrayLike, steering: ArrayLike, alpha: float, weights: ArrayLike | None = None
) -> Array:
    """u = phase(h/mean|h| + Σ z_k·a_k), (..., N), with z in one shot from `aligned_weights`."""
    h, a, amplitudes = checked_problem(channel, steering, alpha, weights)
    return unit_phasor(aligned_field(h, a, amplitudes))


def aligned_field(channel: Array, steering: Array, amplitudes: Array) -> Array:
    """h + Σ z_k·a_k, (..., N), for a channel of mean magnitude 1."""
    z = aligned_weights(channel, steering, amplitudes)
    return channel + (z[..., None, :] @ steering)[..., 0, :]


def aligned_weights(channel: Array, steering: Array, amplitudes: Array) -> Array:
    """z (..., K) for desired amplitudes t = α·ζ, (K,) or (..., K).

    z_k goes in phase with c_k = a_kᴴh/N, which the channel already sends toward target k, and
    |z_k| = (g·t_k − |c_k|)/Σ_j|a_kᴴa_j/N|², so that overlapping beams share the work.

    Taking the phase of a Gaussian sum of power S = 4/π + Σ|z|² turns z into the amplitude
    √(π/4)·z/√S, which solves to g = √((4/π)/(π/4 − Σt²)). Line of sight resists more, so g is at
    least the weak-beam factor, interpolated by mean|h|². Each t is first raised by 0.4/√N: the
    responses scatter around this model, and a shortfall costs more than an excess.
    """
    size = channel.shape[-1]
    rows = np.concatenate([channel[..., None, :], steering], -2)
    gram = rows.conj() @ rows.swapaxes(-1, -2) * (1 / size)
    levels = np.abs(gram)
    wanted = amplitudes + np.minimum(amplitudes, 0.4 / math.sqrt(size))
    room = np.maximum(math.pi / 4 - np.add.reduce(wanted * wanted, -1, keepdims=True), 0.01)
    weak = (2 + _WEAK_SLOPE) - _WEAK_SLOPE * levels[..., 0, :1]
    needed = wanted * np.maximum(np.sqrt(_RAYLEIGH_POWER / room), weak) - levels[..., 1:, 0]
    needed = np.maximum(needed, 0) / np.add.reduce(np.square(levels[..., 1:, 1:]), -1)
    return (needed * unit_phasor(gram[..., 1:, 0], levels[..., 1:, 0])).astype(rows.dtype)
