"""The layout of observations: the env writes them here, and policies read them here."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from ris_isac_gym.base import Array, InputError, expj, unit_phasor
from ris_isac_gym.control.beams import SUMMARY_FEATURES, BeamBasis
from ris_isac_gym.physics import ChannelBlock, Link, Tracker
from ris_isac_gym.scenario import Scenario

LIMIT = 32.0
TRACK_FEATURES = 4
_RANGE_UNIT_M = 50.0
_RATE_UNIT_RAD_PER_S = 0.25
_STD_UNIT_RAD = np.radians(1.0)


def normalise_channel(channel: Array, magnitude: Array, mean_magnitude: Array) -> Array:
    """h/mean|h|. An entry past the observation's bounds is shortened and keeps its phase."""
    scale = 1 / mean_magnitude[..., None]
    if (magnitude.max(-1) > (LIMIT - 1) * mean_magnitude).any():
        scale = np.minimum(scale, (LIMIT - 1) / np.maximum(magnitude, 1e-30))
    return channel * scale


def ue_features(scenario: Scenario, known: ChannelBlock, mean_magnitude: Array) -> Array:
    """(T, B, 1): the estimate's mean magnitude over its long-run RMS. With a moving UE (T, B, 5):
    also cos and sin of its bearing and of the LoS phase's change per step, as old as the estimate.
    """
    level = np.minimum(mean_magnitude, LIMIT)[..., None]
    if not scenario.ue_speed_mps:
        return level
    angles_rad = np.stack([np.angle(known.ue_offset_m), known.ue_advance_rad], -1)
    return np.concatenate([level, expj(angles_rad).view(float)], -1, dtype=np.float32)


def target_features(angles_rad: Array, tracker: Tracker | None) -> Array:
    """(B, K, 2): cos and sin of each known angle. With a tracker (B, K, 6): also its rate, the
    logarithm of its standard deviation, its last range, and whether it was just detected.
    """
    direction = expj(angles_rad)[..., None].view(float)
    if tracker is None:
        return direction
    features = np.empty((*angles_rad.shape, 2 + TRACK_FEATURES))
    features[..., :2] = direction
    features[..., 2] = tracker.rates_rad_per_s / _RATE_UNIT_RAD_PER_S
    features[..., 3] = 0.5 * np.log(tracker.angle_variance / _STD_UNIT_RAD**2)
    features[..., 4] = tracker.ranges_m / _RANGE_UNIT_M
    features[..., 5] = tracker.detected
    return features.clip(-LIMIT, LIMIT)


@dataclass(slots=True)
class Knowledge:
    """All that the controller knows in B episodes: the content of an N-value observation."""

    channel: Array  # (B, N) complex64, the estimate over its mean magnitude
    targets: Array  # (B, K, ·), see `target_features`
    ue: Array  # (B, ·), see `ue_features`
    phases: Array  # (B, N) the phases last set, over π; (B, 0) if switching is free

    @property
    def angles_rad(self) -> Array:
        return np.arctan2(self.targets[..., 1], self.targets[..., 0], dtype=float)

    @property
    def angle_std_rad(self) -> Array:
        return _STD_UNIT_RAD * np.exp(self.targets[..., 3])

    @property
    def ranges_m(self) -> Array:
        return _RANGE_UNIT_M * self.targets[..., 4].astype(float)

    def ue_angles_rad(self, link: Link) -> Array:
        """(B, 2): the UE's bearing, and the LoS phase's change per step."""
        if not link.scenario.ue_speed_mps:
            return np.tile([np.angle(link.ue_offset_m), 0.0], (len(self.ue), 1))
        return np.arctan2(self.ue[:, 2::2], self.ue[:, 1::2], dtype=float)

    def beam_basis(self, link: Link) -> BeamBasis:
        steering = link.surface.steer(link.directions_rad(self.angles_rad))
        return BeamBasis(link, self.channel, unit_phasor(self.channel), steering)


class ObservationLayout:
    """Packs knowledge into flat float32 rows.

    N-value modes: the channel as (re, im) pairs, `targets`, `ue`, `phases`.
    Beams mode: each direction's target features and beam summary; `ue`; the probe's γ/γ_max.
    """

    def __init__(self, scenario: Scenario, action_mode: str) -> None:
        self.scenario = scenario
        self.action_mode = action_mode
        self.link = Link(scenario)
        per_target = 2 + TRACK_FEATURES * scenario.tracking
        ue = 5 if scenario.ue_speed_mps else 1
        size = scenario.num_elements
        self._ends = np.cumsum([2 * size, scenario.num_targets * per_target, ue]).tolist()
        if action_mode == "beams":
            self.size = self.link.num_directions * (per_target + SUMMARY_FEATURES) + ue + 1
        else:
            self.size = self._ends[-1] + size * bool(scenario.switch_cost)

    def encode(self, known: Knowledge, basis: BeamBasis | None) -> Array:
        """(B, size). The beams mode needs `basis`."""
        batch = len(known.channel)
        if basis is None:
            pairs = known.channel.view(np.float32)
            parts = [pairs, known.targets.reshape(batch, -1), known.ue, known.phases]
            return np.concatenate(parts, 1, dtype=np.float32)
        summary, probe_comm = basis.summary()
        directions = np.concatenate([known.targets[:, self.link.target_of], summary], -1)
        parts = [directions.reshape(batch, -1), known.ue, probe_comm[:, None]]
        return np.concatenate(parts, 1, dtype=np.float32).clip(-LIMIT, LIMIT)

    def rows(self, observation: Array) -> Array:
        """Check one observation or a batch, and return it as (B, size) float32."""
        rows = np.ascontiguousarray(observation, np.float32)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.size or not rows.size:
            raise InputError(
                f"The observation has shape {rows.shape}, not ({self.size},) or (batch, "
                f"{self.size}): make the policy for the env that it acts in."
            )
        if not np.isfinite(rows).all():
            raise InputError("The observation holds NaN or infinity: pass it as the env gave it.")
        return rows.reshape(-1, self.size)

    def decode(self, rows: Array) -> Knowledge:
        """Views of the parts of N-value observations (B, size)."""
        channel, targets, ue = self._ends
        return Knowledge(
            rows[:, :channel].view(np.complex64),
            rows[:, channel:targets].reshape(len(rows), self.scenario.num_targets, -1),
            rows[:, targets:ue],
            rows[:, ue:],
        )


class ObservationSpace(spaces.Box):
    """A Box that knows its scenario, for networks that are built from the spaces alone."""

    def __init__(self, scenario: Scenario, action_mode: str) -> None:
        self.scenario = scenario
        self.action_mode = action_mode
        super().__init__(-LIMIT, LIMIT, (self.layout().size,), np.float32)

    def layout(self) -> ObservationLayout:
        return ObservationLayout(self.scenario, self.action_mode)
