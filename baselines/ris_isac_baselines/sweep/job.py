"""One job of a sweep, run as `python -m ris_isac_baselines.sweep.job FOLDER`."""

import sys
from pathlib import Path

from ris_isac_baselines import compare
from ris_isac_baselines.task import Task
from ris_isac_gym import Scenario
from ris_isac_gym.data import read_document, write_json


def run_job(folder: Path) -> None:
    """Train if needed, going on from any checkpoint, and score on test seeds."""
    spec = read_document(folder / "job.json")
    task = Task(Scenario(**spec["scenario"]), spec["env_id"])
    policy = name = spec["algorithm"]
    if spec["recipe"]:
        from ris_isac_baselines.agents.training import train

        recipe = spec["recipe"]
        policy = train(name, task, folder, seed=spec["seed"], hyperparameters=recipe, resume=True)
    write_json(folder / "result.json", compare({name: policy}, task, spec["episodes"]))


if __name__ == "__main__":
    run_job(Path(sys.argv[1]))
