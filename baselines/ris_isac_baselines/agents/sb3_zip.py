"""Users' own Stable-Baselines3 zips. Loading one runs the pickle inside it."""

import json
import zipfile
from pathlib import Path
from typing import Any

import stable_baselines3 as sb3

from ris_isac_baselines.agents.element_policy import ElementPolicy
from ris_isac_baselines.agents.saved import MisfitError, check_fit
from ris_isac_baselines.task import Task
from ris_isac_gym.control import ObservationSpace
from ris_isac_gym.data import file_error


def load_sb3_zip(path: Path, task: Task, action_mode: str | None) -> tuple[Any, str]:
    """The zip's policy network, and the action mode that it was trained in."""
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
        # DDPG's networks are TD3's, and A2C's are PPO's.
        algorithm: Any = sb3.SAC if ".sac." in module else sb3.TD3 if ".td3." in module else sb3.PPO
        policy = algorithm.load(path, device="cpu", buffer_size=1).policy
    except Exception as error:  # unpickling can raise anything
        problem = f"it is not a zip of SB3's PPO, A2C, SAC, TD3 or DDPG ({error!r})."
        raise file_error(path, f"{problem} Load it yourself in a module:factory.") from error
    space = policy.observation_space
    if not isinstance(space, ObservationSpace):
        raise MisfitError(
            f"{path} was not trained on this env's own observations: load it, with its wrappers, "
            "in a module:factory."
        )
    is_element = isinstance(policy, ElementPolicy)
    kind = "element" if is_element else "mlp"
    check_fit(path, space.scenario, space.action_mode, task.scenario, action_mode, kind)
    if is_element:
        env, weights = task.make(space.action_mode), policy.state_dict()
        policy = ElementPolicy(env.observation_space, env.action_space, lambda _: 0.0, policy.width)
        policy.load_state_dict(weights)
    return policy, space.action_mode
