"""Scoring one policy, and the reward bound, on test episodes."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ris_isac_baselines.designs import reward_bound
from ris_isac_baselines.evaluation.rollout import Actor, batches, play
from ris_isac_baselines.evaluation.statistics import interval95
from ris_isac_baselines.policies.base import Policy
from ris_isac_baselines.policies.registry import action_mode_of
from ris_isac_baselines.seeds import evaluation_seeds
from ris_isac_baselines.task import Task, task_of
from ris_isac_gym import InputError, steering_vectors
from ris_isac_gym.base import Array, from_db, to_db

GAIN_TOLERANCE_DB = 0.01
_LATENCY_STEPS = 100
_LATENCY_BUDGET_S = 2.0


@dataclass(frozen=True)
class Evaluation:
    """Means over all steps of all episodes. Those in dB are taken in linear units."""

    action_mode: str
    reward: float
    reward_ci95: tuple[float, float] | None  # over episodes; None for a single one
    episode_rewards: list[float]  # the mean reward per step of each, in seed order
    reward_comm: float
    reward_sensing: float
    snr_db: float
    beam_gain_dbm: list[float]  # (K,)
    desired_gain_dbm: list[float]  # (K,)
    gains_met: float  # share of steps with every gain within 0.01 dB of its level, or above
    latency_ms: float  # the median time of one decision on one observation
    first_episode_gain_dbm: list[list[float]]  # (steps, K)
    angle_rmse_deg: float | None = None  # under tracking
    tracks_lost: float | None = None  # share of target-steps, under tracking


def evaluate(
    policy: Any,
    env: Any = "RisIsac-v0",
    episodes: int = 20,
    seed: int = 0,
    *,
    action_mode: str | None = None,
    progress: bool | str = False,
) -> Evaluation:
    """Score an object with `predict`, or a function from observation to action.

    Episode i is the env's episode for `seed + i`. `env` (an env or its id) only describes the task:
    it is not stepped. The action mode is the policy's own if it declares one, or else the env's.
    """
    task, env_mode = evaluation_task(env)
    mode = action_mode or action_mode_of(policy, env_mode)
    seeds = evaluation_seeds(seed, episodes)
    if isinstance(policy, Policy):
        policy.reseed(seed)
    batched = Actor(policy).batched
    means: dict[str, list[Array]] = defaultdict(list)
    seconds: list[float] = []
    first_gains_dbm = []
    with threadpool_limits(1), _bar(progress) as bar:
        for vector_env, observations in batches(task, mode, seeds, batched):
            actor, totals = Actor(policy), defaultdict[str, Any](float)
            steps = vector_env.world.episode_steps
            bar.total = episodes * steps
            for info in play(actor, vector_env, observations):
                for key, value in _linear_figures(info).items():
                    totals[key] += value
                if not means:
                    first_gains_dbm.append(info["beam_gain_dbm"][0].round(3).tolist())
                bar.update(vector_env.num_envs)
            for key, total in totals.items():
                means[key].append(total / steps)
            seconds += actor.seconds
        if batched:
            seconds = _single_decisions_s(policy, task, mode, seeds)
    rewards = np.concatenate(means["reward"])
    mean = {key: np.concatenate(parts).mean(0) for key, parts in means.items()}
    tracked = task.scenario.tracking
    return Evaluation(
        action_mode=mode,
        reward=float(mean["reward"]),
        reward_ci95=interval95(rewards),
        episode_rewards=rewards.tolist(),
        reward_comm=float(mean["reward_comm"]),
        reward_sensing=float(mean["reward_sensing"]),
        snr_db=float(to_db(mean["snr"])),
        beam_gain_dbm=to_db(mean["gain_mw"]).tolist(),
        desired_gain_dbm=info["desired_gain_dbm"][0].tolist(),
        gains_met=float(mean["gains_met"]),
        latency_ms=1e3 * float(np.median(seconds)),
        first_episode_gain_dbm=first_gains_dbm,
        angle_rmse_deg=float(np.sqrt(mean["square_error_deg2"])) if tracked else None,
        tracks_lost=float(mean["tracks_lost"]) if tracked else None,
    )


def episode_bounds(task: Task, seeds: range, progress: bool | str = False) -> Array:
    """Each episode's mean reward bound, from its true states: (episodes,)."""
    scenario, bounds = task.scenario, []
    with threadpool_limits(1), _bar(progress) as bar:
        for env, _ in batches(task, "perturbation", seeds, batched=True):
            link, steps, total = env.world.link, env.world.episode_steps, np.zeros(env.num_envs)
            bar.total = len(seeds) * steps
            for _ in range(steps):
                state = env.state
                directions_rad = link.directions_rad(state.target_angles_rad)
                steering = steering_vectors(directions_rad, scenario.ris_shape)
                problem = (state.ue_channel, steering, scenario.alpha, link.weights)
                total += reward_bound(*problem, scenario.comm_weight)
                env.step(np.zeros((env.num_envs, scenario.num_elements), np.float32))
                bar.update(env.num_envs)
            bounds.append(total / steps)
    return np.concatenate(bounds)


def evaluation_task(env: Any) -> tuple[Task, str]:
    """The task to test on. Refuses wrappers whose effect on a policy would be lost."""
    layer = env
    changing = (gym.ObservationWrapper, gym.ActionWrapper, gym.RewardWrapper)
    while (inner := getattr(layer, "env", None) or getattr(layer, "venv", None)) is not None:
        resized = (
            isinstance(layer, gym.Wrapper) and layer.observation_space != inner.observation_space
        )
        if resized or isinstance(layer, changing) or hasattr(layer, "norm_obs"):
            raise InputError(
                f"env is wrapped in {type(layer).__name__}, which evaluation would skip: pass the "
                "plain env, and apply the wrapper's transformation inside your policy."
            )
        layer = inner
    task, action_mode = task_of(env)
    return task.for_testing(), action_mode


def _linear_figures(info: dict[str, Array]) -> dict[str, Array]:
    figures = {key: info[key] for key in ("reward", "reward_comm", "reward_sensing")}
    figures["snr"], figures["gain_mw"] = from_db(info["snr_db"]), from_db(info["beam_gain_dbm"])
    figures["gains_met"] = info["reward_sensing"] >= from_db(-GAIN_TOLERANCE_DB)
    if "track_lost" in info:
        figures["square_error_deg2"] = np.square(info["angle_error_deg"]).mean(-1)
        figures["tracks_lost"] = info["track_lost"].mean(-1)
    return figures


def _single_decisions_s(policy: Any, task: Task, action_mode: str, seeds: range) -> list[float]:
    """A batch hides the cost per call, so decisions are timed one at a time."""
    actor = Actor(policy)
    env, observations = next(batches(task, action_mode, seeds, batched=False))
    for _ in itertools.islice(play(actor, env, observations), _LATENCY_STEPS):
        if sum(actor.seconds) > _LATENCY_BUDGET_S:
            break
    return actor.seconds


def _bar(progress: bool | str) -> tqdm:
    label = progress if isinstance(progress, str) else None
    return tqdm(desc=label, unit="step", leave=False, mininterval=0.5, disable=not progress)
