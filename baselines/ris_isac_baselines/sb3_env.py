"""The native vector env behind Stable-Baselines3's own vector interface."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from ris_isac_gym import RisIsacVectorEnv
from ris_isac_gym.base import Array, refuse
from ris_isac_gym.envs import unbatch_info
from ris_isac_gym.scenario import DEFAULT_ENV_ID


class Sb3VecEnv(VecEnv):
    """Adapts a `RisIsacVectorEnv` in its default autoreset mode; resets come on the last step."""

    def __init__(self, env: Any) -> None:
        if not isinstance(env, RisIsacVectorEnv) or env.autoreset_mode != AutoresetMode.NEXT_STEP:
            raise refuse("env", env, "give gym.make_vec(id, num_envs) with its default autoreset")
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Array:
        observation, info = self.env.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._per_env(info)
        return observation

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observation, reward, _, truncated, info = self.env.step(self._actions)
        infos = self._per_env({**info, "TimeLimit.truncated": truncated})
        if truncated.all():
            for one, last in zip(infos, observation, strict=True):
                one["terminal_observation"] = last
            observation, info = self.env.reset()
            self.reset_infos = self._per_env(info)
        return observation, reward.astype(np.float32), truncated, infos

    def _per_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        values = {key: value for key, value in info.items() if key[0] != "_"}
        return [unbatch_info(values, i) for i in range(self.num_envs)]

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> list[Array | None]:
        return list(self.env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """The sub-envs are one object, so each index gets the same answer."""
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        self._require_all(indices)
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise refuse("indices", indices, "the sub-envs are one object, so leave indices out")


def make_sb3_env(
    env_id: str = DEFAULT_ENV_ID, num_envs: int = 16, seed: int | None = None, **keywords: Any
) -> VecMonitor:
    """A monitored vector env for any SB3 algorithm. `keywords` are those of `gym.make`."""
    env = Sb3VecEnv(gym.make_vec(env_id, num_envs, **keywords))
    if seed is not None:
        env.seed(seed)
    return VecMonitor(env)
