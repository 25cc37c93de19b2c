"""The paper's relaxation P2, by Newton steps on a factor of few columns. Compiled.

P2 maximises b_0ᴴVb_0 over V ⪰ 0 with a unit diagonal and b_kᴴVb_k ≥ t_k². Write V = YYᴴ, with p
columns and unit rows, and call the row ρ_k = b_kᴴY a response: its squared size is the gain.

1. At an optimum with multipliers w_k ≥ 0, row n of Y lies along Σ_k b_nk·z_k, with z_k = w_k·ρ_k.
   So the unknown is Z, of r = K + 1 rows: Y is BZ with its rows divided by their lengths y_n.
2. ρ is the gradient of Σy in Z. Let H be its Hessian. Scaling Z changes no response, so H·Z = 0,
   and a nearby Z⁺ has the responses ρ + H·Z⁺.
3. Split z⁺_k into m_k along ρ_k and τ_k across it. To first order, z⁺_k is parallel to its response
   if τ_k/w_k = (H·Z⁺)_across. That gives τ = T·m, and the sizes of the responses become |ρ| + Q·m.
4. Each size must reach t_k, with m_k ≥ 0, and m_k = 0 where it passes t_k: a quadratic program.

The certificate λ, the top eigenvalue of W^½·Bᴴ·diag(1/y)·B·W^½, is 1 at the optimum. Until then it
damps the step, and its eigenvector tells when a column is missing. Nothing proves that the steps
converge, so a result counts only if it is certified. docs/solvers.md has the derivation in full.
"""

from typing import NamedTuple

import numpy as np

from ris_isac_baselines.designs.compiled import compiled, step
from ris_isac_baselines.designs.small_algebra import (
    capped_minimum,
    dot,
    padded_size,
    solve_free,
    split,
)
from ris_isac_gym.base import Array

_FIRST_COLUMNS = 3
_TINY = 1e-30  # gives a zero vector a direction


class _Point(NamedTuple):
    """All that follows from one Z. Long arrays are split into re and im, and padded with zeros."""

    z: Array  # (r, p)
    factor: Array  # (p, 2, N) Yᵀ
    inverse_lengths: Array  # (N,) 1/y
    total_length: float  # Σy
    responses: Array  # (r, p) ρ
    sizes: Array  # (r,) |ρ_k|
    w: Array  # (r,) |z_k|/|ρ_k|; 0 for a target that needs no beam
    gram: Array  # (r, r) G = Bᴴ·diag(1/y)·B
    certificate: float  # λ; NaN if the point is not finite
    top: Array  # (r,) its eigenvector


@compiled
def solve(
    b: Array, levels: Array, tolerance: float, max_iterations: int, factor: Array, mu: Array
) -> Array:
    """For Bᵀ (M, r, N) and levels t² (K,) > 0: the value, the bound and the iterations, (M, 3).

    A certified problem meets every level, and has its Yᵀ written into the first rows of `factor`
    (M, ≥ r, N) and its multipliers into `mu` (M, K). Any other has the bound infinity.
    """
    count, rank, size = b.shape
    results, wanted = np.zeros((count, 3)), np.empty(rank - 1)
    rows = np.zeros((rank, 2, padded_size(size)))
    for k in range(rank - 1):
        wanted[k] = np.sqrt(levels[k])
    for i in range(count):
        for k in range(rank):
            split(b[i, k], rows[k])
        results[i, 1] = np.inf
        z = _start(rows, size, wanted)
        for iteration in range(max_iterations + 1):
            point = _evaluate(rows, z)
            value, bound, spent = _bounds(point, levels)
            if bound - value <= tolerance:
                results[i, 0], results[i, 1], results[i, 2] = value, bound, iteration
                _store(point, factor[i], mu[i])
                break
            if not np.isfinite(bound):
                break
            # Ever fewer columns count as idle, so that dropping and adding cannot go in circles.
            z = _with_needed_columns(point, 0.2 * 0.7**iteration, tolerance)
            if len(z):
                point = _evaluate(rows, z)
            # Aim above the levels by what costs half the tolerance, so as to end feasible.
            z = _newton_step(rows, point, wanted, 1 + min(0.01, 0.25 * tolerance / (spent + _TINY)))
    return results


@step
def _start(rows: Array, size: int, wanted: Array) -> Array:
    """Beams much as `aligned` sets them: in phase with the leak a_kᴴh, making up what it lacks.

    The less the leak gives, the more of a beam goes into a column apart from the channel's.
    """
    rank, scale = len(rows), np.empty(rows.shape[2])
    for n in range(len(scale)):
        scale[n] = size
    gram, z = _gram(rows, scale), np.zeros((rank, min(rank, _FIRST_COLUMNS)), np.complex128)
    z[0, 0] = 1
    for k in range(1, rank):
        leak = gram[k, 0] + _TINY
        beam = leak * (max(0.0, 1.5 * wanted[k - 1] / abs(leak) - 1) / _norm(gram[k, 1:]) ** 2)
        shared = min(0.9, 1.4 * abs(leak) / wanted[k - 1])
        z[k, 0] = beam * shared
        z[k, 1 + (k - 1) % (_FIRST_COLUMNS - 1)] = beam * np.sqrt(1 - shared * shared)
    return z


