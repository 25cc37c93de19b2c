"""A training recipe: the stored hyperparameters of an algorithm, with a user's overrides."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ris_isac_baselines.seeds import MAX_ROUNDS
from ris_isac_gym import Scenario
from ris_isac_gym.base import choice, number, require, unknown
from ris_isac_gym.control import ACTION_MODES
from ris_isac_gym.data import read_document
from ris_isac_gym.envs import MAX_ENVS, batch_limit

_STORED = Path(__file__).with_name("hyperparameters.toml")
_COUNT = number(1, 1e12, whole=True)

# The keys that are ours; every other one is SB3's.
OWN_KEYS = {
    "algorithm": choice("PPO", "SAC", "TD3", "DDPG"),
    "policy": choice("MlpPolicy", "ElementPolicy"),
    "action_mode": choice(*ACTION_MODES),
    "steps": _COUNT,
    "num_envs": number(1, MAX_ENVS, whole=True),
    "round_steps": _COUNT,
    "validation_episodes": number(1, 100_000, whole=True),
    "learning_rate": number(0, 1),
    "final_lr_share": number(0, 1),
    "action_noise": number(0, 10),
}
_CHECKS = OWN_KEYS | {"gamma": number(0, 1), "gae_lambda": number(0, 1)}
_CHECKS |= dict.fromkeys(("n_steps", "batch_size", "n_epochs", "buffer_size"), _COUNT)


def algorithm_names() -> list[str]:
    return list(read_document(_STORED))


def make_recipe(algorithm: str, scenario: Scenario, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A dotted override such as `policy_kwargs.net_arch` sets one key of a table."""
    stored = read_document(_STORED)
    if algorithm not in stored:
        raise unknown("algorithm", algorithm, stored)
    recipe = stored[algorithm]
    closed_loop = recipe.pop("closed_loop", {})
    if scenario.tracking or scenario.switch_cost:
        recipe.update(closed_loop)
    recipe["num_envs"] = min(recipe["num_envs"], batch_limit(scenario))
    for key, value in overrides.items():
        table, _, part = key.partition(".")
        recipe[table] = {**recipe.get(table, {}), part: value} if part else value
    recipe = {key: _CHECKS[key](key, v) if key in _CHECKS else v for key, v in recipe.items()}
    require(
        recipe["steps"] <= MAX_ROUNDS * recipe["round_steps"],
        f"steps={recipe['steps']} makes more than {MAX_ROUNDS:,} rounds: raise round_steps.",
    )
    return recipe
