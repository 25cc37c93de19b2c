"""Many policies on identical episodes, as one result that can be stored."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ris_isac_baselines.agents.saved import MisfitError
from ris_isac_baselines.evaluation.evaluate import episode_bounds, evaluate, evaluation_task
from ris_isac_baselines.evaluation.statistics import interval95
from ris_isac_baselines.policies.catalogue import default_policies
from ris_isac_baselines.policies.registry import action_mode_of, check_name, resolve
from ris_isac_baselines.provenance import versions
from ris_isac_baselines.seeds import evaluation_seeds
from ris_isac_baselines.task import Task
from ris_isac_gym.base import require

RESULT_FORMAT = 1
BASELINE = "closed-form"


def compare(
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    env: Any = "RisIsac-v0",
    episodes: int = 20,
    seed: int = 0,
    *,
    baseline: str = BASELINE,
    progress: bool = False,
) -> dict[str, Any]:
    """The result that `ris-isac compare --json` writes.

    `policies` lists anything `make_policy` takes; as a mapping it gives each a label, and may hold
    objects and functions. Each acts in its own action mode. Paired differences are against
    `baseline`, which is scored too if it is not among them.
    """
    task, env_mode = evaluation_task(env)
    seeds = evaluation_seeds(seed, episodes)
    task.make_vec(1, env_mode)  # reads any recorded data now, so that its errors come first
    entries = _labelled(default_policies(task) if policies is None else policies)
    built = _build(entries, task, env_mode, skip_misfits=policies is None)
    unlisted = {} if baseline in built else _build({baseline: baseline}, task, env_mode, False)
    scores = {
        label: evaluate(policy, task, episodes, seed, action_mode=mode, progress=progress and label)
        for label, (policy, mode) in (built | unlisted).items()
    }
    bound = None
    if task.reward_fn is None:  # the bound is one on our reward
        bound = float(episode_bounds(task, seeds, progress and "reward bound").mean())
    rows = {}
    for label in built:
        score = scores[label]
        differences = np.subtract(score.episode_rewards, scores[baseline].episode_rewards)
        rows[label] = dataclasses.asdict(score) | {
            "bound_share": score.reward / bound if bound else None,
            "difference": float(differences.mean()),
            "difference_ci95": interval95(differences),
        }
    return {
        "format": RESULT_FORMAT,
        "env_id": task.env_id,
        "seeds": list(seeds),
        "baseline": baseline,
        "reward_bound": bound,
        "policies": rows,
        "scenario": task.scenario.to_dict(),
        "versions": versions(),
    }


def _labelled(policies: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        listed = policies.split(",") if isinstance(policies, str) else policies
        pairs = [
            (str(p) if _is_name(p) else getattr(p, "name", None) or _title(p), p) for p in listed
        ]
    labels = [label for label, _ in pairs]
    require(labels, "policies is empty: name at least one.")
    for label, policy in pairs:
        require(
            labels.count(label) == 1, f"The policy {label!r} is listed twice: drop or label one."
        )
        if _is_name(policy):
            check_name(policy)
    return dict(pairs)


def _is_name(policy: Any) -> bool:
    return isinstance(policy, str | os.PathLike)


def _title(policy: Any) -> str:
    return getattr(policy, "__name__", type(policy).__name__)


def _build(
    entries: dict[str, Any], task: Task, env_mode: str, skip_misfits: bool
) -> dict[str, tuple[Any, str]]:
    built = {}
    for label, entry in entries.items():
        try:
            named = _is_name(entry)
            built[label] = (
                resolve(entry, task) if named else (entry, action_mode_of(entry, env_mode))
            )
        except MisfitError as error:
            if not skip_misfits:
                raise
            warnings.warn(f"Left out: {error}", stacklevel=3)
    return built
