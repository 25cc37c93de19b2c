"""A task: all that fixes an env's episodes and rewards, whatever its action mode or batch size."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import gymnasium as gym

from ris_isac_gym import RisIsacEnv, RisIsacVectorEnv, Scenario, make_scenario
from ris_isac_gym.base import refuse
from ris_isac_gym.control import RewardFunction
from ris_isac_gym.physics import MotionModel
from ris_isac_gym.scenario import DEFAULT_ENV_ID


@dataclass(frozen=True)
class Task:
    scenario: Scenario
    env_id: str = DEFAULT_ENV_ID
    reward_fn: RewardFunction | None = None
    motion: MotionModel | None = None

    def make_vec(self, num_envs: int, action_mode: str, **options: Any) -> RisIsacVectorEnv:
        return RisIsacVectorEnv(num_envs, **self._arguments(action_mode), **options)

    def make(self, action_mode: str, **options: Any) -> RisIsacEnv:
        return RisIsacEnv(**self._arguments(action_mode), **options)

    def _arguments(self, action_mode: str) -> dict[str, Any]:
        return {**vars(self), "scenario": vars(self.scenario), "action_mode": action_mode}

    def changed(self, **fields: Any) -> "Task":
        """The same task with some scenario fields replaced."""
        return dataclasses.replace(self, scenario=dataclasses.replace(self.scenario, **fields))

    def for_testing(self) -> "Task":
        """On the test part of recorded data, unless the scenario names a part."""
        held_out = self.scenario.test_fraction and self.scenario.data_split is None
        return self.changed(data_split="test") if held_out else self

    def for_training(self) -> "Task":
        """On the training part of recorded data, wherever a test part is held out."""
        return self.changed(data_split=None)


def task_of(env: Any) -> tuple[Task, str]:
    """The task and action mode of an env id or env: single or vector, wrapped or inside SB3."""
    if isinstance(env, Task):
        return env, "perturbation"
    if isinstance(env, str):
        env_id = env.removeprefix("ris_isac_gym:")
        return Task(make_scenario(None, env_id), env_id), "perturbation"
    core = getattr(env, "unwrapped", env)
    if isinstance(core, RisIsacEnv | RisIsacVectorEnv):
        world = core.world
    elif hasattr(core, "get_attr"):
        inner = core.get_attr("unwrapped")[0]
        return task_of(core.envs[0] if hasattr(core, "envs") else inner)
    else:
        raise refuse("env", env, "give an env from gym.make('RisIsac-v0'), or its id")
    task = Task(core.scenario, core.env_id, world.reward_fn, world.motion)
    limit = env.spec.max_episode_steps if isinstance(env, gym.Env) and env.spec else None
    if limit and limit < core.scenario.episode_steps:
        task = task.changed(episode_steps=limit)
    return task, world.action_mode
