"""Recorded RIS–UE channels, brought into the form episode × time × N."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ris_isac_gym.base import Array, from_db, power
from ris_isac_gym.data.arrays import READERS, read_array
from ris_isac_gym.data.files import cached_while_unchanged, file_error
from ris_isac_gym.data.ray_file import read_ray_channels
from ris_isac_gym.data.sources import ChannelSource


@dataclass(frozen=True)
class Traces:
    """h = scale·channel, for E recordings."""

    channel: Array  # (E, T, N) complex64, of mean power 1 in each recording
    scale: Array  # (E,)
    static: bool  # each recording is one snapshot, which holds for any time


@cached_while_unchanged
def read_traces(source: ChannelSource, ris_shape: tuple[int, int]) -> Traces:
    static = Path(source.path).suffix.lower() not in READERS
    if static:
        values = read_ray_channels(source, ris_shape)[:, None]
    else:
        values = _read_trace(source, ris_shape)
    scale = np.array([np.sqrt(power(one.astype(complex)).mean()) for one in values])
    channel = np.empty(values.shape, np.complex64)
    for episode, one in enumerate(values):
        channel[episode] = one / (scale[episode] or 1.0)
        for step in np.flatnonzero(np.abs(channel[episode]).max(-1) < 1e-15)[:1]:
            problem = f"episode {episode}, time {step} is all zero, so it has no SNR. Remove it."
            raise file_error(source.path, problem)
    return Traces(channel, scale * np.sqrt(from_db(source.gain_db)), static)


def _read_trace(source: ChannelSource, ris_shape: tuple[int, int]) -> Array:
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
