"""The jobs of a sweep. A job's folder is named after all that decides its result."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ris_isac_baselines.agents.recipe import algorithm_names, make_recipe
from ris_isac_baselines.policies.registry import CLASSICAL
from ris_isac_baselines.seeds import check_run_seed, evaluation_seeds
from ris_isac_baselines.task import Task
from ris_isac_gym import make_scenario
from ris_isac_gym.base import number, refuse, require, unknown
from ris_isac_gym.scenario import MAX_ELEMENTS

JOB_FORMAT = 1
SHORT_NAMES = {
    "kappa": "rician_factor",
    "N": "ris_shape",
    "K": "num_targets",
    "speed": "target_speed_mps",
}
_MAX_JOBS = 100_000


@dataclass(frozen=True)
class Job:
    point: dict[str, Any]  # the varied values, as the user named them
    spec: dict[str, Any]  # what the job's process reads

    @property
    def name(self) -> str:
        digest = hashlib.sha256(json.dumps(self.spec, sort_keys=True).encode()).hexdigest()[:12]
        seed = "" if self.spec["seed"] is None else f"-seed{self.spec['seed']}"
        return f"{self.spec['algorithm']}{seed}-{digest}"


def make_jobs(
    task: Task,
    algorithms: Sequence[str],
    seeds: Sequence[int],
    axes: Mapping[str, Sequence[Any]],
    hyperparameters: Mapping[str, Any],
    episodes: int,
) -> list[Job]:
    """Every combination, checked before any runs. A classical policy needs no training seed."""
    evaluation_seeds(0, episodes)
    trainable = algorithm_names()
    for algorithm in algorithms:
        if algorithm not in (*trainable, *CLASSICAL):
            raise unknown("algorithm", algorithm, [*trainable, *CLASSICAL])
    run_seeds = list(dict.fromkeys(check_run_seed("seeds", seed) for seed in seeds))
    count = len(algorithms) * len(run_seeds) * math.prod(map(len, axes.values()))
    require(0 < count <= _MAX_JOBS, f"The sweep has {count:,} jobs: give 1 to {_MAX_JOBS:,}.")
    jobs = {}
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        fields = {SHORT_NAMES.get(k, k): _square(v) if k == "N" else v for k, v in point.items()}
        scenario = make_scenario(task.scenario.to_dict(), task.env_id, **fields)
        for algorithm in algorithms:
            learns = algorithm in trainable
            for seed in run_seeds if learns else [None]:
                spec = {
                    "format": JOB_FORMAT,
                    "algorithm": algorithm,
                    "seed": seed,
                    "recipe": make_recipe(algorithm, scenario, hyperparameters) if learns else None,
                    "episodes": episodes,
                    "env_id": task.env_id,
                    "scenario": scenario.to_dict(),
                }
                job = Job(point, spec)
                jobs[job.name] = job
    return list(jobs.values())


def _square(size: Any) -> list[int]:
    side = math.isqrt(number(1, MAX_ELEMENTS, whole=True)("N", size))
    if side**2 != size:
        raise refuse("N", size, "give a square number, or vary ris_shape=[16,8],[32,8]")
    return [side, side]
