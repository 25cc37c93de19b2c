"""The signal model of the general system, written once for NumPy arrays and torch tensors.

    c_u = G·diag(v)·h_u + d_u           SINR_u = |c_uᴴw_u|² / (Σ_{s≠u} |c_uᴴw_s|² + σ²)
    t_k = G·diag(v)·a_k                 P_k    = Σ_s |t_kᴴw_s|²

Vectors are rows. `beams` is Wᵀ/√P, of norm 1, and the channels take up √P and σ, so that the
noise power is 1. `xp` is the module of the arrays: `numpy` or `torch`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Tensor = Any  # a NumPy array or a torch tensor

_TINY = 1e-18  # its square is still a normal float32
_ROUNDING = 1e-13  # of a Gram matrix's trace; keeps it invertible at any SNR


@dataclass(slots=True)
class Channels:
    """The channels of B episodes, each as values of order one and a real scale."""

    bs_ris: Tensor  # (B, M, N) G
    users: Tensor  # (B, U, N) h
    user_scale: Tensor  # (B, U) the amplitudes of G and h_u, times √P/σ
    direct: Tensor  # (B, U, M) d
    direct_scale: Tensor  # (B, U) the amplitude of d_u, times √P/σ
    targets: Tensor  # (B, D, N) a, of unit modulus
    target_scale: Tensor  # (B, D) the amplitude of G and the elements' pattern, times √P

    def to_users(self, coefficients: Tensor) -> Tensor:
        """c·√P/σ as (B, U, M), for v (B, N)."""
        reflected = self._through(self.users, coefficients) * self.user_scale[..., None]
        return reflected + self.direct * self.direct_scale[..., None]

    def to_targets(self, coefficients: Tensor) -> Tensor:
        """t·√P as (B, D, M) in √mW, for v (B, N)."""
        return self._through(self.targets, coefficients) * self.target_scale[..., None]

    def _through(self, rows: Tensor, coefficients: Tensor) -> Tensor:
        return (rows * coefficients[..., None, :]) @ self.bs_ris.swapaxes(-1, -2)


def like(values: ArrayLike, other: Tensor) -> Tensor:
    """Real constants, of the kind, precision and device of `other`."""
    return values if isinstance(other, np.ndarray) else other.real.new_tensor(values)


def squared(values: Tensor) -> Tensor:
    """|values|², with a gradient at 0."""
    return values.real**2 + values.imag**2


def received(channels: Tensor, beams: Tensor) -> Tensor:
    """The power of each stream at each receiver: (B, R, M), (B, S, M) → (B, R, S)."""
    return squared(channels.conj() @ beams.swapaxes(-1, -2))


def sinr(powers: Tensor) -> Tensor:
    """(B, U, U + S) → (B, U). Stream u is user u's, and all others interfere with it."""
    own = like(np.eye(*powers.shape[-2:]), powers)
    return (powers * own).sum(-1) / ((powers * (1 - own)).sum(-1) + 1)


def rate_bps_hz(ratio: Tensor, xp: Any = np) -> Tensor:
    """log₂(1 + SINR)."""
    return xp.log1p(ratio) * (1 / math.log(2))


def comm_value(metric: str, ratios: Tensor, weights: ArrayLike, xp: Any = np) -> Tensor:
    """The SNR, the weighted mean rate or the least rate: SINRs (B, U) → (B,)."""
    if metric == "snr":
        return ratios[..., 0]
    rates = rate_bps_hz(ratios, xp)
    return xp.amin(rates, -1) if metric == "min-rate" else (rates * like(weights, rates)).sum(-1)


def unit_beams(beams: Tensor) -> Tensor:
    """(B, S, M), scaled to the whole power. If all are zero, all become equal."""
    beams = beams + _TINY
    return beams * squared(beams).sum((-2, -1))[..., None, None] ** -0.5


def rzf_beams(users: Tensor, sensed: Tensor, amplitudes: Tensor, xp: Any = np) -> Tensor:
    """Regularised zero forcing, (B, U + S, M): the rows of (CCᴴ + U·I)⁻¹C for `users` C (B, U, M).

    Each row t of `sensed` (B, S, M) gets a beam along t less its part toward the users. The
    streams share the power as the squares of `amplitudes` (B, U + S).
    """
    count = users.shape[-2]
    adjoint = users.conj().swapaxes(-1, -2)
    ridge = count + _ROUNDING * squared(users).sum((-2, -1))[..., None, None]
    beams = xp.linalg.solve(users @ adjoint + ridge * like(np.eye(count), users), users)
    if sensed.shape[-2]:
        beams = xp.concatenate([beams, sensed - (sensed @ adjoint) @ beams], -2)
    beams, amplitudes = beams + _TINY, amplitudes + _TINY
    shares = amplitudes * (amplitudes**2).sum(-1)[..., None] ** -0.5
    return beams * (shares * squared(beams).sum(-1) ** -0.5)[..., None]
