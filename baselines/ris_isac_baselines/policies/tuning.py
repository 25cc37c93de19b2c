"""The free parameters of classical policies, tuned for the reward on training seeds."""

import functools
import json
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ris_isac_baselines.evaluation.rollout import mean_reward
from ris_isac_baselines.policies.aware import AwarePolicy
from ris_isac_baselines.policies.base import Policy
from ris_isac_baselines.policies.reference import ConstantPolicy, TunedClosedFormPolicy
from ris_isac_baselines.seeds import tuning_seeds
from ris_isac_baselines.task import Task
from ris_isac_gym import make_scenario
from ris_isac_gym.base import Array

TUNED_FILE = "tuned.json"
TUNABLE = {cls.name: cls for cls in (TunedClosedFormPolicy, ConstantPolicy, AwarePolicy)}
_QUICK_EPISODES = 12
_QUICK_VALUES = 2**20  # array entries in one quick episode; larger scenes get shorter ones


def needs_tuning(name: str, task: Task) -> bool:
    return task.scenario.tracking if name == AwarePolicy.name else name in TUNABLE


@functools.lru_cache(maxsize=64)
def tuned_options(name: str, task: Task) -> dict[str, Any]:
    """Stored values for a preset, and a quick search for any other task."""
    stored = json.loads(files(__package__).joinpath(TUNED_FILE).read_text())["presets"]
    for env_id, options in stored.items():
        if task == Task(make_scenario(None, env_id), task.env_id):
            return options[name]
    scenario = task.scenario
    steps = max(10, _QUICK_VALUES // (scenario.num_elements * (1 + sum(scenario.sector_samples))))
    shorter = task.changed(episode_steps=min(scenario.episode_steps, steps, 200))
    return tune(TUNABLE[name], shorter, _QUICK_EPISODES, evaluations=40)


def tune(policy_class: type[Policy], task: Task, episodes: int, evaluations: int) -> dict[str, Any]:
    """The options of highest mean reward: the best of a few starts, refined by Nelder–Mead."""
    task = task.for_training()
    scenario = task.scenario

    def search(options_of: Callable[[Array], dict[str, Any]], starts: Any, bounds: Any) -> Array:
        def loss(x: Array) -> float:
            policy = policy_class(scenario, policy_class.modes[0], **options_of(x))
            return -mean_reward(policy, task, tuning_seeds(episodes))

        start, (low, high) = min(np.array(starts, float), key=loss), np.transpose(bounds)
        sides = np.where(start < (low + high) / 2, 0.06, -0.06) * (high - low)
        simplex = np.vstack([start, start + np.diag(sides)])
        limits = {"maxfev": evaluations, "initial_simplex": simplex, "xatol": 2e-3, "fatol": 2e-5}
        return minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=limits).x

    def named(names: tuple[str, ...], starts: Any, bounds: Any) -> dict[str, Any]:
        def options_of(x: Array) -> dict[str, Any]:
            return dict(zip(names, x.tolist(), strict=True))

        return options_of(search(options_of, starts, bounds))

    if policy_class is TunedClosedFormPolicy:
        alphas = np.minimum(scenario.alpha * np.array([0.5, 1, 1.25, 1.6, 2]), 1)
        starts: Any = [(alpha, ridge) for alpha in alphas for ridge in (0, 1 - alpha**2, 4)]
        return named(("alpha", "ridge"), starts, [(0, 1), (0, 10)])
    if policy_class is AwarePolicy:
        starts = [(spread, 1, 0) for spread in (0.3, 1, 2)]
        return named(("spread", "margin_db", "boost_db"), starts, [(0, 4), (-6, 6), (-2, 4)])

    # Beam actions are scaled by each target's share, so one action for all is a close start.
    count, width = sum(scenario.sector_samples), 4 if scenario.tracking else 2
    starts = [[level] + [0] * (width - 1) for level in (0.1, 0.25, 0.35, 0.5, 0.7, 1)]
    shared = search(lambda x: {"action": np.tile(x, count)}, starts, [(-1, 1)] * width)
    action = np.tile(shared, count)
    if 1 < count <= 4:
        action = search(lambda x: {"action": x}, [action], [(-1, 1)] * len(action))
    return {"action": action.tolist()}
