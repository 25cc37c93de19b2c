"""The compiled search behind `iterative`. It branches too often for NumPy's cost per call.

It looks for u = phase(h + Σ z_k·a_k), with z_k = m_k·exp(jφ_k) and desired amplitudes t.

1. Fix the phase φ_k at which each response a_kᴴu/N must reach t_k. Raising Re(hᴴu)/N under those
   K linear demands and |u_n| ≤ 1 is a convex problem.
2. Give demand k the multiplier m_k ≥ 0. The Lagrangian is Re((h + Σ z_k·a_k)ᴴu)/N − Σ m_k·t_k, and
   the u above maximises it, to L = mean|h + Σ z_k·a_k| − Σ m_k·t_k. So min_m L is √(γ/γ_max).
3. The reward lets all targets fall short, to the share σ of their amplitudes, at a price. In the
   dual that is a cap on m·t: the reward's slope in σ over its slope in √(γ/γ_max).

So there are three loops: Newton steps down in m (`_descend`), inside Newton steps up in φ
(`_ascend`), inside updates of the cap (`_settle_cap`). See also docs/solvers.md.
"""

from typing import NamedTuple

import numpy as np

from ris_isac_baselines.designs.compiled import compiled, step
from ris_isac_baselines.designs.small_algebra import capped_minimum, dot, solve_free
from ris_isac_gym.base import Array

_MAX_CAP = 100.0
_COMM, _SERVED, _PASSES, _BEST_REWARD = range(4)  # the entries of `_Search.scores`


class _Search(NamedTuple):
    """One problem with its scratch space. `_evaluate` fills in the fields after `comm_weight`."""

    re: Array  # (K + 1, N): h, then each a_k
    im: Array
    wanted: Array  # (K,) t
    comm_weight: float
    scratch: Array  # (2K + 3, N)
    responses: Array  # (K, 2): (re, im) of exp(−jφ_k)·a_kᴴu/N
    hessian: Array  # (2K, 2K) of mean|·|, along each z_k and then across it
    scores: Array  # (4,): √(γ/γ_max), σ, passes so far, best reward
    best: Array  # (2, K): m and φ of the best reward seen


@step
def _evaluate(s: _Search, m: Array, phi: Array) -> float:
    """L at (m, φ), in one pass over the surface. Remembers the point if its reward is the best."""
    mean_length, comm = _reflect(s, m, phi)
    served = _differentiate(s, phi)
    s.scores[_COMM], s.scores[_SERVED] = comm, served
    s.scores[_PASSES] += 1
    reward = s.comm_weight * comm**2 + (1 - s.comm_weight) * served**2
    if reward > s.scores[_BEST_REWARD]:
        s.scores[_BEST_REWARD] = reward
        for k in range(len(m)):
            s.best[0, k], s.best[1, k] = m[k], phi[k]
    return mean_length - dot(m, s.wanted)


@step
def _reflect(s: _Search, m: Array, phi: Array) -> tuple[float, float]:
    """Put u and 1/√(N·|field|) into the scratch space. Returns mean|field| and √(γ/γ_max)."""
    size = s.re.shape[1]
    u_re, u_im, root = s.scratch[-3], s.scratch[-2], s.scratch[-1]
    for n in range(size):
        u_re[n], u_im[n] = s.re[0, n], s.im[0, n]
    for k in range(len(m)):
        x, y, a_re, a_im = m[k] * np.cos(phi[k]), m[k] * np.sin(phi[k]), s.re[k + 1], s.im[k + 1]
        for n in range(size):
            u_re[n] += x * a_re[n] - y * a_im[n]
            u_im[n] += x * a_im[n] + y * a_re[n]
    total = comm_re = comm_im = 0.0
    for n in range(size):
        x, y = u_re[n] + 1e-15, u_im[n]  # an entry of 0 gets phase 0
        length = np.sqrt(x * x + y * y)
        total += length
        x, y = x / length, y / length
        u_re[n], u_im[n], root[n] = x, y, 1 / np.sqrt((length + 1e-3) * size)
        comm_re += s.re[0, n] * x + s.im[0, n] * y
        comm_im += s.re[0, n] * y - s.im[0, n] * x
    return total / size, np.hypot(comm_re, comm_im) / size


