"""What an action achieved, and the reward for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ris_isac_gym.base import Array


@dataclass(slots=True)
class Metrics:
    """The outcome of one step in B episodes, in linear units."""

    snr: Array  # (B,)
    beam_gain_mw: Array  # (B, K); a sector's is that of its worst direction
    desired_gain_mw: Array  # (K,)
    reward_comm: Array  # (B,) γ/γ_max
    reward_sensing: Array  # (B,) min(1, min_k P_k/P_k^des)
    switched_elements: Array | int = 0  # (B,) on a real surface


RewardFunction = Callable[[Metrics], Array]
"""Metrics of B episodes → their rewards, (B,)."""


def sensing_term(gain: Array, desired_gain: Array) -> Array:
    """The worst-served share, at most 1, of the targets that want any gain: (..., K) → (...)."""
    if not desired_gain.all():
        gain, desired_gain = gain[..., desired_gain > 0], desired_gain[desired_gain > 0]
    return np.minimum.reduce(gain / desired_gain, axis=-1, initial=1.0)


def weighted_reward(comm: Array, sensing: Array, comm_weight: float) -> Array:
    """r = w·γ/γ_max + (1 − w)·sensing."""
    return comm_weight * comm + (1 - comm_weight) * sensing
