"""The three action modes: from an action to the reflection u it asks for, and back."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ris_isac_gym.base import Array, InputError, expj
from ris_isac_gym.control.beams import BeamBasis
from ris_isac_gym.physics import Link

ACTION_MODES = ("perturbation", "phases", "beams")


def action_space(link: Link, action_mode: str) -> spaces.Box:
    size = link.scenario.num_elements
    if action_mode == "beams":
        size = link.num_directions * (4 if link.scenario.tracking else 2)
    return spaces.Box(-1.0, 1.0, (size,), np.float32)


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


def element_reflection(link: Link, action_mode: str, action: Array, phasor: Array) -> Array:
    """u (B, N) for an N-value action (B, N). `phasor` is u₀ of the observed channel."""
    return expj(action * -np.pi) * (phasor if action_mode == "perturbation" else link.incident)


def element_action(link: Link, action_mode: str, reflection: Array, channel: Array) -> Array:
    """The N-value action (B, N) that asks for u (B, N), given the observed channel (B, N)."""
    reference = link.incident
    if action_mode == "perturbation":
        reference = channel if channel.all() else np.where(channel == 0, 1, channel)
    turn = (reference * reflection.conj()).astype(np.complex64, copy=False)
    return np.arctan2(turn.imag, turn.real) / np.float32(np.pi)


def beams_reflection(link: Link, action: Array, basis: BeamBasis, angles_rad: Array) -> Array:
    """u (B, N) for a beams action, given the known target angles (B, K).

    Each direction takes (re, im) of its weight; under tracking also a pointing offset (±1 is one
    beamwidth) and a width (1 spreads the beam by an RMS of one beamwidth; ≤ 0 is a pencil beam).
    """
    values = action.reshape(len(action), link.num_directions, -1)
    weights = values[..., 0] + 1j * values[..., 1]
    if not link.scenario.tracking:
        return basis.reflection(weights)
    directions_rad = link.directions_rad(angles_rad)
    beamwidth_rad = link.surface.beamwidth_rad(directions_rad)
    vectors = link.surface.widened(
        directions_rad + values[..., 2] * beamwidth_rad,
        np.maximum(values[..., 3], 0) * beamwidth_rad,
    )
    return basis.reflection(weights, vectors)