@step
def _differentiate(s: _Search, phi: Array) -> float:
    """Fill in the responses and the Hessian, after `_reflect`. Returns σ.

    A change d of one entry f = |f|·u of the field adds Re(d·ū) + Im(d·ū)²/(2|f|) to its length.
    With p + jq = exp(jφ_k)·a_k·ū, a unit change along z_k has Im(d·ū) = q, and one across it p.
    """
    count, size, served = len(phi), s.re.shape[1], 1.0
    u_re, u_im, root = s.scratch[-3], s.scratch[-2], s.scratch[-1]
    for k in range(count):
        x, y, a_re, a_im = np.cos(phi[k]), np.sin(phi[k]), s.re[k + 1], s.im[k + 1]
        along, across = s.scratch[k], s.scratch[count + k]
        sum_re = sum_im = 0.0
        for n in range(size):
            p, q = a_re[n] * u_re[n] + a_im[n] * u_im[n], a_im[n] * u_re[n] - a_re[n] * u_im[n]
            p, q = p * x - q * y, p * y + q * x
            sum_re += p
            sum_im -= q
            along[n], across[n] = q * root[n], p * root[n]
        s.responses[k, 0], s.responses[k, 1] = sum_re / size, sum_im / size
        served = min(served, np.hypot(sum_re, sum_im) / size / s.wanted[k])
    for i in range(2 * count):
        for j in range(i + 1):
            s.hessian[i, j] = s.hessian[j, i] = dot(s.scratch[i], s.scratch[j])
    return served


@step
def _quadratic_step(s: _Search, m: Array, cap: float) -> Array:
    """The x ≥ 0 with x·t ≤ cap that minimises L's quadratic model at m.

    ∂L/∂m_k is the real part of response k, less t_k.
    """
    linear, x = np.empty(len(m)), m.copy()
    for k in range(len(m)):
        s.hessian[k, k] += 1e-5 * s.hessian[k, k] + 1e-7  # coincident targets make it singular
        linear[k] = dot(m, s.hessian[k]) - s.responses[k, 0] + s.wanted[k]
    capped_minimum(s.hessian, linear, x, s.wanted, cap)
    return x


@step
def _descend(s: _Search, m: Array, phi: Array, cap: float, tolerance: float) -> float:
    """Minimise L over m, in place, by Newton steps that shorten until L falls.

    Leaves the evaluation of the final point in `s`.
    """
    shrink = min(1.0, cap / (dot(m, s.wanted) + 1e-300))
    for k in range(len(m)):
        m[k] *= shrink
    value = _evaluate(s, m, phi)
    for _ in range(30):
        trial = _quadratic_step(s, m, cap)
        slope = 0.0
        for k in range(len(m)):
            slope += (s.responses[k, 0] - s.wanted[k]) * (trial[k] - m[k])
        if slope > -tolerance:
            break
        for attempt in range(13):
            new_value = _evaluate(s, trial, phi)
            if new_value <= value + 0.1 * slope:
                break
            if attempt == 12:
                return _evaluate(s, m, phi)
            slope *= 0.4
            for k in range(len(m)):
                trial[k] = m[k] + 0.4 * (trial[k] - m[k])
        value = new_value
        for k in range(len(m)):
            m[k] = trial[k]
    return value


@step
def _phase_model(s: _Search, m: Array, free: Array) -> tuple[Array, Array, Array]:
    """Of min_m L in φ: the gradient (K,), minus the Hessian (K, K), and −∂m/∂φ (K, K).

    Turning φ_k by ε moves z_k by m_k·ε across and by −m_k·ε²/2 along. With (p_k, q_k) the response,
    L_φ = m∘q, L_φm = m∘H_across,along + diag(q) and L_φφ = mmᵀ∘H_across,across − diag(m∘p).
    The best m follows as Δm = −L_mm⁻¹·L_mφ·Δφ, which leaves the Hessian L_φφ − L_φm·L_mm⁻¹·L_mφ.
    """
    count = len(m)
    gradient, mixed, concavity = np.empty(count), np.empty((count, count)), np.empty((count, count))
    for i in range(count):
        for j in range(count):
            mixed[i, j] = m[i] * s.hessian[count + i, j] + (s.responses[i, 1] if i == j else 0.0)
    follow = mixed.copy()
    solve_free(s.hessian, free, follow)
    for i in range(count):
        gradient[i] = m[i] * s.responses[i, 1]
        for j in range(count):
            bend = m[i] * m[j] * s.hessian[count + i, count + j]
            concavity[i, j] = dot(mixed[i], follow[j]) - bend
        concavity[i, i] += m[i] * s.responses[i, 0]
    return gradient, concavity, follow


