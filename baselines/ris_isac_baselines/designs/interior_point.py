"""The paper's relaxation P2, solved without its N×N matrix.

With B = [h/‖h‖₁, a_1/N, …, a_K/N], r = K + 1 and W = diag(1, μ), an optimum is V = YYᴴ, where
Y is BWZ with its rows scaled to length 1, and y holds their lengths. The unknowns are the r×r
matrix C = ZZᴴ and the multipliers μ. A primal–dual interior-point method solves

    S = W − W·Bᴴ·diag(1/y)·B·W ⪰ 0,   C ⪰ 0,   C·S = 0,
    gain_k ≥ s·d_k,   μ ≥ 0,   μ_k·(gain_k − s·d_k) = 0,

where the served share s is 1 in P2. Given a `price`, s ≤ 1 is free and price·s joins the objective.
The answer is never taken on trust: `_certify` bounds the optimum from both sides at every round.
B and Y are stored transposed, so that the long axis is contiguous.
"""

from dataclasses import dataclass, fields

import numpy as np

from ris_isac_gym.base import Array, power

_TO_BOUNDARY = 0.97
_LEAST_CENTRING = 0.03


@dataclass
class Solution:
    """The best certified points of M problems."""

    factor: Array  # (M, r, N), Yᵀ
    mixing: Array  # (M,) the share of Σζ_k·a_k·a_kᴴ that makes YYᴴ feasible
    lower: Array  # (M,) the objective at that feasible point
    upper: Array  # (M,)
    multipliers: Array  # (M, K), which give `upper`
    iterations: Array  # (M,)


@dataclass
class _Iterate:
    """Z is rotated so that S is diagonal in its frame: ZᴴSZ = diag(dual)."""

    index: Array  # (M,) into the caller's batch
    b: Array  # (M, r, N)
    z: Array  # (M, r, r)
    dual: Array  # (M, r)
    w: Array  # (M, r): 1, then μ
    slack: Array  # (M, K), to become gain − s·d
    shortfall: Array  # (M, 1), 1 − s
    centring: Array  # (M, 1), how much of the barrier the next step keeps

    def select(self, keep: Array) -> "_Iterate":
        return _Iterate(*(getattr(self, field.name)[keep] for field in fields(self)))


def solve(
    b: Array, levels: Array, price: float | None, tolerance: float, max_iterations: int
) -> Solution:
    """`b` is Bᵀ (M, r, N) and `levels` is d (K,), all positive."""
    count, rank, _ = b.shape
    best = Solution(
        np.zeros_like(b),
        np.zeros(count),
        np.full(count, -np.inf),
        np.full(count, 1 + (price or 0.0)),  # the bound for μ = 0
        np.zeros((count, rank - 1)),
        np.zeros(count, int),
    )
    point = _start(b, levels, price)
    for iteration in range(max_iterations + 1):
        factor = (point.w[:, :, None] * point.z).swapaxes(1, 2) @ point.b
        lengths = np.sqrt(power(factor).sum(1, keepdims=True))
        factor *= 1 / lengths
        adjoint = point.b.conj()
        responses = adjoint @ factor.swapaxes(1, 2)  # BᴴY
        gram = (adjoint * (1 / lengths)) @ point.b.swapaxes(1, 2)  # Bᴴ·diag(1/y)·B
        _certify(point, factor, lengths, responses, gram, levels, price, best)
        best.iterations[point.index] = iteration
        open_gap = (best.upper - best.lower)[point.index] > tolerance
        going = open_gap & (point.dual.max(1) > 1e-15)  # below that, rounding rules
        if iteration == max_iterations or not going.any():
            break
        if not going.all():
            point, factor, lengths = point.select(going), factor[going], lengths[going]
            responses, gram = responses[going], gram[going]
        try:
            _advance(point, factor, lengths, responses[:, 1:], gram, levels, price)
        except np.linalg.LinAlgError:
            break
    return best


def _adjoint(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


def _start(b: Array, levels: Array, price: float | None) -> _Iterate:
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
        np.arange(count),
        b,
        scale[:, None] * basis / root,
        dual,
        np.tile(w, (count, 1)),
        barrier / w[1:],
        barrier / (np.inf if price is None else price),
        np.full((count, 1), 0.2),
    )


def _certify(
    point: _Iterate,
    factor: Array,
    lengths: Array,
    responses: Array,
    gram: Array,
    levels: Array,
    price: float | None,
    best: Solution,
) -> None:
    """Keep the best upper bound and the best feasible point seen so far."""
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
    better = upper < best.upper[point.index]
    index = point.index[better]
    best.upper[index], best.multipliers[index] = upper[better], mu[better]
    better = lower > best.lower[point.index]
    index = point.index[better]
    best.lower[index], best.mixing[index] = lower[better], mixing[better]
    best.factor[index] = factor[better]


def _pack(hermitian: Array) -> Array:
    """(..., r, r) → (..., r²) real numbers with the same inner products."""
    return (hermitian.real + hermitian.imag).reshape(*hermitian.shape[:-2], -1)


