"""The compiled search behind `iterative`. It branches too often for NumPy's cost per call.

Write z_k = m_k·exp(jφ_k) and L = mean|h + Σ z_k·a_k| − Σ m_k·t_k, for desired amplitudes t.
For fixed phases φ, min L over m ≥ 0 is the dual of a convex problem: the highest SNR at which each
response reaches t_k at phase φ_k. A cap on m·t lets the targets fall short at a price, which the
reward sets. So: Newton steps down in m, inside Newton steps up in φ, inside updates of the cap.
"""

from typing import NamedTuple

import numpy as np

from ris_isac_baselines.designs.compiled import compiled
from ris_isac_gym.base import Array

_MAX_CAP = 100.0


class _Search(NamedTuple):
    """One problem with its scratch space. `_evaluate` fills in the fields after `comm_weight`."""

    re: Array  # (K + 1, N): h, then each a_k
    im: Array
    wanted: Array  # (K,) t
    comm_weight: float
    scratch: Array  # (2K + 3, N)
    responses: Array  # (K, 2): (re, im) of exp(−jφ_k)·a_kᴴu/N
    hessian: Array  # (2K, 2K) of mean|·|, along each z_k and then across it
    scores: Array  # √(γ/γ_max), √(served share), passes so far, best reward
    best: Array  # (2, K): m and φ of the best reward seen


@compiled
def _evaluate(s: _Search, m: Array, phi: Array) -> float:
    """L at (m, φ), in one pass over the surface."""
    count, size = len(m), s.re.shape[1]
    u_re, u_im, root = s.scratch[-3], s.scratch[-2], s.scratch[-1]
    for n in range(size):
        u_re[n], u_im[n] = s.re[0, n], s.im[0, n]
    for k in range(count):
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
    value, served = total / size, 1.0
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
        value -= m[k] * s.wanted[k]
        served = min(served, np.hypot(sum_re, sum_im) / size / s.wanted[k])
    for i in range(2 * count):
        for j in range(i + 1):
            s.hessian[i, j] = s.hessian[j, i] = _dot(s.scratch[i], s.scratch[j])
    comm = np.hypot(comm_re, comm_im) / size
    s.scores[0], s.scores[1], s.scores[2] = comm, served, s.scores[2] + 1
    reward = s.comm_weight * comm**2 + (1 - s.comm_weight) * served**2
    if reward > s.scores[3]:
        s.scores[3] = reward
        for k in range(count):
            s.best[0, k], s.best[1, k] = m[k], phi[k]
    return value


@compiled
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def _solve(matrix: Array, free: Array, sides: Array) -> bool:
    """Overwrite each row of `sides` with matrix⁻¹·row on the free indices, and 0 elsewhere.

    Returns False if that part of the matrix is not positive definite.
    """
    count = len(free)
    lower = np.zeros((count, count))
    for i in range(count):
        for j in range(i + 1):
            if free[i] and free[j]:
                rest = matrix[i, j] - _dot(lower[i], lower[j])
                if i == j and not rest > 0:
                    return False
                lower[i, j] = np.sqrt(rest) if i == j else rest / lower[j, j]
    for x in sides:
        for i in range(count):
            x[i] = (x[i] - _dot(lower[i, :i], x[:i])) / lower[i, i] if free[i] else 0.0
        for i in range(count - 1, -1, -1):
            if free[i]:
                x[i] /= lower[i, i]
                for j in range(i):
                    x[j] -= lower[i, j] * x[i]
    return True


@compiled
def _quadratic_step(s: _Search, m: Array, cap: float) -> Array:
    """The x ≥ 0 with x·t ≤ cap that minimises L's quadratic model at m, by active sets."""
    count = len(m)
    linear, x, free, sides = np.empty(count), m.copy(), m > 0, np.empty((2, count))
    for k in range(count):
        s.hessian[k, k] += 1e-5 * s.hessian[k, k] + 1e-7  # coincident targets make it singular
        linear[k] = _dot(s.hessian[k, :count], m) - s.responses[k, 0] + s.wanted[k]
    for _ in range(4 * count + 4):
        for k in range(count):
            sides[0, k], sides[1, k] = linear[k], s.wanted[k]
        _solve(s.hessian, free, sides)
        price = max(0.0, _dot(sides[0], s.wanted) - cap) / (_dot(sides[1], s.wanted) + 1e-300)
        length, change = 1.0, -1
        for k in range(count):
            sides[0, k] -= price * sides[1, k]
            if sides[0, k] < 0 and x[k] / (x[k] - sides[0, k]) < length:
                length, change = x[k] / (x[k] - sides[0, k]), k
        for k in range(count):
            x[k] = 0.0 if k == change else max(0.0, x[k] + length * (sides[0, k] - x[k]))
        if change < 0:
            steepest = -1e-10
            for k in range(count):
                slope = _dot(s.hessian[k, :count], x) - linear[k] + price * s.wanted[k]
                if not free[k] and slope < steepest:
                    steepest, change = slope, k
            if change < 0:
                break
        free[change] = not free[change]
    return x


