"""What the network for the general system starts from: the known channels, in G's own modes.

The BS's antennas are turned so that mode 0 is G's strongest, which changes no rate and no gain.
Rows 0 to U − 1 are the users' channels h, and the others are the lit directions a.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ris_isac_gym import Link
from ris_isac_gym.base import Array, power, unit_phasor
from ris_isac_gym.physics import Channels, Tensor

FIXED_FEATURES = 10
FEATURES, OUTPUTS = 27 + FIXED_FEATURES, 12
_RIDGE = 0.1  # rows that overlap more than this are not told apart
_WEAKEST_MODE = 1e-6  # of G's power


@dataclass(frozen=True)
class SystemProblem:
    """B problems. Row r receives scale∘(response + offset), with response = (row∘v)·modesᵀ/N.

    For a user that is c·√P/σ, and for a direction t·√P over the root of its desired gain.
    """

    rows: Tensor  # (B, R, N)
    modes: Tensor  # (B, M, N) G's rows, each of mean power 1
    scale: Tensor  # (B, R, M)
    offset: Tensor  # (B, R, M) the direct link
    undo: Tensor  # (B, R, R) the regularised inverse of the rows' overlaps
    fixed: Tensor  # (B, R, FIXED_FEATURES) the features that no layer changes
    start: Tensor  # (B, R, M)
    weights: Tensor  # (U,) of the sum rate; zeros for the least rate


@dataclass(frozen=True)
class Modes:
    """G = beams·diag(gains)·rows, strongest first."""

    bs_ris: Array  # (B, M, N)
    beams: Array  # (B, M, M) conjugated
    gains: Array  # (B, 1, M)
    rows: Array  # (B, M, N)


def modes_of(bs_ris: Array) -> Modes:
    antennas, size = bs_ris.shape[1:]
    powers, beams = np.linalg.eigh(bs_ris @ bs_ris.conj().swapaxes(1, 2))
    gains = np.sqrt(np.maximum(powers[:, None, ::-1] / size, _WEAKEST_MODE * antennas))
    beams = np.ascontiguousarray(beams[..., ::-1].conj())
    return Modes(bs_ris.copy(), beams, gains, (beams / gains).swapaxes(1, 2) @ bs_ris)


@dataclass(frozen=True)
class _Constants:
    """What follows from the scenario alone."""

    lit: Array  # (R − U,) the directions that want any gain
    per_desired: Array  # (R − U,) one over the root of that gain
    ridge: Array  # (R, R)
    fixed: Array  # (R, FIXED_FEATURES), with zeros where a feature depends on the channels
    log_weights: Array  # (U,)
    weights: Array  # (U,)


@functools.lru_cache(maxsize=8)
def _constants(link: Link) -> _Constants:
    scenario, lit = link.scenario, np.flatnonzero(link.desired_amplitudes)
    users = scenario.num_users
    fixed = np.zeros((users + len(lit), FIXED_FEATURES), np.float32)
    fixed[:users, 0] = 1
    fixed[:users, 3] = np.minimum(users * link.user_weights - 1, 3)
    fixed[:, 7] = 4 * scenario.comm_weight - 2
    fixed[:, 8] = 10 * scenario.num_elements**-0.5
    return _Constants(
        lit,
        link.desired_gain_mw[link.target_of[lit]] ** -0.5,
        _RIDGE * np.eye(len(fixed), dtype=np.float32),
        fixed,
        np.log(link.user_weights + 1e-9),
        (link.user_weights * (scenario.metric != "min-rate")).astype(np.float32),
    )


def pose(link: Link, channels: Channels, modes: Modes) -> SystemProblem:
    constant, (count, users, size) = _constants(link), channels.users.shape
    rows = np.concatenate([channels.users, channels.targets.take(constant.lit, 1)], 1)
    target_levels = channels.target_scale.take(constant.lit, 1) * constant.per_desired
    levels = np.concatenate([channels.user_scale, target_levels], 1)
    direct = (channels.direct @ modes.beams) * channels.direct_scale[..., None]
    # A row that the RIS cannot reach keeps a trace of a scale, so that its direct link has a unit.
    scale = (size * np.maximum(levels, 1e-9)[..., None] * modes.gains).astype(np.float32)
    offset, start = np.zeros((2, *scale.shape), np.complex64)
    offset[:, :users] = direct / scale[:, :users]
    overlap = rows @ rows.conj().swapaxes(1, 2) * (1 / size)
    undo = np.linalg.inv(overlap + constant.ridge)

    # The best designs light the targets with one user's beam, and take that mode from all others.
    reach = np.log(scale[:, :users, 0])
    apart = 0.5 * np.log1p(np.add.reduce(power(direct[..., 1:]), -1))
    chosen = np.arange(count), (reach - 0.5 * apart + constant.log_weights).argmax(1)
    fixed = constant.fixed[None].repeat(count, 0)
    fixed[(*chosen, 1)] = 1
    fixed[:, :users, 2] = apart - 1
    fixed[:, :users, 4] = np.maximum(reach - 3, -4)
    fixed[:, users:, 5] = wanted = np.minimum(1 / scale[:, users:, 0], 1)
    fixed[..., 6] = 2 * np.sqrt(np.add.reduce(wanted * wanted, 1, keepdims=True))
    fixed[..., 9] = np.log(np.add.reduce(power(overlap), -1))
    start[(*chosen, 0)] = 0.6 * unit_phasor(offset[(*chosen, 0)])
    # Each direction goes in phase with what the chosen user's beam already sends it.
    start[..., :1] += 1.5 * fixed[..., 5:6] * unit_phasor(overlap @ start[..., :1])
    return SystemProblem(rows, modes.rows, scale, offset, undo, fixed, start, constant.weights)
