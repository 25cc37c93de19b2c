"""Recorded RIS–UE channels, brought into the form episode × time × N."""

import numpy as np

from ris_isac_gym.base import Array
from ris_isac_gym.data.arrays import read_array
from ris_isac_gym.data.files import file_error
from ris_isac_gym.data.sources import ChannelSource


def read_trace(source: ChannelSource, ris_shape: tuple[int, int]) -> Array:
    """The complex channels of an array file, (E, T, N)."""
    path, size = source.path, ris_shape[0] * ris_shape[1]
    values = np.atleast_2d(read_array(path, source.variable, size))
    if values.dtype.kind != "c":
        raise file_error(path, f"its dtype is {values.dtype}. Save the complex channel, re + j·im.")
    for index in np.argwhere(~np.isfinite(values))[:1]:
        raise file_error(path, f"entry {index.tolist()} is NaN or infinite. Correct or remove it.")
    axes = source.axes or _guess_axes(path, values.shape, size)
    if len(axes) != values.ndim or values.shape[axes.index("n")] != size:
        problem = f"shape {values.shape} does not fit axes={axes!r} with N = {size}."
        raise file_error(path, f"{problem} Correct ue_channels.axes or ris_shape.")
    values = values.transpose([axes.index(axis) for axis in "etn" if axis in axes])
    values = values.reshape(-1, *values.shape[-2:])
    if source.element_order == "vertical-first":
        return values.reshape(-1, *ris_shape).swapaxes(1, 2).reshape(values.shape)
    return values


def _guess_axes(path: str, shape: tuple[int, ...], size: int) -> str:
    if len(shape) > 3 or size not in shape or 0 in shape:
        raise file_error(
            path,
            f"shape {shape} is not time × N or episode × time × N with N = {size}. "
            "Set ris_shape to match, or reshape the array.",
        )
    usual = "etn"[-len(shape) :]
    if shape.count(size) == 1 or size == 1 == shape[-1]:
        if shape[-1] == size:
            return usual
        if shape[0] == size:
            return usual[::-1]
    problem = f"the axes of shape {shape} are ambiguous with N = {size}."
    raise file_error(path, f"{problem} Set ue_channels.axes, such as {usual!r}.")