@step
def _evaluate(rows: Array, z: Array) -> _Point:
    rank, columns = z.shape
    factor, inverse_lengths, total_length = _factor(rows, z)
    responses, sizes, w = np.empty((rank, columns), np.complex128), np.empty(rank), np.empty(rank)
    for k in range(rank):
        for j in range(columns):
            responses[k, j] = _inner(rows[k], factor[j]) + _TINY
        sizes[k] = _norm(responses[k])
        w[k] = _norm(z[k]) / sizes[k]
    gram = _gram(rows, inverse_lengths)
    certificate, top = _top_eigenpair(gram, w)
    return _Point(
        z, factor, inverse_lengths, total_length, responses, sizes, w, gram, certificate, top
    )


@step
def _factor(rows: Array, z: Array) -> tuple[Array, Array, float]:
    """Y, 1/y and Σy."""
    columns, size = z.shape[1], rows.shape[2]
    factor, lengths = np.zeros((columns, 2, size)), np.zeros(size)
    for j in range(columns):
        re, im = factor[j, 0], factor[j, 1]
        for k in range(len(z)):
            x, y, b_re, b_im = z[k, j].real, z[k, j].imag, rows[k, 0], rows[k, 1]
            for n in range(size if x != 0 or y != 0 else 0):
                re[n] += x * b_re[n] - y * b_im[n]
                im[n] += x * b_im[n] + y * b_re[n]
        for n in range(size):
            re[n] += _TINY
            lengths[n] += re[n] * re[n] + im[n] * im[n]
    total = 0.0
    for n in range(size):
        length = np.sqrt(lengths[n])
        total += length
        lengths[n] = 1 / length
    for j in range(columns):
        for part in range(2):
            for n in range(size):
                factor[j, part, n] *= lengths[n]
    return factor, lengths, total


@step
def _gram(rows: Array, scale: Array) -> Array:
    """Bᴴ·diag(scale)·B."""
    rank, _, size = rows.shape
    gram, scaled = np.empty((rank, rank), np.complex128), np.empty((2, size))
    for i in range(rank):
        for part in range(2):
            for n in range(size):
                scaled[part, n] = rows[i, part, n] * scale[n]
        for j in range(i + 1):
            gram[i, j] = _inner(scaled, rows[j])
            gram[j, i] = gram[i, j].conjugate()
    return gram


@step
def _top_eigenpair(gram: Array, w: Array) -> tuple[float, Array]:
    """Of W^½·G·W^½. Only the rows with w > 0 are decomposed: with many targets they are few."""
    used, count, top = np.empty(len(w), np.int64), 0, np.zeros(len(w), np.complex128)
    for k in range(len(w)):
        if not w[k] * gram[k, k].real < 1e100:
            return np.nan, top
        used[count] = k
        count += w[k] > 0
    matrix = np.empty((count, count), np.complex128)
    for i in range(count):
        for j in range(count):
            matrix[i, j] = gram[used[i], used[j]] * np.sqrt(w[used[i]] * w[used[j]])
    values, vectors = np.linalg.eigh(matrix)
    for i in range(count):
        top[used[i]] = vectors[i, -1]
    return values[-1], top


@step
def _bounds(point: _Point, levels: Array) -> tuple[float, float, float]:
    """The objective (−∞ if a level is missed), the upper bound, and Σμ_k·t_k² for μ = w/w_0."""
    value, spent = point.sizes[0] ** 2, dot(levels, point.w[1:]) / point.w[0]
    for k in range(len(levels)):
        if not point.sizes[k + 1] ** 2 >= levels[k]:
            value = -np.inf
    rounding = 1e-14 * spent  # with no room inside the levels, μ grows without limit
    return value, point.certificate * point.total_length / point.w[0] - spent + rounding, spent


