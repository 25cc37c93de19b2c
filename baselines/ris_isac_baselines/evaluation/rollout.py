"""Playing a policy, ours or anyone's, through seeded episodes."""

import inspect
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ris_isac_baselines.policies.base import Policy
from ris_isac_baselines.task import Task
from ris_isac_gym import RisIsacVectorEnv
from ris_isac_gym.base import Array, refuse
from ris_isac_gym.control import checked_action
from ris_isac_gym.envs import batch_limit

_BATCH_VALUES = 2**17


class Actor:
    """One way to call a callable or an object with `predict`, through one batch of episodes."""

    def __init__(self, policy: Any) -> None:
        self._call = getattr(policy, "predict", policy)
        if not callable(self._call):
            raise refuse("policy", policy, "give an object with predict(), or a function")
        self.batched = takes_batches(policy)
        self.seconds: list[float] = []  # of each call
        self._state = None
        self._accepts = set(_keywords(self._call))

    def __call__(self, observations: Array) -> Any:
        """(B, ·) → actions (B, ·). B is 1 unless the policy takes batches."""
        offered = {
            "state": self._state,
            "episode_start": np.full(len(observations), not self.seconds),
            "deterministic": True,
        }
        keywords = {key: value for key, value in offered.items() if key in self._accepts}
        start_s = time.perf_counter()
        action = self._call(observations if self.batched else observations[0], **keywords)
        self.seconds.append(time.perf_counter() - start_s)
        if isinstance(action, tuple) and len(action) == 2 and np.ndim(action[0]):
            action, self._state = action
        return action if self.batched else np.asarray(action)[None]


def _keywords(function: Callable[..., Any]) -> list[str]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a builtin without a signature
        return []
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return ["state", "episode_start", "deterministic"]
    return [parameter.name for parameter in parameters[1:]]


def takes_batches(policy: Any) -> bool:
    """True for our policies, SB3's, and any other that sets `batched = True`."""
    if hasattr(policy, "batched") or "stable_baselines3" not in sys.modules:
        return bool(getattr(policy, "batched", False))
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(policy, BaseAlgorithm | BasePolicy)


def batches(
    task: Task, action_mode: str, seeds: range, batched: bool
) -> Iterator[tuple[RisIsacVectorEnv, Array]]:
    """Envs that have just been reset to consecutive runs of `seeds`, with their observations."""
    size = batch_limit(task.scenario, _BATCH_VALUES) if batched else 1
    env = None
    for first in range(seeds.start, seeds.stop, size):
        count = min(size, seeds.stop - first)
        if env is None or env.num_envs != count:
            env = task.make_vec(count, action_mode)
        yield env, env.reset(seed=first)[0]


def play(actor: Actor, env: RisIsacVectorEnv, observations: Array) -> Iterator[dict[str, Array]]:
    """Each step's `info`, with its `reward`, until the episodes end."""
    while not env.world.finished:
        actions = actor(observations)
        if not actor.batched:  # so that an error speaks of the shape the policy should give
            actions = checked_action(actions[0], env.world.action_space.shape)[None]
        observations, reward, _, _, info = env.step(actions)
        yield {"reward": reward} | {key: value for key, value in info.items() if key[0] != "_"}


def mean_reward(policy: Policy, task: Task, seeds: range) -> float:
    """The reward per step, for tuning and validation."""
    rewards = [
        step["reward"]
        for env, observations in batches(task, policy.action_mode, seeds, batched=True)
        for step in play(Actor(policy), env, observations)
    ]
    return float(np.concatenate(rewards).mean())
