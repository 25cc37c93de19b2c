"""What the network for the general system starts from: the known channels, in G's own modes.

The BS's antennas are turned so that mode 0 is G's strongest, which changes no rate and no gain.
Rows 0 to U − 1 are the users' channels h, and the others are the lit directions a.
"""

from dataclasses import dataclass

import numpy as np

from ris_isac_gym import Link
from ris_isac_gym.base import Array, unit_phasor
from ris_isac_gym.physics import Channels, Tensor, squared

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


def pose(link: Link, channels: Channels, modes: Modes) -> SystemProblem:
    scenario, lit = link.scenario, link.desired_amplitudes > 0
    users, size = scenario.num_users, scenario.num_elements
    rows = np.ascontiguousarray(np.concatenate([channels.users, channels.targets[:, lit]], 1))
    desired_mw = link.desired_gain_mw[link.target_of[lit]]
    levels = np.concatenate(
        [channels.user_scale, channels.target_scale[:, lit] / np.sqrt(desired_mw)], 1
    )
    direct = (channels.direct @ modes.beams) * channels.direct_scale[..., None]
    # A row that the RIS cannot reach keeps a trace of a scale, so that its direct link has a unit.
    scale = (size * np.maximum(levels, 1e-9)[..., None] * modes.gains).astype(np.float32)
    offset = np.zeros(scale.shape, np.complex64)
    offset[:, :users] = direct / scale[:, :users]
    overlap = rows @ rows.conj().swapaxes(1, 2) * (1 / size)
    undo = np.linalg.inv(overlap + _RIDGE * np.eye(rows.shape[1], dtype=np.float32))

    # The best designs light the targets with one user's beam, and take that mode from all others.
    reach = np.log(scale[..., 0])
    apart = 0.5 * np.log(squared(direct[..., 1:]).sum(-1) + 1)
    fitness = reach[:, :users] - 0.5 * apart + np.log(link.user_weights + 1e-9)
    fixed = np.zeros((*rows.shape[:2], FIXED_FEATURES), np.float32)
    fixed[:, :users, 0] = 1
    fixed[:, :users, 1] = np.arange(users) == fitness.argmax(1)[:, None]
    fixed[:, :users, 2] = apart - 1
    fixed[:, :users, 3] = np.minimum(users * link.user_weights - 1, 3)
    fixed[:, :users, 4] = np.maximum(reach[:, :users] - 3, -4)
    fixed[:, users:, 5] = wanted = np.minimum(1 / scale[:, users:, 0], 1)
    fixed[..., 6] = 2 * np.sqrt(np.square(wanted).sum(1, keepdims=True))
    fixed[..., 7] = 4 * scenario.comm_weight - 2
    fixed[..., 8] = 10 * size**-0.5
    fixed[..., 9] = np.log(squared(overlap).sum(-1))
    start = np.zeros_like(offset)
    start[..., 0] = 0.6 * fixed[..., 1] * unit_phasor(offset[..., 0])
    # Each direction goes in phase with what the chosen user's beam already sends it.
    start[..., :1] += 1.5 * fixed[..., 5:6] * unit_phasor(overlap @ start[..., :1])
    weights = link.user_weights * (scenario.metric != "min-rate")
    return SystemProblem(
        rows, modes.rows, scale, offset, undo, fixed, start, weights.astype(np.float32)
    )