def _derivatives(b: Array, factor: Array, lengths: Array, responses: Array) -> tuple[Array, Array]:
    """For a change WCW → WZ(I + Δ)ZᴴW, with Δ packed: −∇² of 2·Σy, and ∇ of the K gains.

    Shapes (M, r², r²) and (M, K, r²). This is the only step whose cost is above N·r².
    """
    count, rank, size = factor.shape
    curvature = np.zeros((count, rank**2, rank**2))
    slopes = _pack(responses.conj()[..., None] * responses[:, :, None])
    scale = np.sqrt(0.5 * lengths)
    shares = (b[:, 1:] * (responses @ factor.conj())).real / scale
    factor = factor * np.sqrt(scale)
    chunk = max(512, 2**20 // (count * rank**2))
    for start in range(0, size, chunk):
        part = factor[..., start : start + chunk]
        features = (((1 - 1j) * part.conj())[:, :, None] * part[:, None]).real  # pack(Y_nᴴ·Y_n)
        features = np.ascontiguousarray(features).reshape(count, rank**2, -1)
        curvature += features @ features.swapaxes(1, 2)
        slopes -= shares[..., start : start + chunk] @ features.swapaxes(1, 2)
    return curvature, slopes


def _advance(
    point: _Iterate,
    factor: Array,
    lengths: Array,
    responses: Array,
    gram: Array,
    levels: Array,
    price: float | None,
) -> None:
    """One damped Newton step: C → Z(I + Γ)Zᴴ, μ → μ(1 + δ), 1 − s → (1 − s)(1 + ε)."""
    z, dual, mu, shortfall = point.z, point.dual, point.w[:, 1:], point.shortfall
    count, rank = dual.shape
    cells, identity = rank**2, np.eye(rank)
    spent, slack = mu * levels, mu * point.slack
    unspent = np.ones((count, 1)) if price is None else price - spent.sum(1, keepdims=True)
    products = np.concatenate([dual, slack, shortfall * unspent], 1)
    barrier = point.centring * products.mean(1, keepdims=True)

    curvature, slopes = _derivatives(point.b, factor, lengths, responses)
    slopes *= mu[:, :, None]
    weighted = point.w[:, :, None] * z
    pull = _adjoint(weighted) @ gram @ weighted
    picks = z.conj()[..., None] * weighted[:, :, None]  # w_k·z_kᴴ·z_k
    moves = np.linalg.inv(z).swapaxes(1, 2)[:, 1:, :, None] * z[:, 1:, None]  # Z⁻¹·e_k·z_k
    pulled = pull[:, None] @ moves
    moves = _pack(moves + _adjoint(moves)).swapaxes(1, 2)  # the Δ that δ_k causes
    pairing = (dual[:, :, None] + dual[:, None]) / 2

    system = np.zeros((count, cells + rank, cells + rank))
    system[:, :cells, :cells] = curvature
    direct = _pack(picks[:, 1:] - pulled - _adjoint(pulled)).swapaxes(1, 2)
    system[:, :cells, cells:-1] = direct + curvature @ moves
    system[:, cells:-1, :cells] = slopes
    system[:, cells:-1, cells:-1] = slopes @ moves
    target = np.zeros((count, cells + rank))
    target[:, :cells] = barrier * identity.ravel() + _pack(pull - picks.sum(1))
    target[:, cells:-1] = barrier + spent * (1 - shortfall) - mu * power(responses).sum(-1)
    if price is not None:
        system[:, cells:-1, -1] = spent * shortfall
        system[:, -1, cells:-1] = -spent
        target[:, -1:] = barrier / shortfall - unspent
    diagonal = system.reshape(count, -1)[:, :: cells + rank + 1]
    diagonal += np.concatenate([pairing.reshape(count, -1), slack, unspent], 1)
    step = np.linalg.solve(system, target[:, :, None])[:, :, 0]
    if not np.isfinite(step).all():
        raise np.linalg.LinAlgError("the Newton system is singular")

    packed, delta, epsilon = step[:, :cells].reshape(z.shape), step[:, cells:-1], step[:, -1:]
    gamma = (0.5 + 0.5j) * packed + (0.5 - 0.5j) * packed.swapaxes(1, 2)
    dual_step = (barrier - dual)[:, :, None] * identity - pairing * gamma
    slack_step = barrier / slack - 1 - delta
    root = np.sqrt(dual)
    both = np.stack([gamma, dual_step / (root[:, :, None] * root[:, None])], 1)
    # Every quantity that must stay positive, as a relative change.
    changes = [np.linalg.eigvalsh(both)[:, :, 0], delta, slack_step]
    if price is not None:
        changes += [epsilon, target[:, -1:] / unspent - epsilon]
    worst = np.concatenate(changes, 1).min(1, keepdims=True)
    length = _TO_BOUNDARY / np.maximum(-worst, _TO_BOUNDARY)

    turn = np.linalg.cholesky(identity + length[:, None] * gamma)
    new_dual = dual[:, :, None] * identity + length[:, None] * dual_step
    dual, basis = np.linalg.eigh(_adjoint(turn) @ new_dual @ turn)
    point.dual = np.maximum(dual, 1e-30)
    point.z = z @ turn @ basis
    point.w[:, 1:] *= 1 + length * delta
    point.slack *= 1 + length * slack_step
    point.shortfall *= 1 + length * epsilon
    point.centring = np.minimum(np.maximum((1 - length) ** 2, _LEAST_CENTRING), 0.8)
