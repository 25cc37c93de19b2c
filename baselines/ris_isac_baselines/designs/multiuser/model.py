"""The reward that a controller expects on the general system, laid out for the compiled search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ris_isac_gym.base import Array, expj
from ris_isac_gym.physics import (
    Ceiling,
    Channels,
    Link,
    comm_value,
    element_response,
    make_precoder,
    mean_efficiency,
    phase_states_rad,
    squared,
)

METRICS = ("snr", "sum-rate", "min-rate")


@dataclass(frozen=True)
class Forecast:
    """The true channels of B episodes, as far as they can be told from the known ones."""

    mean: Channels
    user_error: float = 0.0  # the variance of an entry of `mean.users`
    direct_error: float = 0.0  # likewise of `mean.direct`


@dataclass(frozen=True)
class Demands:
    """The D directions that B designs should light."""

    steering: Array  # (B, D, N)
    scale: Array  # (B, D), as `Channels.target_scale`
    amplitudes: Array  # (B, D), all positive, as shares of the surface's full amplitude


def stated_demands(link: Link, known: Channels, comm_weight: float) -> Demands:
    """Those of the reward."""
    wanted = (link.desired_amplitudes > 0) & (comm_weight < 1)
    amplitudes = np.tile(link.desired_amplitudes[wanted], (len(known.targets), 1))
    return Demands(known.targets[:, wanted], known.target_scale[:, wanted], amplitudes)


class Model(NamedTuple):
    """B problems. Row r stands for the channel c_r = scale_r·G·diag(v)·x_r + offset_r.

    The U users come first, in units of the noise. The D wanted directions follow, in units of
    their desired gain. Any further rows serve only to form the precoder.
    """

    bs_ris: Array  # (B, 2, M, N) float32: the real and imaginary parts of G
    rows: Array  # (B, 2, R, N) float32: x, likewise
    scales: Array  # (B, R)
    offsets: Array  # (B, R, M) complex
    # What cannot be foreseen adds errors[0]·wᴴ·gram·w + errors[1]·‖w‖² to a beam's power at row r.
    errors: Array  # (B, U + D, 2)
    gram: Array  # (B, M, M) complex: GGᴴ; (B, 0, 0) if there is no error
    ceiling: Array  # (B,)
    sources: Array  # (U + S,) the row from which zero forcing forms each stream's beam
    weights: Array  # (U,) of the users
    metric: int  # an index into METRICS
    comm_weight: float
    is_free: bool  # whether the beams may leave zero forcing
    loss: Array  # β_min, cos φ₀, sin φ₀ and k of `element_response`


_PER_PROBLEM = Model._fields[: Model._fields.index("sources")]


class Candidates(NamedTuple):
    """C settings for each of B problems."""

    points: Array  # (B, C, 2·N + T) float32: the phases' cosines and sines, and the precoder's tail
    priors: Array  # (B, C, U + D + 1) the multipliers of the reward's minima
    rewards: Array  # (B, C, 2) smoothed and exact
    beams: Array  # (B, C, U + S, M) complex, Wᵀ/√P


def make_model(
    link: Link,
    known: Channels,
    demands: Demands,
    comm_weight: float,
    forecast: Forecast | None = None,
) -> Model:
    """The env's reward with this `comm_weight`. Zero forcing works from the `known` channels."""
    scenario, forecast = link.scenario, forecast or Forecast(known)
    mean, users = forecast.mean, scenario.num_users
    count, antennas, size = known.bs_ris.shape
    is_free = scenario.precoder == "action"

    def user_rows(channels: Channels) -> tuple[Array, Array, Array]:
        direct = channels.direct * channels.direct_scale[..., None]
        return channels.users, channels.user_scale, direct

    def target_rows(steering: Array, scale: Array) -> tuple[Array, Array, Array]:
        return steering, scale, np.zeros((*scale.shape, antennas))

    desired = demands.amplitudes * (size * np.sqrt(link.unit_gain_mw))
    blocks = [user_rows(mean), target_rows(demands.steering, demands.scale / desired)]
    scored, aimed = users + desired.shape[1], make_precoder(link).sensed
    is_apart = mean is not known and not is_free
    blocks += [user_rows(known)] * is_apart
    blocks += [target_rows(known.targets[:, aimed], known.target_scale[:, aimed])]
    rows, scales, offsets = (np.concatenate(parts, 1) for parts in zip(*blocks, strict=True))
    sensed = rows.shape[1] - scenario.sensing_streams + np.arange(scenario.sensing_streams)

    # Dead elements and phase noise shrink a coefficient's mean, and scatter some of the rest.
    efficiency, alive = mean_efficiency(scenario), 1 - scenario.dead_fraction
    errors = np.zeros((count, scored, 2))
    gram = np.zeros((count, 0, 0), complex)
    if forecast.user_error or forecast.direct_error or alive > efficiency**2:
        spread = (alive - efficiency**2) * np.mean(np.abs(rows[:, :scored]) ** 2, -1)
        spread[:, :users] += alive * forecast.user_error
        states = element_response(scenario, phase_states_rad(scenario.phase_bits or 6))
        errors[..., 0] = spread * scales[:, :scored] ** 2 * np.mean(np.abs(states) ** 2)
        errors[:, :users, 1] = forecast.direct_error * mean.direct_scale**2
        gram = (known.bs_ris @ known.bs_ris.conj().swapaxes(1, 2)).astype(complex)

    turn = expj(np.radians([scenario.amplitude_phase_deg]))[0]
    return Model(
        _planes(known.bs_ris),
        _planes(rows),
        np.ascontiguousarray(scales * efficiency, float),
        np.ascontiguousarray(offsets, complex),
        errors,
        gram,
        Ceiling(link, known.bs_ris)(known).astype(float),
        np.concatenate([np.arange(users) + scored * is_apart, sensed]),
        link.user_weights,
        METRICS.index(scenario.metric),
        float(comm_weight),
        is_free,
        np.array([scenario.min_amplitude, turn.real, turn.imag, scenario.amplitude_exponent]),
    )


