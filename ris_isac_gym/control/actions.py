"""Checks of an action, before it can move any state."""

import numpy as np
from numpy.typing import ArrayLike

from ris_isac_gym.base import Array, InputError


def checked_action(action: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The action as float32, clipped to [−1, 1]. Refuses any other shape, NaN and infinity."""
    try:
        values = np.asarray(action)
    except ValueError:
        values = np.empty(0, object)
    if values.dtype.kind not in "fiu":
        raise InputError(f"action has dtype {values.dtype}: give real numbers, of shape {shape}.")
    if values.shape != shape:
        raise InputError(f"action has shape {values.shape}: give shape {shape}.")
    if not np.abs(values).max() <= 1:
        if not np.isfinite(values).all():
            place = np.argwhere(~np.isfinite(values))[0].tolist()
            raise InputError(f"action{place} is NaN or infinite: give finite values in [-1, 1].")
        values = values.clip(-1, 1)
    return values.astype(np.float32, copy=False)
