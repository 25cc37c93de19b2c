"""Compiled quasi-Newton ascent over the phases and the precoder together."""

import numpy as np

from ris_isac_baselines.designs.compiled import bare_step, compiled
from ris_isac_baselines.designs.multiuser.model import Candidates, Model
from ris_isac_baselines.designs.multiuser.objective import (
    Work,
    make_work,
    pull_back,
    reflect,
    score,
)
from ris_isac_gym.base import Array

_PAIRS = 12  # of past steps that shape the next
_PERIOD = 8  # steps between updates of the multipliers
_FIRST_SCALE = 0.3
_SETTLED = 1e-7  # of the reward, which single precision cannot resolve further


@bare_step
def evaluate(
    model: Model, i: int, point: Array, prior: Array, work: Work, gradient: Array
) -> tuple[float, float]:
    """The rewards at `point`, and the gradient toward its N phases and its tail."""
    size, surface, field = model.rows.shape[3], work.surface, work.field
    reflect(model, i, point, work)
    rewards = score(model, i, point[2 * size :], prior, work, gradient[size:])
    pull_back(model, i, work)
    for n in range(size):
        re, im, f_re, f_im = surface[0, n], surface[1, n], field[0, n], field[1, n]
        gradient[n] = f_im * re - f_re * im + surface[2, n] * (f_re * re + f_im * im)
    return rewards


@bare_step
def _inner(left: Array, right: Array) -> float:
    total = np.float32(0)
    for n in range(len(left)):
        total += left[n] * right[n]
    return np.float64(total)


@bare_step
def _gain(target: Array, factor: float, right: Array) -> None:
    """target += factor·right."""
    single = np.float32(factor)
    for n in range(len(target)):
        target[n] += single * right[n]


@bare_step
def _copy(target: Array, source: Array) -> None:
    for n in range(len(target)):
        target[n] = source[n]


@bare_step
def _move(point: Array, move: Array, size: int, moved: Array) -> None:
    """Turn each phasor by atan(move), and add the rest of the step to the tail."""
    for n in range(size):
        re, im = point[n] - move[n] * point[size + n], point[size + n] + move[n] * point[n]
        inverse = np.float32(1) / np.sqrt(re * re + im * im)
        moved[n], moved[size + n] = re * inverse, im * inverse
    for n in range(size, len(move)):
        moved[size + n] = point[size + n] + move[n]


@bare_step
def _set_reach(field: Array, reach: Array, streams: int) -> None:
    """A guess of the inverse Hessian's diagonal. A phase's curvature is about |field|."""
    size, mean = field.shape[1], np.float32(1e-12)
    for n in range(size):
        reach[n] = np.sqrt(field[0, n] ** 2 + field[1, n] ** 2)
        mean += reach[n] / np.float32(size)
    floor = np.float32(0.2) * mean
    for n in range(size):
        reach[n] = np.float32(1) / (reach[n] + floor)
    for n in range(size, len(reach)):
        reach[n] = 1.0 if n < size + streams else 0.3


@bare_step
def _direction(
    gradient: Array, reach: Array, pairs: Array, notes: Array, made: int, scale: float, move: Array
) -> None:
    """L-BFGS's two loops. `pairs` holds steps and falls in the gradient; `made` counts them."""
    kept = len(pairs)
    first = max(made - kept, 0)
    _copy(move, gradient)
    for k in range(made - 1, first - 1, -1):
        notes[k % kept, 1] = weight = _inner(pairs[k % kept, 0], move) / notes[k % kept, 0]
        _gain(move, -weight, pairs[k % kept, 1])
    for n in range(len(move)):
        move[n] *= reach[n] * np.float32(scale)
    for k in range(first, made):
        weight = _inner(pairs[k % kept, 1], move) / notes[k % kept, 0]
        _gain(move, notes[k % kept, 1] - weight, pairs[k % kept, 0])


@compiled
def ascend(model: Model, found: Candidates, evaluations: int) -> None:
    """Move each candidate, in place, to the best point seen in at most this many evaluations.

    L-BFGS steps up the smoothed reward alternate with updates of its multipliers. `slope` is the
    gain that the move under trial promises, or 0 while a point is scored without one.
    """
    size, streams, work = model.rows.shape[3], len(model.sources), make_work(model)
    length = found.points.shape[2] - size
    points, vectors = np.zeros((2, size + length), np.float32), np.zeros((4, length), np.float32)
    point, trial = points[0], points[1]
    gradient, next_gradient, reach, move = vectors[0], vectors[1], vectors[2], vectors[3]
    pairs, notes = np.zeros((_PAIRS, 2, length), np.float32), np.zeros((_PAIRS, 2))
    none = int(np.intp(0))  # a literal would compile `_direction` a second time
    for i in range(len(found.points)):
        for c in range(found.points.shape[1]):
            prior, rewards = found.priors[i, c], found.rewards[i, c]
            _copy(trial, found.points[i, c])
            made, due, scale, value, slope = none, _PERIOD, _FIRST_SCALE, 0.0, 0.0
            rewards[1] = -np.inf
            for _ in range(evaluations):
                smooth, exact = evaluate(model, i, trial, prior, work, next_gradient)
                if exact > rewards[1]:
                    rewards[1] = exact
                    _copy(found.points[i, c], trial)
                    for s in range(streams):
                        for m in range(work.beams.shape[1]):
                            found.beams[i, c, s, m] = work.beams[s, m]
                if slope and not smooth >= value + 1e-4 * slope - _SETTLED:
                    # To the peak of the parabola through what is known.
                    shrink = min(max(slope / (2 * (value + slope - smooth)), 0.1), 0.5)
                    for n in range(length):
                        move[n] *= np.float32(shrink)
                    slope *= shrink
                    _move(point, move, size, trial)
                    continue
                if slope:  # the move is taken, and shows the curvature along it
                    _gain(gradient, -1.0, next_gradient)
                    curvature, stiffness = _inner(move, gradient), 0.0
                    for n in range(length):
                        stiffness += gradient[n] * gradient[n] * reach[n]
                    if curvature > 1e-4 * slope and stiffness > 0:
                        _copy(pairs[made % _PAIRS, 0], move)
                        _copy(pairs[made % _PAIRS, 1], gradient)
                        notes[made % _PAIRS, 0] = curvature
                        made, scale = made + 1, min(curvature / stiffness, 1e3)
                    else:
                        made, scale = none, min(2 * scale, 1e3)
                _copy(point, trial)
                _copy(gradient, next_gradient)
                rewards[0], value, due = smooth, smooth, due - 1
                _set_reach(work.field, reach, streams)
                _direction(gradient, reach, pairs, notes, made, scale, move)
                slope, drift = _inner(move, gradient), 0.0
                for k in range(len(prior)):
                    drift += (work.shares[k] - prior[k]) ** 2
                is_flat = not slope > _SETTLED / 10
                if drift > _SETTLED**2 and (due < 0 or is_flat):
                    for k in range(len(prior)):
                        prior[k] = work.shares[k]
                    slope, due = 0.0, _PERIOD  # no move: the same point is scored anew
                elif is_flat:
                    break
                else:
                    _move(point, move, size, trial)