@step
def _with_needed_columns(point: _Point, idle: float, tolerance: float) -> Array:
    """Z without its idle columns, and with one more if the certificate asks. Empty if neither.

    A column is idle if it holds less than the share `idle` of every z_k's length.
    At the optimum the columns of W^(−½)·Z span the eigenvalue 1. A larger eigenvalue whose vector
    lies mostly outside their span is a gain that no step on these columns can collect.
    """
    rank, columns = point.z.shape
    scaled, missing = _principal_columns(point), point.top.copy()
    z, kept = np.zeros((columns + 1, rank), np.complex128), 0
    for j in range(columns):
        needed, overlap = False, 0j
        for k in range(rank):
            z[kept, k] = scaled[j, k] * np.sqrt(point.w[k])
            needed |= abs(z[kept, k]) > idle * point.w[k] * point.sizes[k]
            overlap += scaled[j, k].conjugate() * point.top[k]
        if needed:
            kept += 1
            overlap *= 1 / _norm(scaled[j]) ** 2
            for k in range(rank):
                missing[k] -= overlap * scaled[j, k]
    grow = _norm(missing) ** 2 > 0.5 and point.certificate > 1 + 0.1 * tolerance
    if grow:  # by the share √(λ − 1) of the z_k that it changes most
        largest = 0.0
        for k in range(rank):
            z[kept, k] = missing[k] * np.sqrt(point.w[k])
            largest = max(largest, abs(z[kept, k]) / (point.w[k] * point.sizes[k] + _TINY))
        for k in range(rank):
            z[kept, k] *= np.sqrt(min(1.0, point.certificate - 1)) / largest
        kept += 1
    resized = np.empty((rank if grow or kept < columns else 0, kept), np.complex128)
    for k in range(len(resized)):
        for j in range(kept):
            resized[k, j] = z[j, k]
        same_length = point.w[k] * point.sizes[k] / (_norm(resized[k]) + _TINY)
        for j in range(kept):
            resized[k, j] *= same_length
    return resized


@step
def _principal_columns(point: _Point) -> Array:
    """The columns of W^(−½)·Z, (p, r), turned so that they are orthogonal. V stays as it is."""
    z, (rank, columns) = point.z, point.z.shape
    products = np.zeros((columns, columns), np.complex128)
    for k in range(rank):
        for i in range(columns):
            for j in range(columns):
                products[i, j] += z[k, i].conjugate() * z[k, j] * (1 / (point.w[k] + _TINY))
    turn, turned = np.linalg.eigh(products)[1], np.zeros((columns, rank), np.complex128)
    for k in range(rank):
        for i in range(columns):
            for j in range(columns):
                turned[j, k] += z[k, i] * turn[i, j] * (1 / np.sqrt(point.w[k] + _TINY))
    return turned


@step
def _newton_step(rows: Array, point: _Point, wanted: Array, excess: float) -> Array:
    """Z⁺ for the sizes excess·t. A z_k with m_k = 0 becomes 0."""
    rank, columns = point.z.shape
    owners, directions = _directions(point)
    hessian = _hessian(rows, point, owners, directions)
    follow, slopes = _eliminate_across(hessian, point, owners)
    m = _lengths_along(slopes, point, wanted, excess)
    across, z = len(owners) - rank, np.zeros((rank, columns), np.complex128)
    for i in range(len(owners)):
        amount = m[i - across] if i >= across else 0.0
        for k in range(rank if i < across and m[owners[i]] > 0 else 0):
            amount += follow[k, i] * m[k]
        for j in range(columns):
            z[owners[i], j] += amount * directions[i, j]
    return z


@step
def _directions(point: _Point) -> tuple[Array, Array]:
    """The real unknowns: each moves one z_k, its owner, along a unit vector of p complex numbers.

    First come 2p − 1 across each ρ_k whose w_k > 0, then one along every ρ_k. The mirror that takes
    the first real axis to ∓ρ_k/|ρ_k| takes the other axes to the vectors across it.
    """
    rank, columns = point.z.shape
    count = rank
    for k in range(rank):
        count += 2 * columns - 1 if point.w[k] > 0 else 0
    owners, directions = np.empty(count, np.int64), np.empty((count, columns), np.complex128)
    i = 0
    for k in range(rank):
        owners[count - rank + k], along = k, directions[count - rank + k]
        for j in range(columns):
            along[j] = point.responses[k, j] * (1 / point.sizes[k])
        sign = 1.0 if along[0].real > 0 else -1.0  # the mirror's normal is along + sign·first axis
        for axis in range(1, 2 * columns if point.w[k] > 0 else 0):
            column, unit = axis // 2, 1j if axis % 2 else 1 + 0j
            share = (unit.conjugate() * along[column]).real / (1 + abs(along[0].real))
            for j in range(columns):
                directions[i, j] = -share * along[j]
            directions[i, 0] -= share * sign
            directions[i, column] += unit
            owners[i] = k
            i += 1
    return owners, directions