@step
def _phase_step(s: _Search, m: Array, radius: float) -> tuple[Array, Array, float]:
    """Δφ, Δm and the slope of a Newton step up min_m L, damped until it is within `radius`."""
    count, free = len(m), m > 0
    gradient, concavity, follow = _phase_model(s, m, free)
    sides, growth = np.zeros((1, count)), np.zeros(count)
    turn = sides[0]
    for attempt in range(40):
        longest = 0.0
        for k in range(count):
            turn[k] = gradient[k]
        if solve_free(concavity, free, sides):
            for k in range(count):
                longest = max(longest, abs(turn[k]))
            if longest <= radius:
                break
        for k in range(count):
            concavity[k, k] += 0.01 * 1.6**attempt * m[k] * s.wanted[k]
    for i in range(count):
        for j in range(count):
            growth[j] -= follow[i, j] * turn[i]
        if not free[i]:  # an unused beam turns to its response at no cost
            turn[i] = np.arctan2(s.responses[i, 1], s.responses[i, 0])
    return turn, growth, dot(turn, gradient)


@step
def _ascend(s: _Search, m: Array, phi: Array, cap: float, tolerance: float, passes: int) -> bool:
    """Maximise min_m L over φ, in place. Returns False if the passes ran out first."""
    value, radius = _descend(s, m, phi, cap, 0.1 * tolerance), 1.0
    new_m, new_phi = m.copy(), phi.copy()
    while s.scores[_PASSES] < passes:
        turn, growth, slope = _phase_step(s, m, radius)
        if slope < tolerance or radius < 1e-3:
            _descend(s, m, phi, cap, 1e-12)  # the reward is first order in a missed gain
            return True
        for k in range(len(m)):
            new_m[k], new_phi[k] = max(0.0, m[k] + growth[k]), phi[k] + turn[k]
        new_value = _descend(s, new_m, new_phi, cap, 0.1 * tolerance)
        if new_value > value:
            value = new_value
            for k in range(len(m)):
                m[k], phi[k] = new_m[k], new_phi[k]
        else:
            radius *= 0.3
            _descend(s, m, phi, cap, 0.1 * tolerance)
    return False


@step
def _cap(comm_weight: float, comm: float, served: float) -> float:
    """The reward's slope in σ over its slope in √(γ/γ_max)."""
    return min(_MAX_CAP, (1 - comm_weight) * served / (comm_weight * comm + 1e-12))


@step
def _settle_cap(
    s: _Search, m: Array, phi: Array, cap: float, tolerance: float, passes: int
) -> bool:
    """Ascend, and move the cap to the new point's, until it no longer binds or moves.

    Returns False if the passes ran out first.
    """
    while True:
        before = s.scores[_BEST_REWARD]
        if not _ascend(s, m, phi, cap, tolerance, passes):
            return False
        spent, old_cap = dot(m, s.wanted), cap
        cap = _cap(s.comm_weight, s.scores[_COMM], s.scores[_SERVED])
        settled = spent < 0.999 * min(cap, old_cap) or abs(cap - old_cap) < 1e-2 * cap
        stalled = before > 0 and s.scores[_BEST_REWARD] < before + tolerance and cap < old_cap
        if settled or stalled:
            return True


@compiled
def search(
    rows: Array, amplitudes: Array, comm_weight: float, z: Array, tolerance: float, passes: int
) -> Array:
    """Improve the weights z (M, K) in place, for `rows` (M, K + 1, N) and `amplitudes` (M, K) > 0.

    Returns (M, 3): the reward, the passes used, and 1 if the search converged.
    """
    count, size = z.shape[1], rows.shape[2]
    s = _Search(
        np.empty((count + 1, size)),
        np.empty((count + 1, size)),
        np.empty(count),
        comm_weight,
        np.empty((2 * count + 3, size)),
        np.empty((count, 2)),
        np.empty((2 * count, 2 * count)),
        np.empty(4),
        np.empty((2, count)),
    )
    results = np.ones((len(z), 3))
    m, phi = np.empty(count), np.empty(count)
    for i in range(len(z)):
        for k in range(count + 1):
            for n in range(size):
                s.re[k, n], s.im[k, n] = rows[i, k, n].real, rows[i, k, n].imag
        s.scores[_PASSES], s.scores[_BEST_REWARD] = 0, -1
        # The reward can peak where the targets are served, and again where they barely are.
        for cap in (_MAX_CAP, _cap(comm_weight, 1.0, 0.2)):
            for k in range(count):
                s.wanted[k] = amplitudes[i, k]
                m[k], phi[k] = abs(z[i, k]), np.arctan2(z[i, k].imag, z[i, k].real)
            if not _settle_cap(s, m, phi, cap, tolerance, passes):
                results[i, 2] = 0
            given_up = comm_weight * (1 - s.scores[_COMM] ** 2)
            if s.scores[_SERVED] > 0.999 and given_up < (1 - comm_weight) / 2:
                break
        for k in range(count):
            z[i, k] = s.best[0, k] * complex(np.cos(s.best[1, k]), np.sin(s.best[1, k]))
        results[i, 0], results[i, 1] = s.scores[_BEST_REWARD], s.scores[_PASSES]
    return results
