"""What follows from a scenario and never changes: the link budget and the directions to light."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ris_isac_gym.base import Array, expj, from_db
from ris_isac_gym.physics.surface import Surface
from ris_isac_gym.scenario import Scenario


def sector_directions(
    angles_rad: ArrayLike, weights: ArrayLike, widths_rad: ArrayLike, samples: ArrayLike
) -> tuple[Array, Array]:
    """Sample K sectors evenly into D directions, which share their sector's weight equally.

    All inputs are (K,). Returns the directions' angles (D,) and normalised weights (D,).
    """
    counts = np.asarray(samples)
    shares = np.asarray(weights, float) / np.sum(weights) / counts
    offsets_rad = [
        np.linspace(-width / 2, width / 2, count) if count > 1 else np.zeros(1)
        for width, count in zip(np.asarray(widths_rad), counts, strict=True)
    ]
    return np.repeat(angles_rad, counts) + np.concatenate(offsets_rad), np.repeat(shares, counts)


class Link:
    """With the optimal BS beamformer and u = conj(v)∘g₂, every figure is a multiple of |xᴴu|².

    A point target is one direction and a sector is several, so K targets make D ≥ K directions.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.surface = Surface(scenario.ris_shape)
        ris_m = complex(*scenario.ris_position_m)
        from_bs_m = ris_m - complex(*scenario.bs_position_m)
        self.ue_offset_m = complex(*scenario.ue_position_m) - ris_m
        self.bs_angle_rad = float(np.angle(from_bs_m))
        self.incident = self.surface.incident(self.bs_angle_rad)
        self.bs_path_gain = float(self._path_gain(abs(from_bs_m), scenario.bs_loss_exponent))
        self.noise_mw = from_db(scenario.noise_power_dbm)
        # P·M·β_G
        self.unit_gain_mw = (
            from_db(scenario.tx_power_dbm) * scenario.bs_antennas * self.bs_path_gain
        )

        count = scenario.num_targets
        samples = scenario.sector_samples
        self.offsets_rad, self.weights = sector_directions(
            np.zeros(count),
            scenario.target_weights or np.ones(count),
            np.radians(scenario.target_widths_deg or np.zeros(count)),
            samples,
        )
        self.num_directions = len(self.weights)
        self.target_of = np.repeat(np.arange(count), samples)
        self._first_of = np.cumsum(samples) - samples
        self.desired_amplitudes = scenario.alpha * self.weights  # α·ζ, (D,)
        direction_mw = self.unit_gain_mw * (self.desired_amplitudes * scenario.num_elements) ** 2
        self.desired_gain_mw = direction_mw[self._first_of]  # (K,)

    def _path_gain(self, distance_m: Array | float, exponent: float) -> Array:
        return from_db(-self.scenario.reference_loss_db - 10 * exponent * np.log10(distance_m))

    def ue_path_gain(self, distance_m: Array | float) -> Array:
        """β_UE. The model holds from its reference distance of 1 m outward."""
        return self._path_gain(np.maximum(distance_m, 1.0), self.scenario.ue_loss_exponent)

    def bs_beamformer(self) -> Array:
        """The optimal w = √P·g₁/‖g₁‖, shape (M,), in √mW."""
        count = self.scenario.bs_antennas
        g1 = expj(np.pi * (np.arange(count) - (count - 1) / 2) * math.cos(self.bs_angle_rad))
        return math.sqrt(from_db(self.scenario.tx_power_dbm) / count) * g1

    def coefficients(self, reflection: Array) -> Array:
        """The RIS coefficients v that give the reflection u, (..., N)."""
        return reflection.conj() * self.incident

    def reflection(self, coefficients: Array) -> Array:
        """The reflection u that the RIS coefficients v give: the same map, as |g₂| = 1."""
        return self.coefficients(coefficients)

    def gain_mw(self, response: Array) -> Array:
        """The power that goes with a response xᴴu."""
        return self.unit_gain_mw * np.square(np.abs(response), dtype=float)

    def directions_rad(self, target_angles_rad: Array) -> Array:
        """(..., K) → (..., D)."""
        if self.num_directions == len(self._first_of):
            return target_angles_rad
        return target_angles_rad[..., self.target_of] + self.offsets_rad

    def worst_per_target(self, values: Array) -> Array:
        """The least value in each target's sector: (..., D) → (..., K)."""
        if self.num_directions == len(self._first_of):
            return values
        return np.minimum.reduceat(values, self._first_of, axis=-1)
