"""Checks of an action, before it can move any state."""

import numpy as np
from numpy.typing import ArrayLike

from ris_isac_gym.base import Array, InputError, refuse


def checked_action(action: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The action as float32, clipped to [−1, 1]. Refuses any other shape, NaN and infinity."""
    return clipped_action(action, shape)[0]


def clipped_action(action: ArrayLike, shape: tuple[int, ...]) -> tuple[Array, float]:
    """`checked_action`, and the largest magnitude before clipping."""
    values = _numbers(action, shape)
    magnitudes = np.abs(values)
    peak = magnitudes.item(magnitudes.argmax())  # finds a NaN too, and is quicker than max()
    if not peak <= 1:
        if not np.isfinite(values).all():
            place = np.argwhere(~np.isfinite(values))[0].tolist()
            raise InputError(f"action{place} is NaN or infinite: give finite values in [-1, 1].")
        values = values.clip(-1, 1)
    return values.astype(np.float32, copy=False), peak


def checked_levels(action: ArrayLike, shape: tuple[int, ...], counts: Array) -> Array:
    """The action as integers, where entry i of the last axis is below `counts[i]`."""
    values = _numbers(action, shape)
    valid = (values >= 0) & (values < counts) & (values == np.floor(values))
    if not valid.all():
        place = np.argwhere(~valid)[0].tolist()
        remedy = f"give a whole number from 0 to {counts[place[-1]] - 1}"
        raise refuse(f"action{place}", values[tuple(place)].item(), remedy)
    return values.astype(np.int64, copy=False)


def _numbers(action: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        values = np.asarray(action)
    except ValueError:
        values = np.empty(0, object)
    if values.dtype.kind not in "fiu":
        raise InputError(f"action has dtype {values.dtype}: give real numbers, of shape {shape}.")
    if values.shape != shape:
        raise InputError(f"action has shape {values.shape}: give shape {shape}.")
    return values
