"""The scenario: every static fact about a world, checked when it is made."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from ris_isac_gym.base import (
    check_settings,
    choice,
    flag,
    number,
    refuse,
    require,
    setting,
    several,
)
from ris_isac_gym.data import ANGLE_DEG, POINT_M, ChannelSource, TrackSource, source

MAX_ELEMENTS = 16_384
MAX_TARGETS = 32
MAX_EPISODE_STEPS = 100_000
SPEED_OF_LIGHT_MPS = 299_792_458.0

_FRACTION = number(0, 1)
_LEVEL_DB = number(-300, 300)


def _per_target(low: float, high: float) -> Any:
    return several(number(low, high), 1, MAX_TARGETS)


@dataclass(frozen=True)
class Scenario:
    """The paper's scene with moving targets, unless a field says otherwise.

    Angles are `atan2` in the x–y plane, seen from the RIS. Use `dataclasses.replace` for a variant.
    """

    # Radio and geometry
    ris_shape: tuple[int, int] = setting(
        (21, 21),
        several(number(1, MAX_ELEMENTS, whole=True), 2, 2),
        "RIS elements (N_H, N_V); at most 16,384 in all.",
    )
    bs_antennas: int = setting(11, number(1, 65_536, whole=True), "BS antennas M.")
    tx_power_dbm: float = setting(30.0, _LEVEL_DB, "Transmit power P.")
    noise_power_dbm: float = setting(-80.0, _LEVEL_DB, "Noise power at the UE.")
    carrier_hz: float = setting(10e9, number(1e6, 1e13), "Carrier; matters when the UE moves.")
    bs_position_m: tuple[float, float] = setting((0.0, 0.0), POINT_M, "BS (x, y).")
    ris_position_m: tuple[float, float] = setting((30.0, 30.0), POINT_M, "RIS (x, y).")
    ue_position_m: tuple[float, float] = setting((100.0, -20.0), POINT_M, "UE (x, y).")
    reference_loss_db: float = setting(30.0, number(0, 200), "Path loss at 1 m.")
    bs_loss_exponent: float = setting(2.2, number(0, 10), "Path-loss exponent from BS to RIS.")
    ue_loss_exponent: float = setting(2.5, number(0, 10), "Path-loss exponent from RIS to UE.")

    # Time and fading
    step_s: float = setting(0.01, number(1e-6, 3600), "Duration of a step.")
    episode_steps: int = setting(
        200, number(1, MAX_EPISODE_STEPS, whole=True), "Steps until an episode is truncated."
    )
    rician_factor: float = setting(1.0, number(0, math.inf), "Linear κ; inf is pure LoS.")
    fading: str = setting(
        "gauss-markov",
        choice("gauss-markov", "independent", "frozen"),
        "How the scattered part evolves: gauss-markov, independent or frozen.",
    )
    doppler_hz: float = setting(7.0, number(0, 1e6), "Doppler spread; a moving UE may raise it.")

    # Targets
    target_angles_deg: tuple[float, ...] = setting(
        (65.0, 90.0), _per_target(-360, 360), "Nominal angles; their count is K, at most 32."
    )
    target_weights: tuple[float, ...] | None = setting(
        None, _per_target(0, 1e12), "Shares ζ, one per target, normalised for you. Default: equal."
    )
    target_widths_deg: tuple[float, ...] | None = setting(
        None, _per_target(0, 360), "Sector width of each target. Default: 0, a point."
    )
    sector_step_deg: float = setting(1.0, number(1e-3, 360), "Spacing of a sector's samples.")
    target_range_m: float = setting(50.0, number(1, 1e6), "Starting distance from the RIS.")
    target_jitter_deg: float = setting(5.0, number(0, 180), "Largest start offset from nominal.")
    target_speed_mps: float = setting(7.5, number(0, 1e4), "Mean speed; it varies by a third.")
    target_turn_deg_per_s: float = setting(15.0, number(0, 3600), "RMS turn rate.")
    region_angles_deg: tuple[float, float] | None = setting(
        None,
        several(number(-720, 720), 2, 2),
        "Where targets turn back. Default: 25° below to 50° above the nominal angles.",
    )
    region_ranges_m: tuple[float, float] | None = setting(
        None,
        several(number(0.1, 1e7), 2, 2),
        "Where targets turn back. Default: 0.4 to 2 times target_range_m.",
    )

    # Reward
    alpha: float = setting(0.5, _FRACTION, "Sensing level α: target k should get amplitude α·ζ·N.")
    comm_weight: float = setting(0.5, _FRACTION, "Weight w of the SNR term in the reward.")

    # Closed-loop sensing
    tracking: bool = setting(False, flag, "Observe Kalman estimates in place of the true angles.")
    echo_snr_db: float = setting(5.0, _LEVEL_DB, "Echo SNR of a target at 50 m lit with 0 dBm.")
    detection_threshold_db: float = setting(13.0, _LEVEL_DB, "Echo SNR needed for a measurement.")

    # Hardware
    phase_bits: int = setting(0, number(0, 8, whole=True), "Bits per phase; 0 is continuous.")
    min_amplitude: float = setting(1.0, _FRACTION, "β_min of the amplitude model; 1 is lossless.")
    amplitude_phase_deg: float = setting(77.4, ANGLE_DEG, "φ₀ of the amplitude model (0.43π).")
    amplitude_exponent: float = setting(1.6, number(0, 100), "k of the amplitude model.")
    phase_noise_deg: float = setting(0.0, number(0, 180), "RMS phase error, drawn at each step.")
    dead_fraction: float = setting(0.0, _FRACTION, "Chance that an element is dead for an episode.")
    switch_cost: float = setting(0.0, _FRACTION, "Reward lost for each element that changes state.")

    # Channel knowledge
    csi_delay_steps: int = setting(0, number(0, 100, whole=True), "Age of the channel estimate.")
    csi_nmse: float = setting(0.0, number(0, 100), "Estimate's error power over the channel's.")
    ue_speed_mps: float = setting(0.0, number(0, 1e3), "UE speed, along a random straight line.")

    # Recorded data
    target_tracks: TrackSource | None = setting(
        None, source(TrackSource), "A file of tracks, in place of the motion model."
    )
    ue_channels: ChannelSource | None = setting(
        None, source(ChannelSource), "A file of channels or paths, in place of Rician fading."
    )
    test_fraction: float = setting(0.0, number(0, 0.99), "Share of recorded data kept for tests.")
    data_split: str | None = setting(
        None,
        choice("train", "test", "all"),
        "The part to play. Default: envs play train, evaluation plays test.",
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if self.num_elements > MAX_ELEMENTS:
            raise refuse("ris_shape", self.ris_shape, f"use at most {MAX_ELEMENTS:,} elements")
        for name in ("bs_position_m", "ue_position_m"):
            if math.dist(getattr(self, name), self.ris_position_m) < 1:
                raise refuse(name, getattr(self, name), "keep it at least 1 m from the RIS")
        self._check_targets()
        require(
            not (self.ue_channels and self.ue_speed_mps),
            f"ue_speed_mps={self.ue_speed_mps} cannot move a recorded channel: "
            "set it to 0, or drop ue_channels.",
        )
        require(
            self.data_split != "test" or self.test_fraction,
            "data_split='test' is empty while test_fraction=0: set test_fraction, such as 0.2.",
        )

    def _check_targets(self) -> None:
        for name in ("target_weights", "target_widths_deg"):
            values = getattr(self, name)
            if values is not None and len(values) != self.num_targets:
                remedy = f"give {self.num_targets} values, one for each of target_angles_deg"
                raise refuse(name, values, remedy)
        if self.target_weights is not None and not any(self.target_weights):
            raise refuse("target_weights", self.target_weights, "make at least one positive")
        if sum(self.sector_samples) > MAX_TARGETS:
            remedy = (
                f"the sectors need {sum(self.sector_samples)} directions and the limit is "
                f"{MAX_TARGETS}; narrow them or raise sector_step_deg"
            )
            raise refuse("target_widths_deg", self.target_widths_deg, remedy)
        for name, starts in (
            ("region_angles_deg", self.target_angles_deg),
            ("region_ranges_m", (self.target_range_m,)),
        ):
            span = getattr(self, name)
            if span and not (
                span[0] < span[1] and span[0] <= min(starts) <= max(starts) <= span[1]
            ):
                raise refuse(name, span, f"give (low, high) around the targets' start, {starts}")

    @property
    def num_elements(self) -> int:
        """N."""
        return self.ris_shape[0] * self.ris_shape[1]

    @property
    def num_targets(self) -> int:
        """K."""
        return len(self.target_angles_deg)

    @property
    def sector_samples(self) -> tuple[int, ...]:
        """How many directions stand for each target: 1 for a point."""
        widths_deg = self.target_widths_deg or (0.0,) * self.num_targets
        return tuple(1 + math.ceil(w / self.sector_step_deg - 1e-9) for w in widths_deg)

    @property
    def perfect_csi(self) -> bool:
        """Whether the observed channel is the true one."""
        return not (self.csi_delay_steps or self.csi_nmse)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values; `Scenario(**values)` reads them back."""
        values = dataclasses.asdict(self)
        if math.isinf(self.rician_factor):
            values["rician_factor"] = "inf"
        return values

    def differences(self, other: "Scenario") -> dict[str, Any]:
        """This scenario's values of the fields in which it differs from `other`."""
        theirs = other.to_dict()
        return {key: value for key, value in self.to_dict().items() if value != theirs[key]}
