"""What the general system's policies make of stale or noisy channels and of tracked angles."""

import math
from dataclasses import replace

import numpy as np

from ris_isac_baselines.designs.multiuser.model import Demands, Forecast
from ris_isac_baselines.policies.lighting import Steady
from ris_isac_baselines.policies.prediction import estimate_trust
from ris_isac_gym.base import Array, expj, unit_phasor
from ris_isac_gym.control import SystemKnowledge
from ris_isac_gym.physics import Link, scattered_share, squared

_OVERSAMPLING = 16  # a wave between two of these grid points loses at most 0.3% of its power


def forecast_channels(link: Link, known: SystemKnowledge) -> Forecast | None:
    """The mean of h and d given their estimates, and the variance that is left.

    None if the estimates are exact, or are recorded and so follow no model.
    """
    scenario, channels = link.scenario, known.channels
    if scenario.perfect_csi or scenario.ue_channels:
        return None
    scattered, delay = scattered_share(scenario), scenario.csi_delay_steps
    memory, trust = estimate_trust(scenario)
    sight = math.sqrt(1 - scattered) * _plane_wave(channels.users, scenario.ris_shape)
    advance: Array | float = 1.0
    if scenario.ue_speed_mps:
        advance = expj(delay * np.arctan2(known.motion[..., 3:], known.motion[..., 2:3]))
    direct_trust = memory / (1 + scenario.csi_nmse)
    users = sight * advance + trust * (channels.users - sight)
    mean = replace(channels, users=users, direct=direct_trust * channels.direct)
    return Forecast(mean, scattered * (1 - memory * trust), 1 - memory * direct_trust)


def tracking_demands(link: Link, known: SystemKnowledge) -> Demands:
    """Light each target at its estimate and to either side, brightly enough for an echo."""
    directions_rad, amplitudes, _ = Steady().beams(link, known, None)
    rises_rad = link.per_direction(known.elevations_rad)
    if rises_rad is not None:
        lit = rises_rad[:, link.desired_amplitudes > 0]
        rises_rad = np.tile(lit, amplitudes.shape[1] // lit.shape[1])
    steering = link.surface.steer(directions_rad, rises_rad).vectors()
    scale = link.target_scale(known.bs_scale, link.surface.pattern(directions_rad, rises_rad))
    return Demands(steering, scale, amplitudes)


def _plane_wave(channels: Array, ris_shape: tuple[int, int]) -> Array:
    """The plane wave of unit modulus nearest to each channel (..., N).

    An observation does not hold the users' places, so their directions are found in the estimates.
    """
    grid = channels.reshape(*channels.shape[:-1], *ris_shape[::-1])
    horizontal = _strongest_tone(grid)
    vertical = _strongest_tone((grid @ horizontal.conj()[..., None]).swapaxes(-1, -2))
    wave = (vertical[..., None] * horizontal[..., None, :]).reshape(channels.shape)
    return wave * unit_phasor((wave.conj() * channels).sum(-1, keepdims=True))


def _strongest_tone(rows: Array) -> Array:
    """The tone (..., L) with the most power in all of the rows (..., R, L)."""
    length = rows.shape[-1]
    peak = squared(np.fft.fft(rows, _OVERSAMPLING * length)).sum(-2).argmax(-1)
    return expj(2 * np.pi / (_OVERSAMPLING * length) * peak[..., None] * np.arange(length))
