"""The paper's designs without a solver: communication only, and the closed-form perturbation."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dsyev

from ris_isac_baselines.designs.problem import checked_as_given
from ris_isac_gym.base import Array, InputError, choice, number, unit_phasor

# A component with √(σ² + λ) below this share of σ_max is cut: at λ = 0, close targets would
# otherwise ask for phases far outside the linear range.
_CUTOFF = 1e-2
_POSITIVE = number(0, 1e30)
_PRIORITY = choice("communication", "sensing")


def comm_only(channel: ArrayLike) -> Array:
    """u₀ = exp(j∠h), the reflection of highest SNR: (..., N) → (..., N)."""
    h = np.asarray(channel, complex)
    if not h.size or not np.isfinite(h).all():
        raise InputError("channel is empty or holds NaN or infinity: give finite values.")
    return unit_phasor(h)


def closed_form(
    channel: ArrayLike,
    steering: ArrayLike,
    alpha: float,
    weights: ArrayLike | None = None,
    *,
    ridge: float | None = None,
    unit_gain: float = 1.0,
    priority: str = "communication",
) -> Array:
    """The paper's design u (..., N), for channels (..., N) and steering vectors (..., K, N).

    `ridge` is λ/σ_max; the default is the paper's 1 − α². `unit_gain` is the factor P·M·β_G that
    the paper puts into Ã: 1 leaves it out, and `Link.unit_gain_mw` puts it in, in milliwatts.
    `priority="sensing"` is the paper's footnote: start from beams at the targets, and perturb them
    to give the UE the share 1 − α of its best amplitude (the default ridge is then 1 − (1 − α)²).
    """
    h, magnitude, a, amplitudes = checked_as_given(channel, steering, alpha, weights)
    if _PRIORITY("priority", priority) == "sensing":
        base = unit_phasor((amplitudes if alpha else np.ones(len(amplitudes))) @ a)
        a = (h / np.maximum(magnitude.mean(-1, keepdims=True), 1e-300))[..., None, :]
        alpha, amplitudes = 1 - alpha, np.array([1 - alpha])
    else:
        base = unit_phasor(h, magnitude)
    ridge = effective_ridge(alpha, ridge, unit_gain)
    return _turned_back(base, perturbation(base, a, amplitudes, ridge))


def _turned_back(base: Array, shift_rad: Array) -> Array:
    """base·exp(−j·shift), as base·(1 − jt)/(1 + jt) with t = tan(shift/2), which is quicker."""
    half = np.empty(base.shape, complex)
    half.real = 1
    half.imag = np.tan(0.5 * shift_rad)
    return base * half.conj() / half


def effective_ridge(alpha: float, ridge: float | None, unit_gain: float) -> float:
    """λ/σ_max for the system without its factor √(P·M·β_G), which scales σ and so λ/σ²."""
    chosen = 1 - alpha**2 if ridge is None else _POSITIVE("ridge", ridge)
    return chosen / math.sqrt(_POSITIVE("unit_gain", unit_gain) or 1e-300)


def perturbation(base: Array, steering: Array, amplitudes: Array, ridge: float) -> Array:
    """Δφ (..., N) that brings each response aᴴ(base∘exp(−jΔφ)) near N·amplitude, to first order.

    With E = conj(a)∘base, P1 has A = −jE and b = N·amplitude − E·1. Its SVD solution is
    Ãᵀ(ÃÃᵀ + λ)⁻¹b̃, so only the 2K×2K matrix ÃÃᵀ is decomposed.
    """
    terms = steering.conj() * base[..., None, :]
    missing = base.shape[-1] * amplitudes - np.add.reduce(terms, -1)
    # The second half of the rows has its sign changed on both sides.
    matrix = np.concatenate([terms.imag, terms.real], -2, dtype=float)
    target = np.concatenate([missing.real, -missing.imag], -1)
    if matrix.size == matrix.shape[-2] * matrix.shape[-1]:
        # For one problem, stacked operations cost more than the arithmetic.
        rows = matrix.reshape(matrix.shape[-2:])
        squares, basis, _ = dsyev(dgemm(1.0, rows.T, rows.T, trans_a=True))
        mix = basis.dot(target.ravel().dot(basis) * _damped_inverse(squares, squares[-1], ridge))
        return mix.dot(rows).reshape(base.shape)
    squares, basis = np.linalg.eigh(matrix @ matrix.swapaxes(-1, -2))
    inverse = _damped_inverse(squares, squares[..., -1:], ridge)
    mix = ((target[..., None, :] @ basis) * inverse[..., None, :]) @ basis.swapaxes(-1, -2)
    return (mix @ matrix)[..., 0, :]


def _damped_inverse(squares: Array, largest: Array, ridge: float) -> Array:
    """1/(σ² + λ), or 0 where that component is cut."""
    damped = np.abs(squares) + (ridge * largest**0.5 + 1e-300)
    return (damped > _CUTOFF**2 * largest + 1e-300) / damped
