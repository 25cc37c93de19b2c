"""Training in rounds. Each round is seeded afresh, so a resumed run equals an unbroken one."""

import contextlib
import importlib.util
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from ris_isac_baselines.agents.learners import Learner, build_learner
from ris_isac_baselines.agents.recipe import make_recipe
from ris_isac_baselines.agents.run_folder import RUN_FORMAT, RunFolder
from ris_isac_baselines.agents.saved import AGENT_FORMAT, Agent
from ris_isac_baselines.evaluation.rollout import mean_reward
from ris_isac_baselines.progress import progress_bar
from ris_isac_baselines.provenance import versions
from ris_isac_baselines.seeds import check_run_seed, validation_seeds
from ris_isac_baselines.task import Task, task_of
from ris_isac_gym.base import number, require
from ris_isac_gym.data import PathLike, file_error, read_archive, write_archive, write_json


def train(
    algorithm: str,
    env: Any,
    out: PathLike,
    *,
    seed: int = 0,
    hyperparameters: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int = 1,
    progress: bool = False,
) -> Path:
    """Train on an env or env id into the folder `out`, and return the best agent's file."""
    require(not (resume and overwrite), "resume and overwrite contradict each other: give one.")
    task = task_of(env)[0].for_training()
    folder = RunFolder(out)
    started = resume and folder.config.exists()
    recipe = make_recipe(algorithm, task.scenario, hyperparameters or {}, started=started)
    config = {
        "format": RUN_FORMAT,
        "algorithm": algorithm,
        "seed": check_run_seed("seed", seed),
        "env_id": task.env_id,
        "scenario": task.scenario.to_dict(),
        "recipe": recipe,
        "versions": versions(),
    }
    with _threads(number(1, 1024, whole=True)("threads", threads)):
        learner = build_learner(task, recipe, seed)  # before the folder is touched: it may refuse
        with folder.claim(config, resume, overwrite):
            if not folder.done.exists():
                _run(learner, task, config, folder, progress)
    return folder.agent


@contextlib.contextmanager
def _threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(before)


def _run(
    learner: Learner, task: Task, config: dict[str, Any], folder: RunFolder, progress: bool
) -> None:
    recipe = config["recipe"]
    curve: list[dict[str, float]] = []
    if folder.checkpoint.exists():
        header, arrays = read_archive(folder.checkpoint)
        if (header.get("kind"), header.get("format")) != ("checkpoint", RUN_FORMAT):
            raise file_error(
                folder.checkpoint, "it is not a checkpoint. Start over with --overwrite."
            )
        learner.restore_state(arrays)
        curve = header["curve"]
    start_s = time.perf_counter() - (curve[-1]["seconds"] if curve else 0)
    total = recipe["steps"]
    shown = {"initial": min(learner.steps_done, total), "unit_scale": True, "smoothing": 0.02}
    bar = progress_bar(config["algorithm"], total, show=progress, leave=True, **shown)

    def advance(count: int) -> None:
        bar.update(min(count, total - bar.n))

    with bar, _tensorboard(folder, learner.steps_done) as board:
        while learner.steps_done < recipe["steps"]:
            steps = min(recipe["round_steps"], total - learner.steps_done)
            train_reward = learner.learn_round(len(curve), steps, advance)
            network, arrays = learner.export_actor()
            header = {**config, "format": AGENT_FORMAT, "kind": "agent", "network": network}
            header["action_mode"] = recipe["action_mode"]
            agent = Agent(task.scenario, header, arrays)
            score = mean_reward(agent, task, validation_seeds(recipe["validation_episodes"]))
            row = {
                "steps": learner.steps_done,
                "seconds": round(time.perf_counter() - start_s, 1),
                "train_reward": train_reward,
                "validation_reward": score,
            }
            if all(score > earlier["validation_reward"] for earlier in curve):
                write_archive(folder.agent, {**header, "training": row}, arrays)
            curve.append(row)
            folder.write_curve(curve)
            header = {"kind": "checkpoint", "format": RUN_FORMAT, "curve": curve}
            write_archive(folder.checkpoint, header, learner.export_state())
            bar.set_postfix(validation=f"{score:.4f}", refresh=False)
            for key in ("train_reward", "validation_reward") if board else ():
                board.add_scalar(key, row[key], learner.steps_done)
    best = max(curve, key=lambda row: row["validation_reward"])
    write_json(folder.done, {"format": RUN_FORMAT, "best": best, "last": curve[-1]})


def _tensorboard(folder: RunFolder, first_step: int) -> Any:
    """A context that gives a TensorBoard writer, or None if TensorBoard is not installed."""
    if importlib.util.find_spec("tensorboard") is None:
        return contextlib.nullcontext()
    from torch.utils.tensorboard import SummaryWriter

    return SummaryWriter(str(folder.tensorboard), purge_step=first_step + 1)
