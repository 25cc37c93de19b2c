"""The compiled reward of `model.Model` and its gradient. Tests pin it to `physics.signal`.

The gradient of a real f toward a complex z is g = ∂f/∂Re z + j·∂f/∂Im z, so df = Re(conj(g)·dz).

The precoder has a `tail` of values: the streams' amplitudes a, then, if it is free, complex shifts
Δ. Stream s has the beam a_s·y_s/‖y_s‖ + Δ_s, where y_s is zero forcing's, and all are scaled to the
whole power. So even a free precoder keeps its nulls while the phases move.
"""

import math
from typing import NamedTuple

import numpy as np

from ris_isac_baselines.designs.compiled import bare_step, step
from ris_isac_baselines.designs.multiuser.model import METRICS, Model
from ris_isac_gym.base import Array

_TINY = 1e-18  # as in `physics.signal`, which gives a stream without a channel an even beam
_ROUNDING = 1e-13
# Of the smoothed minima: a value this far below the others takes all of the weight at once.
_SENSING_SOFTNESS = 2.0
_RATE_SOFTNESS = 0.3
_LEAST_RATE = METRICS.index("min-rate")
_SNR = METRICS.index("snr")


class Work(NamedTuple):
    """What one evaluation leaves behind."""

    channels: Array  # (R, M) c
    pull: Array  # (R, M) the gradient toward c
    forced: Array  # (S, M) y
    lengths: Array  # (S,) ‖y‖
    beams: Array  # (S, M) Wᵀ/√P
    push: Array  # (S, M) the gradient toward the beams
    spread: Array  # (S, M) gram·w
    system: Array  # (U, U)
    responses: Array  # (U + D, S) cᴴw
    slopes: Array  # (U + D, S) each power, and then the gradient toward it
    values: Array  # (U + D + 1,) the rates over the ceiling, the gains over the desired ones, and 1
    shares: Array  # (U + D + 1,) the gradient of the two terms toward `values`
    line: Array  # (2, N) float32
    surface: Array  # (3, N) float32: v, and β′/β
    field: Array  # (2, N) float32: the gradient toward v


@step
def make_work(model: Model) -> Work:
    (_, count, antennas), size = model.offsets.shape, model.rows.shape[3]
    users, streams, scored = len(model.weights), len(model.sources), model.errors.shape[1]
    kind, real = np.complex128, np.float32
    return Work(
        np.zeros((count, antennas), kind),
        np.zeros((count, antennas), kind),
        np.zeros((streams, antennas), kind),
        np.zeros(streams),
        np.zeros((streams, antennas), kind),
        np.zeros((streams, antennas), kind),
        np.zeros((streams, antennas), kind),
        np.zeros((users, users), kind),
        np.zeros((scored, streams), kind),
        np.zeros((scored, streams)),
        np.zeros(scored + 1),
        np.zeros(scored + 1),
        np.zeros((2, size), real),
        np.zeros((3, size), real),
        np.zeros((2, size), real),
    )


@bare_step
def _dot(left: Array, i: int, right: Array, j: int) -> complex:
    """left[i]ᴴ·right[j]."""
    total = 0j
    for m in range(left.shape[1]):
        total += left[i, m].conjugate() * right[j, m]
    return total


@bare_step
def _add(target: Array, i: int, factor: complex, source: Array, j: int) -> None:
    """target[i] += factor·source[j]."""
    for m in range(target.shape[1]):
        target[i, m] += factor * source[j, m]


@bare_step
def _scale(target: Array, i: int, factor: float, source: Array, j: int) -> None:
    """target[i] = factor·source[j]."""
    for m in range(target.shape[1]):
        target[i, m] = complex(factor * source[j, m].real, factor * source[j, m].imag)


@bare_step
def reflect(model: Model, i: int, point: Array, work: Work) -> None:
    """Set `work.channels` for the phasors at the head of `point`: N cosines, then N sines."""
    bs_ris, rows, line, surface = model.bs_ris, model.rows, work.line, work.surface
    size, (lowest, cos, sin, exponent) = rows.shape[3], model.loss
    for n in range(size):
        surface[0, n], surface[1, n] = point[n], point[size + n]
    if lowest < 1:
        for n in range(size):
            rise = max((point[size + n] * cos - point[n] * sin + 1) / 2, 1e-12)
            gain = (1 - lowest) * rise**exponent
            slope = gain * exponent / rise * (point[n] * cos + point[size + n] * sin) / 2
            surface[0, n] *= lowest + gain
            surface[1, n] *= lowest + gain
            surface[2, n] = slope / max(lowest + gain, 1e-12)
    for r in range(rows.shape[2]):
        for n in range(size):
            re, im, v_re, v_im = rows[i, 0, r, n], rows[i, 1, r, n], surface[0, n], surface[1, n]
            line[0, n], line[1, n] = re * v_re - im * v_im, re * v_im + im * v_re
        for m in range(bs_ris.shape[2]):
            re = im = np.float32(0)
            for n in range(size):
                re += bs_ris[i, 0, m, n] * line[0, n] - bs_ris[i, 1, m, n] * line[1, n]
                im += bs_ris[i, 0, m, n] * line[1, n] + bs_ris[i, 1, m, n] * line[0, n]
            work.channels[r, m] = complex(re, im) * model.scales[i, r] + model.offsets[i, r, m]


