"""The array geometry of the RIS: steering vectors, kept as two short Kronecker factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ris_isac_gym.base import Array, expj


@dataclass(slots=True)
class Steering:
    """Steering vectors toward D directions: a[n_V·N_H + n_H] = vertical[n_V]·horizontal[n_H]."""

    vertical: Array  # (..., D, N_V)
    horizontal: Array  # (..., D, N_H)

    def __getitem__(self, index: Any) -> "Steering":
        return Steering(self.vertical[index], self.horizontal[index])

    def vectors(self) -> Array:
        """The vectors written out, (..., D, N)."""
        grid = self.vertical[..., :, None] * self.horizontal[..., None, :]
        return grid.reshape(*grid.shape[:-2], -1)

    def respond(self, reflection: Array) -> Array:
        """aᴴu for each direction: (..., N) → (..., D)."""
        grid = reflection.conj().reshape(*reflection.shape[:-1], -1, self.horizontal.shape[-1])
        return np.add.reduce((self.vertical @ grid) * self.horizontal, -1).conj()

    def combine(self, weights: Array) -> Array:
        """Σ_d weights_d·a_d: (..., D) → (..., N)."""
        grid = (self.vertical * weights[..., None]).swapaxes(-1, -2) @ self.horizontal
        return grid.reshape(*grid.shape[:-2], -1)


class Surface:
    """A planar array of N_H × N_V elements, half a wavelength apart, in the x–y plane."""

    def __init__(self, shape: tuple[int, int], dtype: type = np.complex64) -> None:
        self.shape = shape
        self._real: np.dtype = np.zeros(0, dtype).real.dtype
        self.p, self.q = (np.arange(count) - (count - 1) / 2 for count in shape)
        # (cos θ, sin θ) times this gives both factors' phases, in turns.
        self._turns = np.zeros((2, sum(shape)))
        self._turns[0, : shape[0]] = self.p / 2
        self._turns[1, shape[0] :] = -self.q / 2

    def steer(self, angles_rad: Array, elevations_rad: Array | None = None) -> Steering:
        """a(θ) = exp(−jπ(q·sin θ − p·cos θ)) for angles (..., D)."""
        cosines = expj(np.asarray(angles_rad, float))[..., None].view(float)
        if elevations_rad is not None:
            cosines = cosines * np.cos(elevations_rad)[..., None]
        turns = cosines @ self._turns
        turns -= np.rint(turns)  # in double precision, so that single precision loses nothing
        factors = expj((turns * (2 * np.pi)).astype(self._real))
        return Steering(factors[..., self.shape[0] :], factors[..., : self.shape[0]])

    def incident(self, bs_angle_rad: float) -> Array:
        """g₂ = exp(−jπ(q·sin θ + p·cos θ)), shape (N,): a(θ) mirrored in p."""
        return self.steer(np.array([np.pi - bs_angle_rad])).vectors()[0]

    def widened(self, angles_rad: Array, spreads_rad: Array) -> Array:
        """The mean of a(θ + δ) over δ ~ N(0, spread²), scaled to keep the gain toward θ.

        To first order in δ that is a Gaussian taper across the beam. (..., D) → (..., D, N).
        """
        along_p, along_q = (
            (np.pi * (spreads_rad * trig(angles_rad))[..., None] * axis).astype(self._real)
            for trig, axis in ((np.sin, self.p), (np.cos, self.q))
        )
        slope = (along_q[..., :, None] + along_p[..., None, :]).reshape(*angles_rad.shape, -1)
        taper = np.exp(-0.5 * np.square(slope))
        return self.steer(angles_rad).vectors() * (taper / taper.mean(-1, keepdims=True))

    def beamwidth_rad(self, angles_rad: Array) -> Array:
        """The half-power width of a beam toward each angle: 4.8° for 21×21. At most 1 rad."""
        aperture = np.hypot(self.shape[0] * np.sin(angles_rad), self.shape[1] * np.cos(angles_rad))
        return 1.772 / np.maximum(aperture, 1.772)


def steering_vectors(angles_rad: ArrayLike, ris_shape: tuple[int, int]) -> Array:
    """a(θ) in double precision: (..., K) → (..., K, N), with n = n_V·N_H + n_H."""
    return Surface(ris_shape, np.complex128).steer(np.atleast_1d(angles_rad)).vectors()
