"""Random streams: one for each episode and purpose, so that no effect disturbs another."""

import enum
from collections.abc import Sequence

import numpy as np

from ris_isac_gym.phasors import Array, expj

Generators = Sequence[np.random.Generator]


class Stream(enum.IntEnum):
    """The numbers are part of every released episode: add to them, never change them."""

    FADING = 0
    TARGETS = 1
    UE = 2
    ESTIMATE = 3
    ECHOES = 4
    HARDWARE = 5


def generators(episode_keys: Sequence[int], stream: Stream) -> list[np.random.Generator]:
    """One generator for each episode of a batch."""
    return [np.random.Generator(np.random.SFC64([key, int(stream)])) for key in episode_keys]


def complex_normals(rngs: Generators, steps: int, size: int) -> Array:
    """CN(0, 1) draws, complex64 of shape (steps, B, size); the same however steps are grouped.

    Box–Muller on raw bits vectorises over the batch, which NumPy's own sampler does not.
    """
    bits = np.empty((steps, len(rngs), size), np.uint64)
    for i, rng in enumerate(rngs):
        bits[:, i] = rng.bit_generator.random_raw((steps, size))
    words = bits.view(np.int32)
    uniform = np.abs(words[..., :size].astype(np.float32))
    uniform *= np.float32(2.0**-31)
    uniform += np.float32(2.0**-32)  # keeps the logarithm finite, and rounds away near 1
    phase_rad = words[..., size:].astype(np.float32)
    phase_rad *= np.float32(np.pi * 2.0**-31)
    draws = expj(phase_rad)
    draws *= np.sqrt(np.abs(np.log(uniform)))
    return draws
