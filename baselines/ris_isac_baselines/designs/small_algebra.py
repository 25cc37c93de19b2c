"""Steps that the kernels share, on matrices so small that a call to LAPACK costs more."""

import numpy as np

from ris_isac_baselines.designs.compiled import step
from ris_isac_gym.base import Array


@step
def dot(left: Array, right: Array) -> float:
    """Σ left_i·right_i, over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@step
def solve_free(matrix: Array, free: Array, sides: Array) -> bool:
    """Overwrite each row of `sides` with matrix⁻¹·row on the free indices, and 0 elsewhere.

    It uses the leading len(free) rows and columns, by Cholesky. Returns False if their free part
    is not positive definite.
    """
    count = len(free)
    lower = np.zeros((count, count))
    for i in range(count):
        for j in range(i + 1 if free[i] else 0):
            if free[j]:
                rest = matrix[i, j]
                for k in range(j):
                    rest -= lower[i, k] * lower[j, k]
                if i == j and not rest > 0:
                    return False
                lower[i, j] = np.sqrt(rest) if i == j else rest / lower[j, j]
    for row in range(len(sides)):
        for i in range(count):
            rest = sides[row, i]
            for k in range(i if free[i] else 0):
                rest -= lower[i, k] * sides[row, k]
            sides[row, i] = rest / lower[i, i] if free[i] else 0.0
        for i in range(count - 1, -1, -1):
            if free[i]:
                value = sides[row, i] = sides[row, i] / lower[i, i]
                for k in range(i):
                    sides[row, k] -= lower[i, k] * value
    return True


@step
def capped_minimum(matrix: Array, linear: Array, x: Array, costs: Array, cap: float) -> None:
    """Move x, in place, to the minimum of ½·xᵀ·matrix·x − linear·x over x ≥ 0 and costs·x ≤ cap.

    By active sets. With the other entries held at 0, the free ones have their minimum at
    matrix⁻¹·(linear − price·costs), for the least price ≥ 0 that keeps the cap. Walk toward it. An
    entry that reaches 0 on the way is held; on arrival, the steepest held entry is freed.
    """
    count = len(x)
    free, sides = np.empty(count, np.bool_), np.empty((2, count))
    for k in range(count):
        free[k] = x[k] > 0
    goal, per_price = sides[0], sides[1]
    for _ in range(4 * count + 4):
        for k in range(count):
            goal[k], per_price[k] = linear[k], costs[k]
        solve_free(matrix, free, sides)
        price = max(0.0, dot(goal, costs) - cap) / (dot(per_price, costs) + 1e-300)
        length, change = 1.0, -1
        for k in range(count):
            goal[k] -= price * per_price[k]
            if goal[k] < 0 and x[k] / (x[k] - goal[k]) < length:
                length, change = x[k] / (x[k] - goal[k]), k
        for k in range(count):
            x[k] = 0.0 if k == change else max(0.0, x[k] + length * (goal[k] - x[k]))
        if change < 0:
            steepest = -1e-10
            for k in range(count):
                slope = dot(x, matrix[k]) - linear[k] + price * costs[k]
                if not free[k] and slope < steepest:
                    steepest, change = slope, k
            if change < 0:
                return
        free[change] = not free[change]


@step
def padded_size(size: int) -> int:
    """A length ≥ `size` at which a vectorised loop has no scalar tail."""
    return (size + 63) // 64 * 64


@step
def split(values: Array, parts: Array) -> float:
    """Copy complex values (N,) into re and im (2, ≥ N), which vectorise. Returns Σ|values|²."""
    total = 0.0
    for n in range(len(values)):
        re, im = values[n].real, values[n].imag
        parts[0, n], parts[1, n] = re, im
        total += re * re + im * im
    return total
