"""From continuous phases to those of a surface with few states, or with a cost of switching."""

import numpy as np

from ris_isac_baselines.designs.multiuser.model import Candidates, Model, with_surface_set
from ris_isac_baselines.designs.multiuser.search import race
from ris_isac_gym import Scenario
from ris_isac_gym.base import Array
from ris_isac_gym.physics import element_response

_OPTIONS = 8  # phases offered to an element, about its continuous one
_ROUNDS = 5
_PRECODER_EVALUATIONS = 12
_LASTING_STEPS = 5
_SAME_RAD = 1e-4


def rounded(scenario: Scenario, phases_rad: Array) -> Array:
    """The nearest phases that the surface can take."""
    spacing_rad = 2 * np.pi / 2**scenario.phase_bits
    return np.rint(phases_rad / spacing_rad) * spacing_rad if scenario.phase_bits else phases_rad


def rounding_gain(scenario: Scenario) -> float:
    """The share of a beam's amplitude that survives the rounding of its phases."""
    return float(np.sinc(0.5**scenario.phase_bits)) if scenario.phase_bits else 1.0


def fit_states(
    scenario: Scenario, model: Model, phases_rad: Array, found: Candidates, held_rad: Array
) -> tuple[Array, Candidates]:
    """The best phases found (B, N) near continuous ones, and their precoders.

    Where switching has a cost, a second search starts from the phases last set, `held_rad`.
    """
    count = min(2**scenario.phase_bits, _OPTIONS) if scenario.phase_bits else _OPTIONS
    spacing_rad = 2 * np.pi / (2**scenario.phase_bits if scenario.phase_bits else count)
    steps_rad = np.fft.fftfreq(count, 1 / count) * spacing_rad  # 0, 1, 2, …, −2, −1
    options_rad = rounded(scenario, phases_rad.astype(float))[..., None] + steps_rad
    costs = np.zeros(options_rad.shape)
    if not scenario.switch_cost:
        return _alternate(scenario, model, found, options_rad, costs, 0)[:2]
    held_rad = held_rad[..., None]
    options_rad = np.concatenate([options_rad, held_rad], -1)
    # A switch is paid for once and serves for some steps; the first setting serves the longest.
    lasting = np.where(held_rad.any(1, keepdims=True), _LASTING_STEPS, scenario.episode_steps)
    price = scenario.switch_cost / np.minimum(lasting, scenario.episode_steps)
    costs = price * (np.abs(np.sin((options_rad - held_rad) / 2)) > _SAME_RAD)
    moved, kept = (_alternate(scenario, model, found, options_rad, costs, k) for k in (0, count))
    winners = np.arange(len(costs)) + len(costs) * (kept[2] > moved[2])
    parts = (np.concatenate(pair)[winners] for pair in zip(moved[1], kept[1], strict=True))
    return np.concatenate([moved[0], kept[0]])[winners], Candidates(*parts)


def _alternate(
    scenario: Scenario,
    model: Model,
    found: Candidates,
    options_rad: Array,
    costs: Array,
    first: int,
) -> tuple[Array, Candidates, Array]:
    """Improve the precoder and the elements in turn, from option `first` of each element.

    Returns the best round's phases (B, N), its precoders, and its reward less the costs (B,).
    """
    from ris_isac_baselines.designs.multiuser.states import sweep

    options = element_response(scenario, options_rad)
    chosen = np.full(options.shape[:2], first)
    tail = found.points[..., 2 * scenario.num_elements :]
    found = Candidates(*(part.copy() for part in found._replace(points=tail)))

    def picked(values: Array) -> Array:
        return np.take_along_axis(values, chosen[..., None], -1)[..., 0]

    rounds = []
    while True:
        left = with_surface_set(model, picked(options))._replace(ceiling=model.ceiling)
        race(left, found, [(1, _PRECODER_EVALUATIONS)])
        net = found.rewards[:, 0, 1] - picked(costs).sum(-1)
        rounds.append((net, picked(options_rad), *(part.copy() for part in found)))
        if len(rounds) > _ROUNDS:
            break
        sweep(model, left.offsets, found, options, costs, chosen)
    nets, *others = map(np.array, zip(*rounds, strict=True))
    phases_rad, *parts = (part[nets.argmax(0), np.arange(len(chosen))] for part in others)
    return phases_rad, Candidates(*parts), nets.max(0)
