"""Measure the docs' tables and pictures, or the named parts of them. Run build_agents.py first."""

import argparse
import csv
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from build_agents import AGENTS, SEEDS, run_folder
from doc_blocks import ROOT, publish
from PIL import Image

from ris_isac_baselines import compare, evaluate, make_policy
from ris_isac_baselines.agents.saved import RELEASED_AGENTS, ScenarioNotice
from ris_isac_baselines.evaluation.compare import default_policies
from ris_isac_baselines.evaluation.rollout import mean_reward
from ris_isac_baselines.paper import reproduce
from ris_isac_baselines.policies.registry import CLASSICAL, resolve
from ris_isac_baselines.reports import tables
from ris_isac_baselines.reports.animation import episode_frames
from ris_isac_baselines.reports.plotting import new_figure, save, styles
from ris_isac_baselines.seeds import validation_seeds
from ris_isac_baselines.task import task_of
from ris_isac_gym import PRESETS, Scenario
from ris_isac_gym.scenario import DEFAULT_ENV_ID

PAGE = "docs/results.md"
IMAGES = ROOT / "docs" / "images"
EPISODES = 100
HEADLINE = ("comm-only", "closed-form", "sdr", "iterative", "constant", "ppo", "ppo-beams")


def publish_comparison(name: str, result: dict[str, Any]) -> None:
    blocks = map(tables.markdown_table, (tables.cells(result), *tables.detail_tables(result)))
    notes = [f"Reward bound: {result['reward_bound']:.4f}.", *tables.verdicts(result, [*CLASSICAL])]
    publish(PAGE, name, "\n".join([*blocks, "\n".join(f"- {note}" for note in notes)]))


def main_table() -> None:
    policies: dict[str, Any] = {name: name for name in default_policies(task_of(DEFAULT_ENV_ID)[0])}
    policies |= {name: run_folder(name, 0) for name in AGENTS if name not in RELEASED_AGENTS}
    result = compare(policies, episodes=EPISODES)
    publish_comparison(DEFAULT_ENV_ID, result)
    rows = [row for row in tables.cells(result) if row[0] in ("policy", *HEADLINE)]
    headline = [[row[i] for i in (0, 1, 3, 4, 5, 7)] for row in rows]
    publish("README.md", "headline", tables.markdown_table(headline))


def tasks() -> None:
    for env_id in list(PRESETS)[1:]:
        publish_comparison(env_id, compare(None, env_id, EPISODES))


def read_curve(name: str, seed: int) -> dict[str, Any]:
    with (run_folder(name, seed) / "curve.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


def training() -> None:
    table = [["agent", "env", "steps", "minutes on one core", "test reward of each training seed"]]
    for name, (_, env_id) in AGENTS.items():
        curves = [read_curve(name, seed) for seed in SEEDS[name]]
        agents = [resolve(run_folder(name, seed), task_of(env_id)[0])[0] for seed in SEEDS[name]]
        rewards = ", ".join(f"{evaluate(agent, env_id, EPISODES).reward:.4f}" for agent in agents)
        minutes = max(curve["seconds"][-1] for curve in curves) / 60
        table.append([name, env_id, f"{curves[0]['steps'][-1]:,.0f}", f"{minutes:.1f}", rewards])
    publish(PAGE, "training", tables.markdown_table(table))

    figure, panels = new_figure(2, (10, 4.6))
    names = [name for name, (_, env_id) in AGENTS.items() if env_id == DEFAULT_ENV_ID]
    lines = {"iterative": "-", "constant": "--", "sdr": "-.", "closed-form-tuned": ":"}
    lines["closed-form"] = "-"
    task = task_of(DEFAULT_ENV_ID)[0]
    levels = {n: mean_reward(resolve(n, task)[0], task, validation_seeds(32)) for n in lines}
    for axes in panels:
        for name, style in styles(names).items():
            for seed in SEEDS[name]:
                curve = read_curve(name, seed)
                points = (curve["seconds"] / 60, curve["validation_reward"])
                axes.plot(*points, lw=1, ms=2.5, label=None if seed else name, **style)
        for name, dashes in lines.items():
            shade = "0.6" if name == "closed-form" else "black"
            axes.axhline(levels[name], color=shade, ls=dashes, lw=1, label=name)
        axes.set(xlabel="minutes of training on one core", ylabel="validation reward")
    panels[1].set_ylim(0.89, 0.94)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    save(figure, IMAGES / "learning", ["png"])


def rewards_table(name: str, policies: list[str], variants: dict[str, dict[str, Any]]) -> None:
    table = [["scenario", *policies, "bound"]]
    for label, fields in variants.items():
        result = compare(policies, gym.make(DEFAULT_ENV_ID, **fields), episodes=20, baseline="sdr")
        cells = {row[0]: row for row in tables.cells(result)}
        rewards = [f"{result['policies'][policy]['reward']:.4f}" for policy in policies]
        table.append([label, *rewards, f"{result['reward_bound']:.4f}", cells[policies[-1]][2]])
    table[0].append(f"{policies[-1]} less sdr, paired")
    publish(PAGE, name, tables.markdown_table(table))


def transfer() -> None:
    warnings.simplefilter("ignore", ScenarioNotice)
    sizes = {f"{side}×{side}": {"ris_shape": (side, side)} for side in (12, 21, 32)}
    rewards_table("transfer", ["closed-form", "sdr", "iterative", "ppo"], sizes)


def designs() -> None:
    grid = {
        f"K = {count}, α = {alpha}": {"num_targets": count, "alpha": alpha}
        for count in (1, 2, 4)
        for alpha in (0.2, 0.5, 1)
    }
    rewards_table("designs", ["closed-form", "aligned", "sdr", "iterative"], grid)


def paper() -> None:
    with tempfile.TemporaryDirectory() as folder:
        reproduce(Scenario(), Path(folder), draws=300, seed=0)
        for picture in Path(folder).glob("*.png"):
            shutil.copyfile(picture, IMAGES / f"paper-{picture.name}")
        publish("docs/paper.md", "claims", (Path(folder) / "claims.md").read_text("utf-8"))


def picture() -> None:
    task, mode = task_of(DEFAULT_ENV_ID)
    policies = {name: (make_policy(name, task), mode) for name in ("closed-form", "ppo")}
    (frame,) = episode_frames(policies, task, seed=0, most_frames=1)
    Image.fromarray(frame).quantize(255, Image.Quantize.FASTOCTREE).save(IMAGES / "scene.png")


def main() -> None:
    parts = {
        f.__name__: f for f in (main_table, tasks, training, transfer, designs, paper, picture)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
