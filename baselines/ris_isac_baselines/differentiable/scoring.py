"""From a true state and a setting to the reward. The signal model is the env's own code."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ris_isac_gym import Link
from ris_isac_gym.base import Array, require
from ris_isac_gym.control import weighted_reward
from ris_isac_gym.envs import State
from ris_isac_gym.physics import Ceiling, Channels, comm_value, like, rate_bps_hz, received, sinr


@dataclass(frozen=True)
class Truth:
    """B true states. On the paper's link the BS counts as one antenna, which is exact."""

    channels: Channels
    ceiling: Any  # (B,)


@dataclass(frozen=True)
class Scores:
    """What the env's `Metrics` and reward would be, in linear units."""

    reward: Tensor  # (B,)
    reward_comm: Tensor  # (B,)
    reward_sensing: Tensor  # (B,)
    snr: Tensor  # (B,); with several users, their mean SINR
    sinr: Tensor  # (B, U)
    rate_bps_hz: Tensor  # (B, U)
    beam_gain_mw: Tensor  # (B, K)


def truth_of(link: Link, state: State) -> Truth:
    """As NumPy arrays. A single env's state becomes a batch of one."""
    scenario = link.scenario
    arrays = [state.ue_channels, state.direct_channels, state.target_steering]
    users, direct, targets = (x.reshape(-1, *x.shape[-2:]) for x in arrays)
    wanted = (
        (scenario.num_users, scenario.num_elements),
        (link.num_directions, scenario.num_elements),
    )
    require(
        (users.shape[1:], targets.shape[1:]) == wanted,
        f"The state has channels {users.shape[1:]} and steering {targets.shape[1:]}, not "
        f"{wanted}: give the state of the env that the model was made for.",
    )
    if scenario.is_general:
        bs_ris = state.bs_ris_channel.reshape(len(users), scenario.bs_antennas, -1)
    else:
        gain = math.sqrt(scenario.bs_antennas) * link.bs_amplitude
        bs_ris, direct = np.tile(gain * link.incident.conj(), (len(users), 1, 1)), direct[..., :1]
    (bs_ris, bs_scale), (users, user_scale) = _split(bs_ris, (1, 2)), _split(users, 2)
    (direct, direct_scale), (targets, pattern) = _split(direct, 2), _split(targets, 2)
    channels = Channels(
        bs_ris,
        users,
        user_scale * bs_scale[:, None] * link.snr_amplitude,
        direct,
        direct_scale * link.snr_amplitude,
        targets,
        link.target_scale(bs_scale, pattern),
    )
    return Truth(channels, Ceiling(link, bs_ris)(channels))


def _split(values: Array, axes: int | tuple[int, ...]) -> tuple[Array, Array]:
    """Values of mean power 1, and their amplitude."""
    scale = np.sqrt(np.square(np.abs(values), dtype=float).mean(axes, keepdims=True))
    return values * (1 / np.maximum(scale, 1e-30)).astype(values.real.dtype), scale.squeeze(axes)


def score(
    link: Link, truth: Truth, users: Tensor, targets: Tensor, beams: Tensor, softness: float
) -> Scores:
    """For the true `to_users` and `to_targets`, and beams Wᵀ/√P (B, U + S, M)."""
    scenario = link.scenario
    ratios = sinr(received(users, beams))
    comm = comm_value(scenario.metric, ratios, link.user_weights, torch) / truth.ceiling
    gain_mw = received(targets, beams).sum(-1)
    desired_mw = link.desired_gain_mw[link.target_of]
    lit = np.flatnonzero(desired_mw).tolist()
    shares = gain_mw[:, lit] / like(desired_mw[lit], gain_mw)
    sensing = soft_minimum(torch.cat([shares, torch.ones_like(comm)[:, None]], -1), softness)
    worst_mw = torch.stack([x.amin(-1) for x in gain_mw.split(scenario.sector_samples, -1)], -1)
    reward = weighted_reward(comm, sensing, scenario.comm_weight)
    rates = rate_bps_hz(ratios, torch)
    return Scores(reward, comm, sensing, ratios.mean(-1), ratios, rates, worst_mw)


def soft_minimum(values: Tensor, softness: float) -> Tensor:
    """−s·log Σ exp(−values/s) over the last axis. It is at most s·log(count) below the minimum."""
    return -softness * torch.logsumexp(values / -softness, -1) if softness else values.amin(-1)


def mapped(function: Any, *trees: Any) -> Any:
    """`function` on the corresponding arrays of nested dataclasses. Other values stay."""
    first = trees[0]
    if not dataclasses.is_dataclass(first):
        return function(*trees) if isinstance(first, np.ndarray | Tensor) else first
    names = [field.name for field in dataclasses.fields(first)]
    parts = {name: mapped(function, *(getattr(tree, name) for tree in trees)) for name in names}
    return dataclasses.replace(first, **parts)  # type: ignore[type-var]


def as_tensors(tree: Any, device: Any = "cpu", dtype: torch.dtype = torch.float32) -> Any:
    """The same dataclass or array with tensors of this real precision."""

    def tensor(array: Array) -> Tensor:
        kind = dtype.to_complex() if np.iscomplexobj(array) else dtype
        return torch.from_numpy(np.array(array, order="C")).to(device, kind)

    return mapped(tensor, tree)
