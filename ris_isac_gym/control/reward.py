"""What an action achieved, and the reward for it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ris_isac_gym.base import Array
from ris_isac_gym.physics import Link, Tensor, echo_snr, measurement_variance_rad2, rate_bps_hz


def _nothing() -> Array:
    return np.empty((0, 0))


@dataclass(slots=True)
class Metrics:
    """The outcome of one step in B episodes, in linear units."""

    snr: Array  # (B,); with several users, their mean SINR
    beam_gain_mw: Array  # (B, K); a sector's is that of its worst direction
    desired_gain_mw: Array  # (K,)
    reward_comm: Array  # (B,) γ/γ_max, or the scenario's metric over its ceiling
    reward_sensing: Array  # (B,) min(1, min_k P_k/P_k^des)
    switched_elements: Array | int = 0  # (B,) on a real surface
    target_angles_rad: Array = field(default_factory=_nothing)  # (B, K), the true ones
    target_ranges_m: Array = field(default_factory=_nothing)  # (B, K)
    link: Link | None = None
    user_sinr: Array | None = None  # read it as `sinr`

    @property
    def sinr(self) -> Array:
        """(B, U)."""
        return self.snr[:, None] if self.user_sinr is None else self.user_sinr

    @property
    def rate_bps_hz(self) -> Array:
        """log₂(1 + SINR), (B, U)."""
        return rate_bps_hz(self.sinr)

    @property
    def echo_snr(self) -> Array:
        """Of each target's echo under its beam gain, (B, K)."""
        assert self.link, "only an env's Metrics know their scenario"
        return echo_snr(self.link.scenario, self.beam_gain_mw, self.target_ranges_m)

    @property
    def angle_variance_rad2(self) -> Array:
        """The variance of one measurement of each target's angle from that echo, (B, K)."""
        assert self.link, "only an env's Metrics know their scenario"
        beamwidth_rad = self.link.beamwidth_rad(self.target_angles_rad, self.target_ranges_m)
        return measurement_variance_rad2(beamwidth_rad, np.maximum(self.echo_snr, 1e-30))


RewardFunction = Callable[[Metrics], Array]
"""Metrics of B episodes → their rewards, (B,)."""


def sensing_term(gain: Array, desired_gain: Array) -> Array:
    """The worst-served share, at most 1, of the targets that want any gain: (..., K) → (...)."""
    if np.count_nonzero(desired_gain) < desired_gain.size:
        gain, desired_gain = gain[..., desired_gain > 0], desired_gain[desired_gain > 0]
    return np.minimum.reduce(gain / desired_gain, axis=-1, initial=1.0)


def weighted_reward(comm: Tensor, sensing: Tensor, comm_weight: float) -> Tensor:
    """r = w·γ/γ_max + (1 − w)·sensing."""
    return comm_weight * comm + (1 - comm_weight) * sensing