def tail_size(model: Model) -> int:
    """T, the number of real values that set the precoder."""
    return len(model.sources) * (1 + 2 * model.offsets.shape[2] * model.is_free)


def reach(model: Model, coefficients: Array) -> Array:
    """The channels c (B, R, M), for v (B, N)."""
    bs_ris, rows = joined(model.bs_ris), joined(model.rows)
    through = (rows * coefficients[:, None].astype(np.complex64)) @ bs_ris.swapaxes(1, 2)
    return through * model.scales[..., None] + model.offsets


def with_surface_set(model: Model, coefficients: Array) -> Model:
    """The problems that are left, for the precoder alone, once the surface has v (B, N)."""
    channels, ceiling = reach(model, coefficients), model.ceiling
    if model.comm_weight == 1:  # any unit will do, and the search does best with values near 1
        gains = squared(channels[:, : len(model.weights)]).sum(-1)
        ceiling = np.maximum(comm_value(METRICS[model.metric], gains, model.weights), 1e-200)
    bs_ris, rows = model.bs_ris[..., :0].copy(), model.rows[..., :0].copy()
    return model._replace(bs_ris=bs_ris, rows=rows, offsets=channels, ceiling=ceiling)


def select(model: Model, chosen: Array) -> Model:
    """Some of the problems."""
    return model._replace(**{name: getattr(model, name)[chosen] for name in _PER_PROBLEM})


def joined(planes: Array) -> Array:
    """(B, 2, ...) → (B, ...) complex."""
    values = np.empty(planes[:, 0].shape, np.complex64)
    values.real, values.imag = planes[:, 0], planes[:, 1]
    return values


def _planes(values: Array) -> Array:
    planes = np.empty((len(values), 2, *values.shape[1:]), np.float32)
    planes[:, 0], planes[:, 1] = values.real, values.imag
    return planes
