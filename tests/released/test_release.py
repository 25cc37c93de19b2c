"""The promises of commit 13535b9. Its own code wrote `fixtures/`: never write them again."""

import csv
import functools
import importlib
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from released import promises

from ris_isac_baselines import evaluate, make_policy
from ris_isac_gym import make_scenario

FIXTURES = Path(__file__).with_name("fixtures")


def stored(name):
    return json.loads((FIXTURES / name).read_text("utf-8"))


def column(path, key):
    with Path(path).open() as stream:
        return [float(row[key]) for row in csv.DictReader(stream)]


@pytest.mark.parametrize("name", promises.EPISODES)
def test_episodes_repeat(name):
    """If this fails, published numbers no longer repeat: give the change a new -vN."""
    expected = np.load(FIXTURES / "episodes.npz")[name]
    rows = promises.episode(*promises.EPISODES[name])
    np.testing.assert_allclose(rows[:, 0], expected[:, 0], atol=1e-5)
    np.testing.assert_allclose(rows, expected, atol=2e-3)


def accepts_old_calls(old, new):
    """The old positional arguments lead, each old keyword exists, and nothing new is required."""
    names = [argument.strip("*=") for argument in new]
    positional = [argument.strip("=") for argument in old if argument[0] != "*"]
    required = {argument.strip("*") for argument in old if argument[-1] != "="}
    return (
        [argument.strip("=") for argument in new[: len(positional)]] == positional
        and all(argument.strip("*=") in names for argument in old)
        and all(argument.strip("*") in required for argument in new if argument[-1] != "=")
    )


def test_public_names_keep_their_paths_and_arguments():
    broken = []
    for key, old in stored("interface.json").items():
        path, name = key.split(":")
        try:
            value = functools.reduce(getattr, name.split("."), importlib.import_module(path))
        except (ImportError, AttributeError):
            broken.append(key)
            continue
        if old is not None and not accepts_old_calls(old, promises.arguments(value)):
            broken.append(f"{key}({', '.join(old)})")
    assert broken == []


@pytest.mark.parametrize("suffix", ["toml", "yaml", "json"])
def test_scenario_files_open(suffix):
    expected = make_scenario(None, "RisIsacDelayed-v0", alpha=0.7, **promises.SMALL)
    assert make_scenario(FIXTURES / f"scenario.{suffix}") == expected


def test_a_result_repeats_and_prints(cli):
    from ris_isac_baselines.reports import page, tables

    old = stored("result.json")
    arguments = ["--policies", "closed-form,iterative", "--episodes", 3, "--json", "new.json"]
    assert cli("compare", "--scenario", FIXTURES / "result.json", *arguments)[0] == 0
    new = json.loads(Path("new.json").read_text("utf-8"))
    assert new["reward_bound"] == pytest.approx(old["reward_bound"], abs=3e-5)
    for name, row in old["policies"].items():
        assert new["policies"][name].keys() >= row.keys()
        rewards = new["policies"][name]["episode_rewards"]
        assert rewards == pytest.approx(row["episode_rewards"], abs=1e-4)
    reward = f"{old['policies']['iterative']['reward']:.4f}"
    for text in (tables.text_table(old, []), tables.latex_table(old), page.html_report(old, [])):
        assert reward in text


@pytest.mark.parametrize("name", ["agent.npz", "mlp.zip", "element.zip"])
def test_agents_and_zips_act_as_they_did(name):
    mode = "beams" if name == "agent.npz" else "perturbation"
    env = gym.make("RisIsac-v0", action_mode=mode, **promises.SMALL)
    score = evaluate(make_policy(FIXTURES / name, env), env, 3)
    assert score.episode_rewards == pytest.approx(stored("rewards.json")[name], abs=1e-5)


@pytest.mark.parametrize("name", ["mlp.zip", "element.zip"])
def test_sb3_itself_loads_the_zips_and_trains_on(name):
    from stable_baselines3 import PPO

    model = PPO.load(FIXTURES / name, gym.make("RisIsac-v0", **promises.SMALL))
    assert model.observation_space.scenario == make_scenario(**promises.SMALL)
    assert model.learn(64, reset_num_timesteps=False).num_timesteps == 128


def test_an_unfinished_run_ends_as_the_unbroken_one_did(cli):
    shutil.copytree(FIXTURES / "unfinished", "run")
    assert cli("train", "--resume", "--out", "run")[0] == 0
    for key in ("steps", "validation_reward"):
        expected = column(FIXTURES / "whole-curve.csv", key)
        assert column("run/curve.csv", key) == pytest.approx(expected, abs=1e-4)


def test_a_sweep_folder_is_used_without_training_again(cli):
    shutil.copytree(FIXTURES / "sweep", "sweep")
    (agent,) = Path("sweep").rglob("agent.npz")
    written_ns = agent.stat().st_mtime_ns
    grid = ["--algos", "aligned,ppo-beams", "--seeds", "0", "--vary", "alpha=0.3", "--episodes", 2]
    recipe = [f"{key}={json.dumps(value)}" for key, value in promises.RECIPE.items()]
    fields = ["ris_shape=3,2", "episode_steps=5"]
    assert cli("sweep", "--out", "sweep", *grid, "--hp", *recipe, "--set", *fields)[0] == 0
    assert [path.stat().st_mtime_ns for path in Path("sweep").rglob("agent.npz")] == [written_ns]
    expected = column(FIXTURES / "sweep" / "sweep.csv", "reward")
    assert column("sweep/sweep.csv", "reward") == pytest.approx(expected, abs=1e-5)
