"""The two radio systems that a world can hold: what is known of a frame, and how it is scored.

The paper's link is the general system with one user, G of rank one and no direct link. Its best
precoder is known, so it is scored without G or W.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ris_isac_gym.base import Array, inner
from ris_isac_gym.control import (
    Knowledge,
    Metrics,
    SystemKnowledge,
    sensing_term,
    target_features,
)
from ris_isac_gym.envs.system_timeline import SystemFrame, SystemTimeline
from ris_isac_gym.envs.timeline import Frame, Timeline
from ris_isac_gym.physics import (
    Belief,
    Channels,
    IdealHardware,
    Link,
    Response,
    comm_value,
    make_precoder,
    received,
    sinr,
)


class PaperSystem:
    """γ = P·M·β_G·|hᴴu|²/σ², and P_k = P·M·β_G·|a_kᴴu|²."""

    timeline = Timeline

    def __init__(self, link: Link) -> None:
        self._link = link

    def know(self, frame: Frame, belief: Belief, phases: Array) -> Knowledge:
        targets = target_features(belief.angles_rad, belief.track)
        return Knowledge(
            frame.known_channel,
            targets,
            frame.known_ue,
            phases,
            frame.known_phasor,
            belief.steering,
        )

    def score(
        self, frame: Frame, known: Any, surface: Response, hardware: Any, values: Array | None
    ) -> tuple[Metrics, Array | None]:
        """The metrics, and Wᵀ/√P if it is not the paper's."""
        link, reflection = self._link, surface.reflection
        response = np.abs(inner(frame.channel, reflection))
        gain_mw = link.worst_per_target(link.gain_mw(frame.steering.respond(reflection)))
        snr = link.gain_mw(response * frame.scale) / link.noise_mw
        comm = np.square(response / frame.peak_response, dtype=float)
        return _metrics(link, frame, surface, snr, gain_mw, comm), None

    def truth(self, frame: Frame, index: int | slice) -> dict[str, Any]:
        """The channels of `State`, for one episode or for all."""
        link = self._link
        users = (frame.channel[index] * frame.scale[index, None])[..., None, :]
        to_ris = link.bs_amplitude * link.bs_steering() + np.zeros((*users.shape[:-2], 1))
        return {
            "ue_channels": users,
            "direct_channels": np.zeros_like(to_ris)[..., None, :],
            "target_steering": frame.steering[index].vectors(),
            "bs_ris_factors": (to_ris[..., None], link.incident.conj()),
        }


class GeneralSystem:
    """See `physics.signal`. The precoder is formed from what is known, and scored on the truth."""

    timeline = SystemTimeline

    def __init__(self, link: Link) -> None:
        self._link = link
        self._precoder = make_precoder(link)

    def know(self, frame: SystemFrame, belief: Belief, phases: Array) -> SystemKnowledge:
        link, channels, steering = self._link, frame.known, belief.steering
        elevations_rad = link.target_elevations_rad(belief.ranges_m)
        if steering is None:
            steering, pattern = link.aim(belief.angles_rad, elevations_rad)
            scale = link.target_scale(frame.bs_scale, pattern)
            channels = replace(channels, targets=steering.vectors(), target_scale=scale)
        return SystemKnowledge(
            channels,
            frame.bs_scale,
            target_features(belief.angles_rad, belief.track),
            elevations_rad,
            frame.known_motion,
            phases,
            steering,
            frame.mode,
        )

    def score(
        self,
        frame: SystemFrame,
        known: SystemKnowledge,
        surface: Response,
        hardware: IdealHardware,
        values: Array | None,
    ) -> tuple[Metrics, Array]:
        link = self._link
        users, targets = seen = self._reach(frame.true, surface.reflection)
        expected = hardware.expected(surface)
        if known.channels is not frame.true or expected is not surface.reflection:
            seen = self._reach(known.channels, expected)
        beams = self._precoder.beams(values, *seen)
        ratios = sinr(received(users, beams))
        gain_mw = link.worst_per_target(received(targets, beams).sum(-1))
        comm = comm_value(link.scenario.metric, ratios, link.user_weights) / frame.ceiling
        return _metrics(link, frame, surface, ratios.mean(-1), gain_mw, comm, ratios), beams

    def truth(self, frame: SystemFrame, index: int | slice) -> dict[str, Any]:
        link, true = self._link, frame.true
        bs_scale = frame.bs_scale[index, None, None]
        user_scale, pattern = frame.ue_amplitudes[index], frame.target_pattern[index]
        direct_scale = true.direct_scale[index] / link.snr_amplitude
        return {
            "ue_channels": true.users[index] * user_scale[..., None],
            "direct_channels": true.direct[index] * direct_scale[..., None],
            "target_steering": true.targets[index] * pattern[..., None],
            "bs_ris_factors": (bs_scale.copy(), true.bs_ris[index]),
        }

    def _reach(self, channels: Channels, reflection: Array) -> tuple[Array, Array]:
        coefficients = self._link.coefficients(reflection)
        return channels.to_users(coefficients), channels.to_targets(coefficients)


def _metrics(
    link: Link,
    frame: Frame | SystemFrame,
    surface: Response,
    snr: Array,
    gain_mw: Array,
    comm: Array,
    ratios: Array | None = None,
) -> Metrics:
    return Metrics(
        snr,
        gain_mw,
        link.desired_gain_mw,
        np.minimum(comm, 1.0),
        sensing_term(gain_mw, link.desired_gain_mw),
        surface.switched,
        frame.angles_rad,
        frame.ranges_m,
        link,
        ratios,
    )


def make_system(link: Link) -> Any:
    return (GeneralSystem if link.scenario.is_general else PaperSystem)(link)