@bare_step
def pull_back(model: Model, i: int, work: Work) -> None:
    """`work.pull` → `work.field`: Σ_r scale_r·conj(x_r)∘(Gᴴ·pull_r)."""
    bs_ris, rows, line, field = model.bs_ris, model.rows, work.line, work.field
    size = rows.shape[3]
    for n in range(size):
        field[0, n] = field[1, n] = 0
    for r in range(rows.shape[2]):
        for n in range(size):
            line[0, n] = line[1, n] = 0
        for m in range(bs_ris.shape[2]):
            z = work.pull[r, m] * model.scales[i, r]
            z_re, z_im = np.float32(z.real), np.float32(z.imag)
            for n in range(size):
                re, im = bs_ris[i, 0, m, n], bs_ris[i, 1, m, n]
                line[0, n] += re * z_re + im * z_im
                line[1, n] += re * z_im - im * z_re
        for n in range(size):
            re, im, l_re, l_im = rows[i, 0, r, n], rows[i, 1, r, n], line[0, n], line[1, n]
            field[0, n] += re * l_re + im * l_im
            field[1, n] += re * l_im - im * l_re


@bare_step
def _form_beams(model: Model, tail: Array, work: Work) -> tuple[float, float]:
    """Set `work.beams`. Returns their norm before scaling, and zero forcing's ridge ρ.

    y_s = Q·x_s for Q = (Σ_u c_u·c_uᴴ + ρ·I)⁻¹, where x_s is the stream's source.
    """
    channels, forced, system, sources = work.channels, work.forced, work.system, model.sources
    users, (streams, antennas) = len(model.weights), forced.shape
    ridge = float(users)
    for u in range(users):
        _scale(forced, u, 1.0, channels, sources[u])
        for k in range(u + 1):
            system[u, k] = _dot(channels, sources[k], channels, sources[u])
            system[k, u] = system[u, k].conjugate()
        ridge += _ROUNDING * system[u, u].real
    for u in range(users):  # Gauss–Jordan, which needs no pivoting on a positive definite matrix
        inverse = 1 / (system[u, u].real + ridge)
        _scale(system, u, inverse, system, u)
        _scale(forced, u, inverse, forced, u)
        for k in range(users):
            if k != u:
                factor = -system[k, u]
                _add(system, k, factor, system, u)
                _add(forced, k, factor, forced, u)
    for s in range(users, streams):
        _scale(forced, s, 1.0, channels, sources[s])
        _apply_inverse(forced, s, ridge, sources, work)
    total = 0.0
    for s in range(streams):
        for m in range(antennas):
            forced[s, m] += _TINY
        work.lengths[s] = math.sqrt(_dot(forced, s, forced, s).real)
        _scale(work.beams, s, (tail[s] + _TINY) / work.lengths[s], forced, s)
        if model.is_free:
            for m in range(antennas):
                at = streams + 2 * (s * antennas + m)
                work.beams[s, m] += complex(tail[at], tail[at + 1])
        total += _dot(work.beams, s, work.beams, s).real
    norm = math.sqrt(total)
    for s in range(streams):
        _scale(work.beams, s, 1 / norm, work.beams, s)
    return norm, ridge


@bare_step
def _apply_inverse(rows: Array, s: int, ridge: float, sources: Array, work: Work) -> None:
    """rows[s] ← Q·rows[s] = (rows[s] − Σ_u (c_uᴴ·rows[s])·y_u)/ρ."""
    users = len(work.system)
    for u in range(users):
        work.system[0, u] = _dot(work.channels, sources[u], rows, s)
    for u in range(users):
        _add(rows, s, -work.system[0, u], work.forced, u)
    _scale(rows, s, 1 / ridge, rows, s)


@bare_step
def _least(
    values: Array, prior: Array, shares: Array, first: int, stop: int, softness: float
) -> tuple[float, float]:
    """The least of values[first:stop], smoothed and exact.

    The smoothed one is min over shares λ ≥ 0 of sum 1 of λ·values + softness/2·‖λ − prior‖², an
    augmented Lagrangian: once the prior equals λ, both have the same maxima.
    """
    exact = values[first]
    for k in range(first, stop):
        exact = min(exact, values[k])
    for k in range(first, stop):
        shares[k] = prior[k] - (values[k] - exact) / softness
    level = -np.inf
    for _ in range(first, stop):  # Michelot's projection onto the simplex
        total, count = -1.0, 0
        for k in range(first, stop):
            if shares[k] > level:
                total, count = total + shares[k], count + 1
        if total / count <= level:
            break
        level = total / count
    smooth = 0.0
    for k in range(first, stop):
        shares[k] = max(shares[k] - level, 0.0)
        smooth += shares[k] * values[k] + softness / 2 * (shares[k] - prior[k]) ** 2
    return smooth, exact


