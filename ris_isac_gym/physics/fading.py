"""The true RIS–UE channel: time-correlated Rician fading toward a UE that may move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from ris_isac_gym.base import Array, Stream, complex_normals, expj, generators
from ris_isac_gym.physics.link import Link
from ris_isac_gym.scenario import Scenario


@dataclass(slots=True)
class ChannelBlock:
    """T consecutive channels of B episodes: h = scale·channel."""

    channel: Array  # (T, B, N) complex64, of mean power 1
    scale: Array  # (T, B), the path loss as an amplitude
    ue_offset_m: Array  # (T, B) complex, x + jy from the RIS
    ue_advance_rad: Array  # (T, B), the LoS phase's change over the next step


def fading_correlation(scenario: Scenario) -> float:
    """ρ, the scattered part's correlation from one step to the next."""
    if scenario.fading != "gauss-markov":
        return float(scenario.fading == "frozen")
    doppler_hz = max(scenario.doppler_hz, scenario.ue_speed_mps / scenario.wavelength_m)
    return float(j0(2 * np.pi * doppler_hz * scenario.step_s))


def scattered_share(scenario: Scenario) -> float:
    """1/(1 + κ), the share of the channel's power that is not line of sight."""
    return 1 / (1 + scenario.rician_factor)


class RicianChannel:
    """The channels of one batch of episodes, from step `first_step` (≤ 0) onward."""

    def __init__(self, link: Link, episode_keys: Sequence[int], first_step: int) -> None:
        scenario = link.scenario
        self._link = link
        self._step = first_step
        self._rngs = generators(episode_keys, Stream.FADING)
        self._rho = fading_correlation(scenario)
        self._scatter = math.sqrt(scattered_share(scenario))
        self._state = complex_normals(self._rngs, 1, scenario.num_elements, self._scatter)[0]
        self._stride_m = np.zeros(len(episode_keys), complex)
        self._still_los: Array | None = None
        if scenario.ue_speed_mps:
            headings_rad = [
                rng.uniform(0, 2 * np.pi) for rng in generators(episode_keys, Stream.UE)
            ]
            self._stride_m = scenario.ue_speed_mps * scenario.step_s * expj(np.array(headings_rad))
        else:
            self._still_los = self._line_of_sight(np.array([link.ue_offset_m]))[0]

    def take(self, steps: int) -> ChannelBlock:
        """The next `steps` channels."""
        innovation = self._scatter * math.sqrt(1 - self._rho**2)
        channel = complex_normals(self._rngs, steps, self._state.shape[-1], innovation)
        for row in channel:
            row += self._rho * self._state
            self._state = row
        times = np.arange(self._step, self._step + steps)[:, None]
        self._step += steps
        offset_m = self._link.ue_offset_m + times * self._stride_m
        los = self._line_of_sight(offset_m) if self._still_los is None else self._still_los
        return ChannelBlock(
            channel + los,
            np.sqrt(self._link.ue_path_gain(np.abs(offset_m))),
            offset_m,
            self._los_phase_rad(offset_m + self._stride_m) - self._los_phase_rad(offset_m),
        )

    def _los_phase_rad(self, offset_m: Array) -> Array:
        extra_path_m = np.abs(offset_m) - abs(self._link.ue_offset_m)
        return -2 * np.pi * extra_path_m / self._link.scenario.wavelength_m

    def _line_of_sight(self, offset_m: Array) -> Array:
        """(...) → (..., N)."""
        steering = self._link.surface.steer(np.angle(offset_m)[..., None])
        weight = math.sqrt(1 - self._scatter**2) * expj(self._los_phase_rad(offset_m))
        steering.vertical *= weight.astype(np.complex64)[..., None, None]
        return steering.vectors()[..., 0, :]