@step
def _hessian(rows: Array, point: _Point, owners: Array, directions: Array) -> Array:
    """H between the unknowns.

    A change d of row n of BZ adds (|d|² − Re(d·Y_nᴴ)²)/(2y_n) to its length, at second order.
    The first term sums to G. The second is FFᵀ, with F_in = Re(b_nk·v·Y_nᴴ)/√y_n for the unknown i
    that moves z_k along v. F is in single precision: it steers the step, and certifies nothing.
    """
    (count, columns), size = directions.shape, rows.shape[2]
    features, terms = np.zeros((count, size), np.float32), np.empty((2 * columns, size), np.float32)
    roots = np.empty(size)
    for n in range(size):
        roots[n] = np.sqrt(point.inverse_lengths[n])
    for i in range(count):
        k = owners[i]
        for j in range(columns if i == 0 or k != owners[i - 1] else 0):
            for n in range(size):
                re, im = point.factor[j, 0, n] * roots[n], point.factor[j, 1, n] * roots[n]
                terms[2 * j, n] = rows[k, 0, n] * re + rows[k, 1, n] * im
                terms[2 * j + 1, n] = rows[k, 0, n] * im - rows[k, 1, n] * re
        for j in range(columns):
            x, y = np.float32(directions[i, j].real), np.float32(directions[i, j].imag)
            for n in range(size):
                features[i, n] += x * terms[2 * j, n] + y * terms[2 * j + 1, n]
    products, hessian = np.dot(features, features.T), np.empty((count, count))
    for i in range(count):
        for k in range(i + 1):
            overlap = 0j
            for j in range(columns):
                overlap += directions[i, j].conjugate() * directions[k, j]
            whole = (point.gram[owners[i], owners[k]] * overlap).real
            hessian[i, k] = hessian[k, i] = whole - products[i, k]
    return hessian


@step
def _eliminate_across(hessian: Array, point: _Point, owners: Array) -> tuple[Array, Array]:
    """Tᵀ and Q of τ = T·m and |ρ⁺| = |ρ| + Q·m, with T = (damping/w − H_τ)⁻¹·H_τm.

    H ⪯ G ⪯ λ/w, so any damping above λ makes that matrix positive definite. λ is blind to a weak
    beam that swings about, so the angle from z_k to ρ_k adds to it. At the optimum the damping is
    next to 1, and the step is Newton's own.
    """
    rank = len(point.w)
    across = len(owners) - rank
    damping = 1e-4 + max(point.certificate, 2 * point.certificate - 1)
    system, follow = np.empty((across, across)), np.empty((rank, across))
    free, slopes = np.empty(across, np.bool_), np.empty((rank, rank))
    for i in range(across):
        for j in range(across):
            system[i, j] = -hessian[i, j]
        system[i, i] += (damping + _swing(point, owners[i])) / point.w[owners[i]]
        free[i] = True
        for k in range(rank):
            follow[k, i] = hessian[across + k, i]
    if not solve_free(system, free, follow):  # rounding beat the damping: take τ = 0
        follow = np.zeros((rank, across))
    for i in range(rank):
        for k in range(rank):
            slopes[i, k] = hessian[across + i, across + k] + dot(follow[k], hessian[across + i])
    return follow, slopes


@step
def _swing(point: _Point, k: int) -> float:
    """2·(1 − cos) of the angle between z_k and ρ_k."""
    along = 0.0
    for j in range(point.z.shape[1]):
        along += (point.z[k, j].conjugate() * point.responses[k, j]).real
    return 2 - 2 * along / (point.w[k] * point.sizes[k] ** 2)


@step
def _lengths_along(slopes: Array, point: _Point, wanted: Array, excess: float) -> Array:
    """m (r,). The channel's keeps its length, which fixes the scale of Z."""
    count = len(wanted)
    m, matrix, linear = np.empty(count + 1), np.empty((count, count)), np.empty(count)
    for k in range(count + 1):
        m[k] = point.w[k] * point.sizes[k]
    for k in range(count):
        for j in range(count):
            matrix[k, j] = slopes[k + 1, j + 1]
        hold = 1e-5 * matrix[k, k] + 1e-9  # coincident targets make Q singular
        matrix[k, k] += hold
        shortfall = excess * wanted[k] - point.sizes[k + 1]
        linear[k] = shortfall - slopes[k + 1, 0] * m[0] + hold * m[k + 1]
    capped_minimum(matrix, linear, m[1:], wanted, np.inf)
    return m


@step
def _store(point: _Point, factor: Array, mu: Array) -> None:
    for j in range(len(point.factor)):
        for n in range(factor.shape[1]):
            factor[j, n] = complex(point.factor[j, 0, n], point.factor[j, 1, n])
    for k in range(len(mu)):
        mu[k] = point.w[k + 1] / point.w[0]


@step
def _inner(left: Array, right: Array) -> complex:
    """leftᴴ·right, each (2, N)."""
    re = im = 0.0
    for n in range(left.shape[1]):
        re += left[0, n] * right[0, n] + left[1, n] * right[1, n]
        im += left[0, n] * right[1, n] - left[1, n] * right[0, n]
    return complex(re, im)


@step
def _norm(vector: Array) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += vector[j].real * vector[j].real + vector[j].imag * vector[j].imag
    return np.sqrt(total)
