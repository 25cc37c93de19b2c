"""The paper's relaxation P2, by a primal–dual interior-point method without its N×N matrix.

It is the slow and sure way, for the problems that `low_rank` leaves. With B = [h/‖h‖₁, a_1/N, …],
r = K + 1, multipliers μ and W = diag(1, μ):

1. For fixed μ, the best V maximises tr(BWBᴴ·V). It is YYᴴ, where Y is BWZ with its rows divided by
   their lengths y, and the r×r matrix C = ZZᴴ maximises the concave 2·Σy − tr(WC).
2. The gradient of that in C is −S, with S = W − W·Bᴴ·diag(1/y)·B·W. So P2 is solved where

       C ⪰ 0,       S ⪰ 0,                         C·S = 0,
       μ_k ≥ 0,     slack_k = gain_k − s·d_k ≥ 0,  μ_k·slack_k = 0,
       1 − s ≥ 0,   unspent = price − Σμ_k·d_k ≥ 0,  (1 − s)·unspent = 0.

   In P2 the served share s is 1. The last row joins if a `price` adds price·s to the objective.
3. Each round asks that every product equal a small `barrier` in place of 0, takes one Newton step
   toward that, and stops short of where a factor would reach 0. Then the barrier shrinks.

The answer is never taken on trust: `_certify` bounds the optimum from both sides at every round.
B and Y are stored transposed, so that the long axis is contiguous. See also docs/solvers.md.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ris_isac_gym.base import Array, power

_TO_BOUNDARY = 0.97
_LEAST_CENTRING = 0.03
_CHUNK_VALUES = 2**16  # problems are solved together while they fit the cache


@dataclass
class Solution:
    """The best certified points of M problems."""

    factor: Array  # (M, r, N), Yᵀ
    mixing: Array  # (M,) the share of Σζ_k·a_k·a_kᴴ that makes YYᴴ feasible
    lower: Array  # (M,) the objective at that feasible point
    upper: Array  # (M,)
    multipliers: Array  # (M, K), which give `upper`
    iterations: Array  # (M,)

    def put(self, index: Array | slice, part: "Solution") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(part, field.name)


class _Iterate(NamedTuple):
    """Z is rotated so that S is diagonal in its frame: ZᴴSZ = diag(dual)."""

    place: Array  # (M,) in the caller's batch
    b: Array  # (M, r, N)
    z: Array  # (M, r, r)
    dual: Array  # (M, r)
    w: Array  # (M, r): 1, then μ
    slack: Array  # (M, K), to become gain − s·d
    shortfall: Array  # (M, 1), 1 − s
    centring: Array  # (M, 1), how much of the barrier the next step keeps


class _Evaluation(NamedTuple):
    """What an iterate does on the surface."""

    factor: Array  # (M, r, N), Yᵀ
    lengths: Array  # (M, 1, N) y
    responses: Array  # (M, r, r) BᴴY; the squared length of a row is its gain
    gram: Array  # (M, r, r) Bᴴ·diag(1/y)·B


class _Step(NamedTuple):
    """C → Z(I + Γ)Zᴴ and ZᴴSZ → diag(dual) + `dual`. The other changes are relative."""

    gamma: Array  # (M, r, r) Γ
    dual: Array  # (M, r, r)
    mu: Array  # (M, K) δ
    slack: Array  # (M, K)
    shortfall: Array  # (M, 1) ε
    unspent: Array  # (M, 1)


def solve(
    b: Array, levels: Array, price: float | None, tolerance: float, max_iterations: int
) -> Solution:
    """`b` is Bᵀ (M, r, N) and `levels` is d (K,), all positive. No problem affects another."""
    count, rank, size = b.shape
    best = Solution(
        np.zeros_like(b),
        np.zeros(count),
        np.full(count, -np.inf),
        np.full(count, 1 + (price or 0.0)),  # the bound for μ = 0
        np.zeros((count, rank - 1)),
        np.zeros(count, int),
    )
    together = max(1, _CHUNK_VALUES // (rank**2 * max(size, rank**2)))
    for first in range(0, count, together):
        index = np.arange(first, min(first + together, count))
        point = _start(index, b[index], levels, price)
        _follow_path(point, levels, price, tolerance, range(max_iterations + 1), best)
    return best


def _follow_path(
    point: _Iterate,
    levels: Array,
    price: float | None,
    tolerance: float,
    rounds: range,
    best: Solution,
) -> None:
    for iteration in rounds:
        seen = _evaluate(point)
        _certify(point, seen, levels, price, best)
        best.iterations[point.place] = iteration
        open_gap = (best.upper - best.lower)[point.place] > tolerance
        going = open_gap & (point.dual.max(1) > 1e-15)  # below that, rounding rules
        if iteration == rounds[-1] or not going.any():
            return
        if not going.all():
            point = _Iterate(*(x[going] for x in point))
            seen = _Evaluation(*(x[going] for x in seen))
        try:
            step = _newton_step(point, seen, levels, price)
            point = _moved(point, step, _step_length(point, step))
        except np.linalg.LinAlgError:  # one problem is stuck: the others go on, each alone
            for i in range(len(point.place) if len(point.place) > 1 else 0):
                alone = _Iterate(*(x[i : i + 1] for x in point))
                _follow_path(alone, levels, price, tolerance, range(iteration, rounds.stop), best)
            return


def _adjoint(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


def _start(index: Array, b: Array, levels: Array, price: float | None) -> _Iterate:
    """C ∝ W⁻¹, so large that S ≻ 0. Starts off the central path stall on coincident targets."""
    count, rank, _ = b.shape
    w = np.full(rank, 0.7 if price is None else min(0.7, 0.5 * price / levels.sum()))
    w[0] = 1
    root = np.sqrt(w)[:, None]
    scaled = b * root
    lengths = np.sqrt(power(scaled).sum(1, keepdims=True))
    pulls, basis = np.linalg.eigh((scaled.conj() * (1 / lengths)) @ scaled.swapaxes(1, 2))
    scale = 1.5 * pulls[:, -1:]
    dual = scale * (scale - pulls)
    barrier = dual.mean(1, keepdims=True)
    return _Iterate(
        index,
        b,
        scale[:, None] * basis / root,
        dual,
        np.tile(w, (count, 1)),
        barrier / w[1:],
        barrier / (np.inf if price is None else price),
        np.full((count, 1), 0.2),
    )


def _evaluate(point: _Iterate) -> _Evaluation:
    factor = (point.w[:, :, None] * point.z).swapaxes(1, 2) @ point.b
    lengths = np.sqrt(power(factor).sum(1, keepdims=True))
    factor *= 1 / lengths
    adjoint = point.b.conj()
    gram = (adjoint * (1 / lengths)) @ point.b.swapaxes(1, 2)
    return _Evaluation(factor, lengths, adjoint @ factor.swapaxes(1, 2), gram)


def _certify(
    point: _Iterate, seen: _Evaluation, levels: Array, price: float | None, best: Solution
) -> None:
    """Keep the best upper bound and the best feasible point seen so far.

    With λ the top eigenvalue of W^½·gram·W^½, BWBᴴ ⪯ λ·diag(y). So any feasible V has
    γ + Σμ_k·d_k ≤ tr(BWBᴴ·V) ≤ λ·Σy.
    """
    factor, lengths, responses, gram = seen
    root, mu = np.sqrt(point.w), point.w[:, 1:]
    largest = np.linalg.eigvalsh(gram * (root[:, :, None] * root[:, None]))[:, -1]
    upper = largest * lengths.sum((1, 2)) - mu @ levels
    gains = power(responses).sum(-1)
    if price is None:
        safe_gains = np.sqrt(levels) / np.sqrt(levels).sum()  # Σζ_k·a_k·a_kᴴ gives at least ζ_k
        missing = np.maximum(levels - gains[:, 1:], 0)
        mixing = (missing / (np.maximum(safe_gains - levels, 1e-300) + missing)).max(1)
        lower = (1 - mixing) * gains[:, 0]
    else:
        mixing = np.zeros(len(gains))
        upper += np.maximum(price, mu @ levels)
        lower = gains[:, 0] + price * (gains[:, 1:] / levels).min(1, initial=1)
    better = upper < best.upper[point.place]
    index = point.place[better]
    best.upper[index], best.multipliers[index] = upper[better], mu[better]
    better = lower > best.lower[point.place]
    index = point.place[better]
    best.lower[index], best.mixing[index] = lower[better], mixing[better]
    best.factor[index] = factor[better]


def _pack(hermitian: Array) -> Array:
    """(..., r, r) → (..., r²) real numbers with the same inner products."""
    return (hermitian.real + hermitian.imag).reshape(*hermitian.shape[:-2], -1)


def _unpack(packed: Array, rank: int) -> Array:
    """Undoes `_pack`: the real part is the symmetric half, and the imaginary part the other."""
    square = packed.reshape(-1, rank, rank)
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.swapaxes(1, 2)


def _derivatives(b: Array, seen: _Evaluation) -> tuple[Array, Array]:
    """For a change WCW → WZ(I + Δ)ZᴴW, with Δ packed: −∇² of 2·Σy, and ∇ of the K gains.

    It multiplies y_n² by 1 + Y_n·Δ·Y_nᴴ, so 2·y_n gains the second-order term −y_n·(Y_n·Δ·Y_nᴴ)²/4.
    Shapes (M, r², r²) and (M, K, r²). This is the only step whose cost is above N·r².
    """
    factor, lengths, responses = seen.factor, seen.lengths, seen.responses[:, 1:]
    count, rank, size = factor.shape
    curvature = np.zeros((count, rank**2, rank**2))
    slopes = _pack(responses.conj()[..., None] * responses[:, :, None])
    scale = np.sqrt(0.5 * lengths)
    shares = (b[:, 1:] * (responses @ factor.conj())).real / scale
    factor = factor * np.sqrt(scale)
    chunk = max(512, 2**20 // rank**2)
    for start in range(0, size, chunk):
        part = factor[..., start : start + chunk]
        features = (((1 - 1j) * part.conj())[:, :, None] * part[:, None]).real  # pack(Y_nᴴ·Y_n)
        features = np.ascontiguousarray(features).reshape(count, rank**2, -1)
        curvature += features @ features.swapaxes(1, 2)
        slopes -= shares[..., start : start + chunk] @ features.swapaxes(1, 2)
    return curvature, slopes


def _multiplier_effects(point: _Iterate, gram: Array) -> tuple[Array, Array, Array]:
    """ZᴴSZ (M, r²), and two things that μ_k → μ_k·(1 + δ_k) does per unit δ_k, (M, r², K) each.

    With z_k row k of Z, ZᴴSZ = Σw_k·z_kᴴz_k − (WZ)ᴴ·gram·(WZ). The change turns WZ into
    WZ·(I + δ_k·X_k), with X_k = Z⁻¹·e_k·z_k. That changes ZᴴSZ directly, with y held; and it moves
    y as Δ = δ_k·(X_k + X_kᴴ) would. All are packed.
    """
    z = point.z
    weighted = point.w[:, :, None] * z
    pull = _adjoint(weighted) @ gram @ weighted
    picks = z.conj()[..., None] * weighted[:, :, None]  # w_k·z_kᴴ·z_k
    turns = np.linalg.inv(z).swapaxes(1, 2)[:, 1:, :, None] * z[:, 1:, None]  # X_k
    pulled = pull[:, None] @ turns
    direct = _pack(picks[:, 1:] - pulled - _adjoint(pulled)).swapaxes(1, 2)
    return _pack(picks.sum(1) - pull), direct, _pack(turns + _adjoint(turns)).swapaxes(1, 2)


def _newton_step(point: _Iterate, seen: _Evaluation, levels: Array, price: float | None) -> _Step:
    """The step that brings every product to the barrier, to first order.

    In Z's frame C is I and S is D = diag(dual), so C·S = barrier·I, made Hermitian, asks for
    ΔD = barrier·I − D − pairing∘Γ, with pairing_ij = (D_i + D_j)/2. Setting that, and its like for
    the slacks, equal to the change that the step really causes gives, with Δ = Γ + moves·δ:

        pairing∘Γ + curvature·Δ + direct·δ                  = barrier·I − ZᴴSZ
        μ_k·(slack_k·δ_k + slopes_k·Δ + d_k·(1 − s)·ε)      = barrier − μ_k·(gain_k − s·d_k)
        unspent·ε − Σμ_k·d_k·δ_k                            = barrier/(1 − s) − unspent
    """
    dual, mu, shortfall = point.dual, point.w[:, 1:], point.shortfall
    count, rank = dual.shape
    cells, identity = rank**2, np.eye(rank)
    gamma, delta, epsilon = slice(cells), slice(cells, -1), slice(-1, None)
    spent, slack = mu * levels, mu * point.slack
    unspent = np.ones((count, 1)) if price is None else price - spent.sum(1, keepdims=True)
    products = np.concatenate([dual, slack, shortfall * unspent], 1)
    barrier = point.centring * products.mean(1, keepdims=True)
    pairing = (dual[:, :, None] + dual[:, None]) / 2
    curvature, slopes = _derivatives(point.b, seen)
    slopes *= mu[:, :, None]
    true_dual, direct, moves = _multiplier_effects(point, seen.gram)

    system, target = np.zeros((count, cells + rank, cells + rank)), np.zeros((count, cells + rank))
    system[:, gamma, gamma], system[:, gamma, delta] = curvature, direct + curvature @ moves
    target[:, gamma] = barrier * identity.ravel() - true_dual
    system[:, delta, gamma], system[:, delta, delta] = slopes, slopes @ moves
    target[:, delta] = barrier + spent * (1 - shortfall) - mu * power(seen.responses[:, 1:]).sum(-1)
    if price is not None:
        system[:, delta, -1], system[:, -1, delta] = spent * shortfall, -spent
        target[:, epsilon] = barrier / shortfall - unspent
    diagonal = system.reshape(count, -1)[:, :: cells + rank + 1]
    diagonal += np.concatenate([pairing.reshape(count, -1), slack, unspent], 1)
    x = np.linalg.solve(system, target[:, :, None])[:, :, 0]
    if not np.isfinite(x).all():
        raise np.linalg.LinAlgError("the Newton system is singular")

    change = _unpack(x[:, gamma], rank)
    return _Step(
        gamma=change,
        dual=(barrier - dual)[:, :, None] * identity - pairing * change,
        mu=x[:, delta],
        slack=barrier / slack - 1 - x[:, delta],
        shortfall=x[:, epsilon],
        unspent=target[:, epsilon] / unspent - x[:, epsilon],
    )


def _step_length(point: _Iterate, step: _Step) -> Array:
    """(M, 1): the whole step, or most of the way to where something positive would reach 0."""
    root = np.sqrt(point.dual)
    matrices = np.stack([step.gamma, step.dual / (root[:, :, None] * root[:, None])], 1)
    least = np.linalg.eigvalsh(matrices)[:, :, 0]
    changes = np.concatenate([least, step.mu, step.slack, step.shortfall, step.unspent], 1)
    return _TO_BOUNDARY / np.maximum(-changes.min(1, keepdims=True), _TO_BOUNDARY)


def _moved(point: _Iterate, step: _Step, length: Array) -> _Iterate:
    """The next iterate, turned so that S is diagonal again. A short step keeps more barrier."""
    identity = np.eye(point.dual.shape[1])
    root = np.linalg.cholesky(identity + length[:, None] * step.gamma)
    old_frame = point.dual[:, :, None] * identity + length[:, None] * step.dual
    dual, basis = np.linalg.eigh(_adjoint(root) @ old_frame @ root)
    return point._replace(
        z=point.z @ root @ basis,
        dual=np.maximum(dual, 1e-30),
        w=np.concatenate([point.w[:, :1], point.w[:, 1:] * (1 + length * step.mu)], 1),
        slack=point.slack * (1 + length * step.slack),
        shortfall=point.shortfall * (1 + length * step.shortfall),
        centring=np.minimum(np.maximum((1 - length) ** 2, _LEAST_CENTRING), 0.8),
    )
