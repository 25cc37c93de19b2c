"""Writes `fixtures/`. Run it once, with the packages of the released commit on PYTHONPATH."""

import json
import os
import shutil
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import promises
from stable_baselines3 import PPO

from ris_isac_baselines import ElementPolicy, evaluate, make_policy, train
from ris_isac_baselines.agents import training
from ris_isac_baselines.cli import main

SET = ["--quiet", "--set", "ris_shape=3,2", "episode_steps=5"]


def write_runs(env):
    shutil.copyfile(train("ppo-beams", env, "whole", hyperparameters=promises.RECIPE), "agent.npz")
    learn = training._learn_round

    def stop_in_round_two(model, config, index, bar):
        if index:
            raise KeyboardInterrupt
        return learn(model, config, index, bar)

    with mock.patch.object(training, "_learn_round", stop_in_round_two):
        try:
            train("ppo-beams", env, "unfinished", hyperparameters=promises.RECIPE)
        except KeyboardInterrupt:
            Path("whole/curve.csv").rename("whole-curve.csv")
    shutil.rmtree("whole")


def write_all():
    np.savez_compressed(
        "episodes.npz",
        **{key: promises.episode(*case).astype("f4") for key, case in promises.EPISODES.items()},
    )
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in promises.public_interface().items()]
    Path("interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for suffix in ("toml", "yaml", "json"):
        main(["scenario", f"scenario.{suffix}", "--env", "RisIsacDelayed-v0", *SET, "alpha=0.7"])
    policies = ["--policies", "closed-form,iterative", "--episodes", "3"]
    main(["compare", *policies, "--json", "result.json", *SET])
    grid = ["--algos", "aligned,ppo-beams", "--seeds", "0", "--vary", "alpha=0.3"]
    recipe = [f"{key}={json.dumps(value)}" for key, value in promises.RECIPE.items()]
    main(["sweep", "--out", "sweep", *grid, "--episodes", "2", "--hp", *recipe, *SET])
    env = gym.make("RisIsac-v0", **promises.SMALL)
    write_runs(env)
    for name, policy, options in (
        ("mlp", "MlpPolicy", {"net_arch": [4]}),
        ("element", ElementPolicy, {"width": 4}),
    ):
        PPO(policy, env, n_steps=64, policy_kwargs=options, seed=1000).learn(64).save(name)
    beams = gym.make("RisIsac-v0", action_mode="beams", **promises.SMALL)
    rewards = {
        name: evaluate(make_policy(name, one), one, 3).episode_rewards
        for name, one in (("agent.npz", beams), ("mlp.zip", env), ("element.zip", env))
    }
    Path("rewards.json").write_text(json.dumps(rewards, indent=1) + "\n")
    for pattern in (".lock", "log.txt", "*.png", "*.pdf"):
        for path in Path().rglob(pattern):
            path.unlink()


if __name__ == "__main__":
    folder = Path(__file__).with_name("fixtures")
    folder.mkdir()
    os.chdir(folder)
    write_all()
