"""Recorded RIS–UE channels, from arrays or from ray-traced paths, as episode × time × N."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ris_isac_gym.base import Array, from_db, power
from ris_isac_gym.data import (
    READERS,
    ChannelSource,
    cached_while_unchanged,
    file_error,
    read_paths,
    read_trace,
)
from ris_isac_gym.physics.surface import Surface


@dataclass(frozen=True)
class Traces:
    """h = scale·channel, for E recordings."""

    channel: Array  # (E, T, N) complex64, of mean power 1 in each recording
    scale: Array  # (E,)
    static: bool  # each recording is one snapshot, which holds for any time


@cached_while_unchanged
def read_traces(source: ChannelSource, ris_shape: tuple[int, int]) -> Traces:
    static = Path(source.path).suffix.lower() not in READERS
    if static:
        values = read_ray_channels(source, ris_shape)[:, None]
    else:
        values = read_trace(source, ris_shape)
    scale = np.array([np.sqrt(power(one.astype(complex)).mean()) for one in values])
    channel = np.empty(values.shape, np.complex64)
    for episode, one in enumerate(values):
        channel[episode] = one / (scale[episode] or 1.0)
        for step in np.flatnonzero(np.abs(channel[episode]).max(-1) < 1e-15)[:1]:
            problem = f"episode {episode}, time {step} is all zero, so it has no SNR. Remove it."
            raise file_error(source.path, problem)
    return Traces(channel, scale * np.sqrt(from_db(source.gain_db)), static)


def read_ray_channels(source: ChannelSource, ris_shape: tuple[int, int]) -> Array:
    """Each user's narrowband channel, Σ amplitude·exp(j·phase)·a(departure), as (users, N)."""
    surface = Surface(ris_shape, np.complex128)
    users = read_paths(source, ris_shape[0] * ris_shape[1])
    return np.array([surface.steer(*angles_rad).combine(weights) for weights, *angles_rad in users])
