"""The beampattern of any setting of the surface."""

import numpy as np
from numpy.typing import ArrayLike

from ris_isac_gym.base import Array, InputError, expj, require, to_db
from ris_isac_gym.physics.link import Link
from ris_isac_gym.physics.signal import received
from ris_isac_gym.physics.surface import Surface
from ris_isac_gym.scenario import Scenario

_ANGLES_DEG = np.linspace(-180, 180, 721)


def beampattern(
    scenario: Scenario,
    phases_rad: ArrayLike,
    angles_deg: ArrayLike = _ANGLES_DEG,
    *,
    elevation_deg: float = 0.0,
    precoder: ArrayLike | None = None,
    bs_ris_channel: ArrayLike | None = None,
) -> Array:
    """The beam gain Σ_s |(G·diag(v)·a(θ))ᴴw_s|² in dBm toward each angle, (..., angles).

    `phases_rad` (..., N) gives v = exp(j·phases) on an ideal surface. Complex values are v itself,
    such as `env.unwrapped.applied.coefficients`. The angles default to every half degree from
    −180° to 180°. G (M, N) defaults to the line of sight alone, and W (M, streams) in √mW to the
    whole power on G's strongest mode. On the paper's link those defaults are what the env uses.
    """
    require(
        isinstance(scenario, Scenario), "scenario must be a Scenario: give env.unwrapped.scenario."
    )
    link, antennas, size = Link(scenario), scenario.bs_antennas, scenario.num_elements
    setting = _array("phases_rad", phases_rad, (size,))
    coefficients = setting if np.iscomplexobj(setting) else expj(setting.astype(float))
    angles_rad = np.radians(np.ravel(_array("angles_deg", angles_deg, ())))
    rises_rad = np.radians(_array("elevation_deg", elevation_deg, ())) + 0 * angles_rad
    if bs_ris_channel is None:
        channel = link.bs_amplitude * np.outer(link.bs_steering(), link.incident.conj())
    else:
        channel = _array("bs_ris_channel", bs_ris_channel, (antennas, size))
    if precoder is None:
        beams = np.linalg.svd(channel, full_matrices=False)[0][..., :1] * np.sqrt(link.power_mw)
    else:
        beams = np.asarray(precoder)
        beams = beams[:, None] if beams.ndim == 1 else beams
        beams = _array("precoder", beams, (antennas, *beams.shape[-1:]))
    surface = Surface.of(scenario, np.complex128)
    # What leaves each element for each stream, conjugated: (..., streams, N).
    leaving = (beams.swapaxes(-1, -2) @ channel.conj()) * coefficients.conj()[..., None, :]
    gain_mw = received(surface.steer(angles_rad, rises_rad).vectors(), leaving).sum(-1)
    return to_db(gain_mw * surface.pattern(angles_rad, rises_rad) ** 2)


def _array(name: str, values: ArrayLike, last_axes: tuple[int, ...]) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "cfiu" or not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN, infinity or text: give finite numbers.")
    if array.shape[array.ndim - len(last_axes) :] != last_axes:
        raise InputError(f"{name} has shape {array.shape}: give one that ends with {last_axes}.")
    return array
