"""From a name, a path or `module:factory` to a policy."""

import importlib
import inspect
import os
from pathlib import Path
from typing import Any

from ris_isac_baselines.agents.saved import load_agent
from ris_isac_baselines.policies.catalogue import CLASSICAL, POLICY_NAMES
from ris_isac_baselines.policies.files import FACTORY, search_working_folder
from ris_isac_baselines.policies.tuning import needs_tuning, tuned_options
from ris_isac_baselines.task import Task, task_of
from ris_isac_gym.base import InputError, choice, unknown
from ris_isac_gym.control import ACTION_MODES


def make_policy(name: str | os.PathLike[str], env: Any, **options: Any) -> Any:
    """A policy for `env`, in its action mode.

    `name` is one of `POLICY_NAMES`, the path of a training run or agent file, an SB3 `.zip` (whose
    pickle is run), or `module:factory` for a function of the env. Classical ones take `options`.
    """
    task, action_mode = task_of(env)
    return resolve(name, task, action_mode, **options)[0]


def check_name(name: str | os.PathLike[str]) -> None:
    """Refuse a name that `resolve` could not find, without building anything."""
    if not (name in POLICY_NAMES or Path(name).exists() or FACTORY.fullmatch(str(name))):
        if Path(name).suffix or Path(name).name != str(name):
            raise InputError(f"{name}: there is no such agent file or run folder. Check the path.")
        raise unknown("policy", name, POLICY_NAMES)


def resolve(
    name: str | os.PathLike[str], task: Task, action_mode: str | None = None, **options: Any
) -> tuple[Any, str]:
    """The policy and its action mode, which is the policy's own unless `action_mode` is given."""
    check_name(name)
    if isinstance(name, str) and name in CLASSICAL:
        cls = CLASSICAL[name]
        mode = action_mode or cls.modes[0]
        known = list(inspect.signature(cls).parameters)[2:]
        for key in options.keys() - known:
            raise unknown(f"option of {name}", key, known or ["(none)"])
        if mode not in cls.modes:
            cls(task.scenario, mode)  # refuses, before any time goes into tuning
        if needs_tuning(name, task) and not options.keys() >= set(known):
            options = {**tuned_options(name, task), **options}
        return cls(task.scenario, mode, **options), mode
    if options:
        raise InputError(f"{name} takes no options: drop {', '.join(options)}.")
    if not Path(name).exists() and (match := FACTORY.fullmatch(str(name))):
        return _from_factory(match[1], match[2], match[3], task, action_mode)
    if Path(name).suffix == ".zip":
        from ris_isac_baselines.agents.sb3_zip import load_sb3_zip

        return load_sb3_zip(Path(name), task, action_mode)
    agent = load_agent(name, task.scenario, action_mode)
    return agent, agent.action_mode


def _from_factory(
    module: str, function: str, stated_mode: str | None, task: Task, action_mode: str | None
) -> tuple[Any, str]:
    """`module:factory@beams` builds the policy for an env in that mode."""
    search_working_folder()
    try:
        factory = getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError) as error:
        raise InputError(f"Cannot load {module}:{function}: {error}. Check the name.") from error
    mode = choice(*ACTION_MODES)("action mode", stated_mode or action_mode or "perturbation")
    policy = factory(task.make(mode))
    return policy, action_mode or action_mode_of(policy, mode)


def action_mode_of(policy: Any, default: str) -> str:
    """The mode that a policy, or the observation space it was built on, declares."""
    space = getattr(policy, "observation_space", None)
    return getattr(policy, "action_mode", None) or getattr(space, "action_mode", default)
