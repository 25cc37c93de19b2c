"""Random streams: one for each episode and purpose, so that no effect disturbs another."""

import enum
from collections.abc import Sequence

import numpy as np

from ris_isac_gym.base.phasors import Array

Generators = Sequence[np.random.Generator]


class Stream(enum.IntEnum):
    """The numbers are part of every released episode: add to them, never change them."""

    FADING = 0
    TARGETS = 1
    UE = 2
    ESTIMATE = 3
    ECHOES = 4
    HARDWARE = 5
    PLACES = 6
    BS_RIS = 7
    DIRECT = 8
    DIRECT_ESTIMATE = 9


def generators(episode_keys: Sequence[int], stream: Stream) -> list[np.random.Generator]:
    """One generator for each episode of a batch."""
    return [np.random.Generator(np.random.SFC64([key, int(stream)])) for key in episode_keys]


def user_keys(episode_keys: Sequence[int], users: int) -> list[int]:
    """B·U keys, users fastest. User 0 has the episode's own, and none depends on U."""
    return [int(key) + (user << 96) for key in episode_keys for user in range(users)]


def complex_normals(rngs: Generators, steps: int, size: int, std: float = 1.0) -> Array:
    """CN(0, std²) draws, complex64 of shape (steps, B, size); the same however steps are grouped.

    Box–Muller on raw bits vectorises over the batch, which NumPy's own sampler does not.
    """
    bits = np.array([rng.bit_generator.random_raw(steps * size) for rng in rngs])
    words = bits.view(np.int32).reshape(len(rngs), steps, 2, size)
    radius, phase_rad = words.transpose(2, 1, 0, 3).astype(np.float32, order="C")
    np.abs(radius, out=radius)
    radius *= np.float32(2.0**-31)
    radius += np.float32(2.0**-32)  # keeps the logarithm finite, and rounds away near 1
    np.log(radius, out=radius)
    radius *= np.float32(-(std**2))
    np.sqrt(radius, out=radius)
    phase_rad *= np.float32(np.pi * 2.0**-31)
    draws = np.empty(radius.shape, np.complex64)
    np.multiply(radius, np.cos(phase_rad), out=draws.real)
    np.multiply(radius, np.sin(phase_rad), out=draws.imag)
    return draws
