"""The designs, for B problems as a controller knows them. Policies and `arrays` both call these."""

from dataclasses import dataclass

import numpy as np

from ris_isac_baselines.designs.closed_form import perturbation
from ris_isac_baselines.designs.multiuser.model import (
    Forecast,
    make_model,
    with_surface_set,
)
from ris_isac_baselines.designs.multiuser.real_surface import fit_states, rounded, rounding_gain
from ris_isac_baselines.designs.multiuser.search import (
    Effort,
    Memory,
    fits,
    search_jointly,
    search_precoder,
)
from ris_isac_gym.base import Array, expj, unit_phasor
from ris_isac_gym.control import SystemKnowledge
from ris_isac_gym.physics import Link, element_response, fading_correlation

_FOR_REWARD = Effort(30, 1, 40, 50)
_FOR_RATE = Effort(20, 1, 25, 25)
_FADED = 0.8  # below this correlation between steps, the last setting is a poor start


@dataclass(frozen=True)
class Setting:
    phases_rad: Array  # (B, N) of v, on the surface's states
    beams: Array  # (B, U + S, M) Wᵀ/√P
    memory: Memory | None = None


def best_precoder(
    link: Link,
    known: SystemKnowledge,
    phases_rad: Array,
    comm_weight: float,
    forecast: Forecast | None = None,
) -> Setting:
    """These phases (B, N), with the precoder of highest reward under this `comm_weight`."""
    phases_rad = rounded(link.scenario, phases_rad)
    model = make_model(link, known.channels, comm_weight, forecast)
    left = with_surface_set(model, element_response(link.scenario, phases_rad))
    return Setting(phases_rad, search_precoder(left).beams[:, 0])


def best_setting(
    link: Link,
    known: SystemKnowledge,
    comm_weight: float,
    memory: Memory | None = None,
    forecast: Forecast | None = None,
) -> Setting:
    """The phases and precoder of highest reward under this `comm_weight`: a local optimum."""
    scenario, size = link.scenario, link.scenario.num_elements
    model = make_model(link, known.channels, comm_weight, forecast)
    amplitudes = link.desired_amplitudes[(link.desired_amplitudes > 0) & (comm_weight < 1)]
    effort = _FOR_REWARD if len(amplitudes) else _FOR_RATE
    if scenario.ue_channels or fading_correlation(scenario) < _FADED:
        effort = effort._replace(challengers=max(scenario.num_streams, 2), final=2 * effort.final)
    if memory and not fits(memory, model):
        memory = None
    smooth = model._replace(scales=model.scales * rounding_gain(scenario))
    bs_beam = known.strongest_mode(link).bs_beam
    found, memory = search_jointly(smooth, bs_beam, amplitudes, effort, memory)
    phases_rad = np.arctan2(found.points[:, 0, size : 2 * size], found.points[:, 0, :size])
    if scenario.phase_bits or scenario.switch_cost:
        phases_rad, found = fit_states(scenario, model, phases_rad, found, known.phases * np.pi)
    return Setting(phases_rad, found.beams[:, 0], memory)


def closed_form_phases(link: Link, known: SystemKnowledge, alpha: float, ridge: float) -> Array:
    """The paper's perturbation of u₀, with each a seen through G's strongest mode: (B, N)."""
    channels, mode = known.channels, known.strongest_mode(link)
    unit = channels.target_scale / np.sqrt(link.unit_gain_mw)
    steering = channels.targets * mode.gain[:, None] * unit[..., None]
    # The rule asks for responses of phase 0. As in the paper, that is measured from the (first)
    # user's channel, and not from the singular vectors, whose phase is free.
    weights, base = known.user_blend(link)[0], known.reference(link)
    first = np.take_along_axis(weights, (weights != 0).argmax(1)[:, None], 1)
    shift_rad = perturbation(
        base * unit_phasor(first).conj(), steering, alpha * link.weights, ridge
    )
    return np.angle(link.coefficients(base * expj(-shift_rad)))
