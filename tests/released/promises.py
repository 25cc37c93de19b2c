"""What a release promises, described in the same way for the released code and for today's."""

import dataclasses
import importlib
import inspect
import pkgutil

import gymnasium as gym
import numpy as np

import ris_isac_gym  # noqa: F401

ENV_IDS = ("RisIsac-v0", "RisIsacTracking-v0", "RisIsacHardware-v0", "RisIsacDelayed-v0")
MODES = ("perturbation", "phases", "beams")
EVERY_EFFECT = {
    "tracking": True,
    "phase_bits": 3,
    "min_amplitude": 0.5,
    "phase_noise_deg": 5,
    "dead_fraction": 0.1,
    "switch_cost": 1e-4,
    "csi_delay_steps": 1,
    "csi_nmse": 0.1,
    "ue_speed_mps": 0.3,
    "target_widths_deg": (0, 2),
    "ris_shape": (7, 5),
}
EPISODES = {f"{i} {mode}": (i, {"action_mode": mode}) for i in ENV_IDS for mode in MODES}
EPISODES |= {f"every effect {m}": (ENV_IDS[0], {"action_mode": m, **EVERY_EFFECT}) for m in MODES}
SMALL = {"ris_shape": (3, 2), "episode_steps": 5}
RECIPE = {
    "steps": 120,
    "round_steps": 40,
    "num_envs": 2,
    "n_steps": 10,
    "batch_size": 20,
    "validation_episodes": 2,
    "policy_kwargs": {"net_arch": [4]},
}
_INFO = ("snr_db", "beam_gain_dbm", "desired_gain_dbm", "reward_comm", "reward_sensing")


def episode(env_id, keywords):
    """One row per tenth step: the reward, `info`, and a projection of the whole observation."""
    env, rng, rows = gym.make(env_id, **keywords), np.random.default_rng(0), []
    size = env.observation_space.shape[0]
    projection = rng.standard_normal((size, 3)) / np.sqrt(size)
    env.reset(seed=3)
    for _ in range(200):
        action = rng.uniform(-0.1, 0.5, env.action_space.shape)
        observation, reward, _, truncated, info = env.step(action)
        figures = [info[key] for key in _INFO]
        rows.append(np.hstack([reward, truncated, *figures, observation @ projection]))
    return np.array(rows[9::10])


def arguments(function):
    """Names in order, as `name`, `name=` if optional, and `*name` if keyword-only or variadic."""
    return [
        "*" * (p.kind > p.POSITIONAL_OR_KEYWORD) + p.name + "=" * _is_optional(p)
        for p in inspect.signature(function).parameters.values()
    ]


def _is_optional(p):
    return p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)


def public_interface():
    """`module:name` or `module:Class.member` → its arguments, or None if it takes none."""
    found = {}
    for package in map(importlib.import_module, ("ris_isac_gym", "ris_isac_baselines")):
        names = [m.name for m in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
        for path in [package.__name__, *(name for name in names if "__main__" not in name)]:
            module = importlib.import_module(path)
            found |= {f"{path}:{name}": None for name in getattr(module, "__all__", ())}
            source = "\n" + inspect.getsource(module)
            for name, value in vars(module).items():
                starts = (f"\ndef {name}(", f"\nclass {name}", f"\n{name} =", f"\n{name}: ")
                if name[0] != "_" and len(name) > 1 and any(s in source for s in starts):
                    found |= _described(f"{path}:{name}", value)
    return found


def _described(key, value):
    if inspect.isfunction(value):
        return {key: arguments(value)}
    if not inspect.isclass(value) or not value.__module__.startswith("ris_isac"):
        return {key: None}
    found = {key: arguments(value) if "__init__" in vars(value) else None}
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    for name, member in vars(value).items():
        if name[0] != "_" and name not in fields:
            found[f"{key}.{name}"] = arguments(member) if inspect.isfunction(member) else None
    return found
