"""The true score: hand-written loops over a user's env, which share no code with `evaluate`."""

import gymnasium as gym
import numpy as np

SMALL = {"ris_shape": (3, 2), "episode_steps": 6}


def small_env(**keywords):
    return gym.make("RisIsac-v0", **SMALL | keywords)


def linear_policy(env, size=None):
    """Its action depends on every entry of the observation."""
    spaces = (getattr(env, f"single_{k}_space", None) for k in ("observation", "action"))
    shown, taken = (
        s or getattr(env, k)
        for s, k in zip(spaces, ("observation_space", "action_space"), strict=True)
    )
    inputs = int(np.prod(shown.shape))
    weights = np.random.default_rng(0).normal(
        0, 0.5 / inputs**0.5, (inputs, size or taken.shape[0])
    )
    return lambda observation: np.tanh(np.ravel(observation) @ weights).astype(np.float32)


def reward_of(info):
    """The unwrapped env's reward, whatever a wrapper made of it."""
    return (info["reward_comm"] + info["reward_sensing"]) / 2


def single_loop(policy, env, episodes, seed=0, own_reward=False):
    means = []
    for one in range(seed, seed + episodes):
        observation, done, rewards = env.reset(seed=one)[0], False, []
        getattr(policy, "reset", lambda: None)()
        while not done:
            observation, reward, terminated, truncated, info = env.step(policy(observation))
            rewards.append(reward if own_reward else reward_of(info))
            done = terminated or truncated
        means.append(np.mean(rewards))
    return means


def vector_loop(policy, env, episodes, steps=6):
    means = []
    for first in range(0, episodes, env.num_envs):
        observations, rewards = env.reset(seed=first)[0], []
        for _ in range(steps):
            observations, *_, info = env.step(np.array([policy(one) for one in observations]))
            rewards.append(reward_of(info.get("final_info", info)))
        means += list(np.mean(rewards, 0))
    return means[:episodes]


def sb3_loop(model, env, episodes, steps=6):
    """`model` has SB3's `predict`. The caller switches any training of statistics off."""
    means = []
    for first in range(0, episodes, env.num_envs):
        env.seed(first)
        observations, state, rewards = env.reset(), None, []
        for step in range(steps):
            starts = np.full(env.num_envs, step == 0)
            actions, state = model.predict(observations, state, starts, deterministic=True)
            observations, _, _, infos = env.step(actions)
            rewards.append([reward_of(info) for info in infos])
        means += list(np.mean(rewards, 0))
    return means[:episodes]