@compiled
def _descend(s: _Search, m: Array, phi: Array, cap: float, tolerance: float) -> float:
    """Minimise L over m, in place. Leaves the evaluation of the final point in `s`."""
    shrink = min(1.0, cap / (_dot(m, s.wanted) + 1e-300))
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


@compiled
def _phase_step(s: _Search, m: Array, radius: float) -> Array:
    """A Newton step up min_m L, no longer than `radius`: rows Δφ, Δm and the gradient."""
    count, free = len(m), m > 0
    mixed, concavity = np.empty((count, count)), np.empty((count, count))
    for i in range(count):
        for j in range(count):
            mixed[i, j] = m[i] * s.hessian[count + i, j] + (s.responses[i, 1] if i == j else 0.0)
    follow = mixed.copy()  # how the best m follows each φ, with the sign changed
    _solve(s.hessian, free, follow)
    step = np.zeros((3, count))
    for i in range(count):
        step[2, i] = m[i] * s.responses[i, 1]
        for j in range(count):
            bend = m[i] * m[j] * s.hessian[count + i, count + j]
            concavity[i, j] = _dot(mixed[i], follow[j]) - bend
        concavity[i, i] += m[i] * s.responses[i, 0]
    for attempt in range(40):
        longest = 0.0
        for k in range(count):
            step[0, k] = step[2, k]
        if _solve(concavity, free, step[:1]):
            for k in range(count):
                longest = max(longest, abs(step[0, k]))
            if longest <= radius:
                break
        for k in range(count):
            concavity[k, k] += 0.01 * 1.6**attempt * m[k] * s.wanted[k]
    for i in range(count):
        for j in range(count):
            step[1, j] -= follow[i, j] * step[0, i]
        if not free[i]:  # an unused beam turns to its response at no cost
            step[0, i] = np.arctan2(s.responses[i, 1], s.responses[i, 0])
    return step


@compiled
def _ascend(s: _Search, m: Array, phi: Array, cap: float, tolerance: float, passes: int) -> bool:
    """Maximise min_m L over φ, in place. Returns False if the passes ran out first."""
    value, radius = _descend(s, m, phi, cap, 0.1 * tolerance), 1.0
    new_m, new_phi = m.copy(), phi.copy()
    while s.scores[2] < passes:
        step = _phase_step(s, m, radius)
        if _dot(step[0], step[2]) < tolerance or radius < 1e-3:
            _descend(s, m, phi, cap, 1e-12)  # the reward is first order in a missed gain
            return True
        for k in range(len(m)):
            new_m[k], new_phi[k] = max(0.0, m[k] + step[1, k]), phi[k] + step[0, k]
        new_value = _descend(s, new_m, new_phi, cap, 0.1 * tolerance)
        if new_value > value:
            value = new_value
            for k in range(len(m)):
                m[k], phi[k] = new_m[k], new_phi[k]
        else:
            radius *= 0.3
            _descend(s, m, phi, cap, 0.1 * tolerance)
    return False


@compiled
def _cap(comm_weight: float, comm: float, served: float) -> float:
    """The reward's slope in √served over its slope in √(γ/γ_max)."""
    return min(_MAX_CAP, (1 - comm_weight) * served / (comm_weight * comm + 1e-12))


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
        s.scores[2], s.scores[3] = 0, -1
        # The reward can peak where the targets are served, and again where they barely are.
        for cap in (_MAX_CAP, _cap(comm_weight, 1.0, 0.2)):
            for k in range(count):
                s.wanted[k] = amplitudes[i, k]
                m[k], phi[k] = abs(z[i, k]), np.arctan2(z[i, k].imag, z[i, k].real)
            while True:
                before = s.scores[3]
                if not _ascend(s, m, phi, cap, tolerance, passes):
                    results[i, 2] = 0
                    break
                spent, old_cap = _dot(m, s.wanted), cap
                cap = _cap(comm_weight, s.scores[0], s.scores[1])
                settled = spent < 0.999 * min(cap, old_cap) or abs(cap - old_cap) < 1e-2 * cap
                if settled or (before > 0 and s.scores[3] < before + tolerance and cap < old_cap):
                    break
            if s.scores[1] > 0.999 and comm_weight * (1 - s.scores[0] ** 2) < (1 - comm_weight) / 2:
                break
        for k in range(count):
            z[i, k] = s.best[0, k] * complex(np.cos(s.best[1, k]), np.sin(s.best[1, k]))
        results[i, 0], results[i, 1] = s.scores[3], s.scores[2]
    return results
