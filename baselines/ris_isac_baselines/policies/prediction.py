"""From a stale or noisy estimate of the channel to a prediction of the present one."""

import numpy as np

from ris_isac_gym import Scenario
from ris_isac_gym.base import Array, expj
from ris_isac_gym.control import Knowledge
from ris_isac_gym.physics import Link, fading_correlation, scattered_share


def line_of_sight(link: Link, known: Knowledge) -> Array:
    """The part (B, N) of the estimate that lies along the UE's bearing."""
    steering = link.surface.steer(known.ue_angles_rad(link)[:, :1])
    return steering.combine(steering.respond(known.channel) / known.channel.shape[-1])


def estimate_trust(scenario: Scenario) -> tuple[float, float]:
    """The scattered part's correlation over the delay, and the MMSE weight of its estimate."""
    scattered = scattered_share(scenario)
    memory = fading_correlation(scenario, scenario.csi_delay_steps)
    return memory, memory * scattered / max(scattered + scenario.csi_nmse, 1e-30)


def predict_channel(link: Link, known: Knowledge) -> tuple[Array, float]:
    """E[h now | the estimate] over its mean magnitude (B, N), and its share of h's power."""
    scenario = link.scenario
    if scenario.ue_channels or scenario.perfect_csi:
        return known.channel, 1.0
    scattered = scattered_share(scenario)
    los = line_of_sight(link, known) * (scattered < 1)
    advance_rad = known.ue_angles_rad(link)[:, 1:]
    memory, trust = estimate_trust(scenario)
    mean = los * expj(advance_rad * scenario.csi_delay_steps) + trust * (known.channel - los)
    mean /= np.maximum(np.abs(mean).mean(-1, keepdims=True), 1e-30)
    return mean, 1 - scattered + memory * trust * scattered
