"""The paper's SDR design: the certified relaxation, its randomisation, and the reward bound."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ris_isac_baselines.designs import interior_point
from ris_isac_baselines.designs.problem import FRACTION, checked_problem, normalised_rows
from ris_isac_gym.base import Array, complex_normals, number, power, unit_phasor
from ris_isac_gym.control import sensing_term, weighted_reward

_CHUNK_VALUES = 2**16  # problems are solved together while they fit the cache
_MAX_ITERATIONS = 100
_ROUNDING = 2e-6  # the env scores in single precision


@dataclass(frozen=True)
class Relaxation:
    """A solution V = YYᴴ of P2, with γ in units of γ_max. Leading axes are the problem's."""

    factor: Array  # (..., N, ·) Y, with unit rows
    value: Array  # (...) γ that this V reaches at least, while it meets every gain
    bound: Array  # (...) no feasible V, so no design that meets every gain, has a higher γ
    multipliers: Array  # (..., K) μ; infinite where a single point is feasible
    iterations: Array  # (...)
    converged: Array  # (...) False if the solver stopped short; `bound` holds even then

    @property
    def gap(self) -> Array:
        return self.bound - self.value


@dataclass(frozen=True)
class SdrDesign:
    reflection: Array  # (..., N) u
    feasible: Array  # (...) whether u meets every desired gain
    relaxation: Relaxation


def solve_relaxation(
    channel: ArrayLike,
    steering: ArrayLike,
    alpha: float,
    weights: ArrayLike | None = None,
    *,
    tolerance: float = 1e-5,
    max_iterations: int = _MAX_ITERATIONS,
) -> Relaxation:
    """Solve P2 for channels (..., N) and steering vectors (..., K, N), to a certified gap."""
    h, a, amplitudes = checked_problem(channel, steering, alpha, weights)
    number(0, 1)("tolerance", tolerance)
    number(0, 10_000, whole=True)("max_iterations", max_iterations)
    b, levels = normalised_rows(h, a, amplitudes)
    count, rank, size = b.shape
    multipliers = np.zeros((count, len(amplitudes)))
    if rank == 1 or (rank == 2 and levels[0] >= 1):
        # No constraint, or one that only a beam straight at the target meets.
        factor = unit_phasor(b[:, -1:])
        value = bound = power((b[:, 0].conj() * factor[:, 0]).sum(-1))
        multipliers[:, amplitudes > 0] = np.inf
        iterations = np.zeros(count, int)
    else:
        solution = _solve_in_chunks(b, levels, None, tolerance, max_iterations)
        value, bound, iterations = solution.lower, solution.upper, solution.iterations
        multipliers[:, amplitudes > 0] = solution.multipliers
        mixing = solution.mixing[:, None, None]
        shares = (np.sqrt(levels) / np.sqrt(levels).sum())[:, None]
        parts = [np.sqrt(1 - mixing) * solution.factor, size * np.sqrt(mixing * shares) * b[:, 1:]]
        factor = np.concatenate(parts, 1)
    results = (factor.swapaxes(1, 2), value, bound, multipliers, iterations)
    shaped = [x.reshape(h.shape[:-1] + x.shape[1:])[()] for x in results]
    return Relaxation(*shaped, converged=shaped[2] - shaped[1] <= tolerance)  # type: ignore[misc]


def reward_bound(
    channel: ArrayLike,
    steering: ArrayLike,
    alpha: float,
    weights: ArrayLike | None = None,
    comm_weight: float = 0.5,
) -> Array:
    """A reward (...) that no reflection with |u_n| ≤ 1 can exceed.

    For any μ ≥ 0, with ub the certificate of P2, r ≤ max(w·ub + 1 − w, w·(ub + Σμ_k·d_k)). This
    takes the μ that makes it least, which is P2's own wherever w·Σμ_k·d_k ≤ 1 − w.
    """
    h, a, amplitudes = checked_problem(channel, steering, alpha, weights)
    w = FRACTION("comm_weight", comm_weight)
    if w in (0, 1) or not amplitudes.any():
        return np.ones(h.shape[:-1])[()]
    b, levels = normalised_rows(h, a, amplitudes)
    upper = _solve_in_chunks(b, levels, (1 - w) / w, 1e-5 / w, _MAX_ITERATIONS).upper
    return np.minimum(w * upper + _ROUNDING, 1.0).reshape(h.shape[:-1])[()]


def sdr(
    channel: ArrayLike,
    steering: ArrayLike,
    alpha: float,
    weights: ArrayLike | None = None,
    comm_weight: float = 0.5,
    *,
    draws: int = 100,
    seed: int | Sequence[int] = 0,
    relaxation: Relaxation | None = None,
) -> SdrDesign:
    """Solve P2, draw `draws` Gaussian candidates from it, and keep the one of highest reward.

    `seed` is one number, or one for each problem. Pass `relaxation` to draw from another solver's.
    """
    h, a, amplitudes = checked_problem(channel, steering, alpha, weights)
    FRACTION("comm_weight", comm_weight)
    number(1, 10_000, whole=True)("draws", draws)
    if relaxation is None:
        relaxation = solve_relaxation(h, a, alpha, weights)
    if not np.all(relaxation.converged):
        message = "The SDR solver stopped short of its tolerance; drawing from its best point."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    b, levels = normalised_rows(h, a, amplitudes)
    factors = relaxation.factor.reshape(len(b), h.shape[-1], -1)
    seeds = np.full(len(b), seed) + (np.arange(len(b)) if np.ndim(seed) == 0 else 0)
    reflection, feasible = np.empty((len(b), h.shape[-1]), complex), np.empty(len(b), bool)
    for i, factor in enumerate(factors):
        normals = complex_normals([np.random.default_rng(seeds[i])], draws, factor.shape[1])[:, 0]
        candidates = unit_phasor(normals @ _canonical(factor, b[i]).T.astype(np.complex64))
        gains = power(candidates @ b[i].conj().T.astype(np.complex64))
        sensing = sensing_term(gains[:, 1:], levels)
        best = np.argmax(weighted_reward(gains[:, 0], sensing, comm_weight))
        reflection[i], feasible[i] = candidates[best], sensing[best] >= 1 - 1e-5
    exact = unit_phasor(reflection).reshape(h.shape)
    return SdrDesign(exact, feasible.reshape(h.shape[:-1])[()], relaxation)


def _canonical(factor: Array, b: Array) -> Array:
    """Y is only fixed up to a rotation of its columns. Pick one, so that draws repeat."""
    basis, triangle = np.linalg.qr((b.conj() @ factor).conj().T, mode="complete")
    diagonal = triangle.diagonal()
    basis[:, : len(diagonal)] *= unit_phasor(diagonal)
    return factor @ basis


def _solve_in_chunks(
    b: Array, levels: Array, price: float | None, tolerance: float, max_iterations: int
) -> interior_point.Solution:
    chunk = max(1, _CHUNK_VALUES // (b.shape[1] ** 2 * max(b.shape[2], b.shape[1] ** 2)))
    parts = [
        interior_point.solve(b[i : i + chunk], levels, price, tolerance, max_iterations)
        for i in range(0, len(b), chunk)
    ]
    names = [field.name for field in fields(interior_point.Solution)]
    return interior_point.Solution(*(np.concatenate([getattr(p, n) for p in parts]) for n in names))