@bare_step
def _reward(model: Model, i: int, prior: Array, work: Work) -> tuple[float, float]:
    """The smoothed and the exact reward of `work.beams`. Sets `work.slopes`."""
    beams, powers, values, shares = work.beams, work.slopes, work.values, work.shares
    users, (scored, streams) = len(model.weights), powers.shape
    for s in range(streams):
        scattered, own = 0.0, 0.0
        if model.gram.shape[1]:
            for m in range(beams.shape[1]):
                work.spread[s, m] = 0
                for k in range(beams.shape[1]):
                    work.spread[s, m] += model.gram[i, m, k] * beams[s, k]
            scattered, own = _dot(beams, s, work.spread, s).real, _dot(beams, s, beams, s).real
        for r in range(scored):
            work.responses[r, s] = response = _dot(work.channels, r, beams, s)
            powers[r, s] = response.real**2 + response.imag**2
            powers[r, s] += model.errors[i, r, 0] * scattered + model.errors[i, r, 1] * own
    unit, smooth = 1 / model.ceiling[i], 0.0
    for r in range(scored):
        others = 0.0
        for s in range(streams):
            others += powers[r, s] if s != r or r >= users else 0.0
        if r >= users:
            values[r], own, cross = others, 1.0, 1.0
        else:
            ratio = powers[r, r] / (1 + others)
            values[r], own = ratio * unit, unit / (1 + others)
            if model.metric != _SNR:
                values[r] = math.log1p(ratio) * unit / math.log(2)
                own /= (1 + ratio) * math.log(2)
            cross = -own * ratio
            shares[r] = model.weights[r]
            smooth += shares[r] * values[r]
        for s in range(streams):
            powers[r, s] = own if s == r else cross
    exact, values[scored] = smooth, 1.0
    if model.metric == _LEAST_RATE:
        first = int(np.intp(0))  # a literal would compile `_least` a second time
        smooth, exact = _least(values, prior, shares, first, users, _RATE_SOFTNESS)
    smooth_sensing, sensing = _least(values, prior, shares, users, scored + 1, _SENSING_SOFTNESS)
    w = model.comm_weight
    for r in range(scored):
        for s in range(streams):
            powers[r, s] *= shares[r] * (w if r < users else 1 - w)
    return w * smooth + (1 - w) * smooth_sensing, w * exact + (1 - w) * sensing


@bare_step
def score(
    model: Model, i: int, tail: Array, prior: Array, work: Work, gradient: Array
) -> tuple[float, float]:
    """The smoothed and the exact reward of `work.channels` under the precoder `tail`.

    Sets `work.pull` and the tail's `gradient`, both of the smoothed one.
    """
    channels, pull, beams, push, forced = (
        work.channels,
        work.pull,
        work.beams,
        work.push,
        work.forced,
    )
    sources, users, (streams, antennas) = model.sources, len(model.weights), beams.shape
    norm, ridge = _form_beams(model, tail, work)
    rewards = _reward(model, i, prior, work)

    for r in range(len(pull)):
        for m in range(antennas):
            pull[r, m] = 0
    radial = 0.0
    for s in range(streams):
        scattered, own = 0.0, 0.0
        for r in range(len(work.slopes)):
            scattered += 2 * work.slopes[r, s] * model.errors[i, r, 0]
            own += 2 * work.slopes[r, s] * model.errors[i, r, 1]
        _scale(push, s, scattered, work.spread, s)
        _add(push, s, complex(own), beams, s)
        for r in range(len(work.slopes)):
            factor = 2 * work.slopes[r, s] * work.responses[r, s]
            _add(push, s, factor, channels, r)
            _add(pull, r, factor.conjugate(), beams, s)
        radial += _dot(beams, s, push, s).real

    for s in range(streams):
        _add(push, s, complex(-radial), beams, s)  # the scaling to the whole power
        _scale(push, s, 1 / norm, push, s)
        if model.is_free:
            for m in range(antennas):
                at = streams + 2 * (s * antennas + m)
                gradient[at], gradient[at + 1] = push[s, m].real, push[s, m].imag
        length = work.lengths[s]
        gradient[s] = along = _dot(forced, s, push, s).real / length
        if length < 1e3 * _TINY:
            continue
        # With k = Q·(the gradient toward y): dy = Q·dx − Q·Σ_u (dc_u·c_uᴴ + c_u·dc_uᴴ)·y.
        _add(push, s, complex(-along / length), forced, s)
        _scale(push, s, tail[s] / length, push, s)
        _apply_inverse(push, s, ridge, sources, work)
        _add(pull, sources[s], 1 + 0j, push, s)
        for u in range(users):
            _add(pull, sources[u], -_dot(push, s, channels, sources[u]), forced, s)
            _add(pull, sources[u], -_dot(forced, s, channels, sources[u]), push, s)
    return rewards
