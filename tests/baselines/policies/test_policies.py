import gymnasium as gym
import numpy as np
import pytest
import truth

from ris_isac_baselines import compare, designs, evaluate, make_policy
from ris_isac_gym import PRESETS, InputError, steering_vectors

DESIGNED = [
    "comm-only",
    "closed-form",
    "closed-form-tuned",
    "sdr",
    "aligned",
    "iterative",
    "constant",
]


@pytest.mark.parametrize("env_id", list(PRESETS)[:4])
def test_no_policy_exceeds_the_bound_at_any_step(env_id):
    env = gym.make_vec(env_id, 3)
    for name in ["random", *DESIGNED, "aware"]:
        policy, observations = make_policy(name, env), env.reset(seed=0)[0]
        for _ in range(4):
            steering = steering_vectors(env.state.target_angles_rad, (21, 21))
            bound = designs.reward_bound(env.state.ue_channel, steering, 0.5)
            actions = policy.predict(observations)[0]
            assert actions in env.action_space
            observations, rewards, *_ = env.step(actions)
            assert (rewards <= bound).all()


@pytest.mark.parametrize("name", DESIGNED)
def test_a_policy_scores_alike_in_each_mode_alone_or_in_a_batch(name):
    single, vector = gym.make("RisIsac-v0"), gym.make_vec("RisIsac-v0", 3, action_mode="phases")
    alone = single.step(make_policy(name, single).predict(single.reset(seed=2)[0])[0])
    together = vector.step(make_policy(name, vector).predict(vector.reset(seed=0)[0])[0])
    assert alone[1] == pytest.approx(together[1][2], abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"ridge": 0.1}, {"priority": "sensing"}])
def test_the_closed_form_policy_is_the_design_on_the_true_state(options):
    env = gym.make("RisIsac-v0", ris_shape=(9, 6), target_weights=(3, 1))
    observation, _ = env.reset(seed=0)
    state = env.unwrapped.state
    problem = (state.ue_channel, steering_vectors(state.target_angles_rad, (9, 6)), 0.5, (3, 1))
    reward = env.step(make_policy("closed-form", env, **options).predict(observation)[0])[1]
    assert reward == pytest.approx(
        truth.reward(designs.closed_form(*problem, **options), *problem), abs=1e-5
    )


def test_sdr_cvxpy_acts_on_a_small_surface_and_warns_on_a_large_one():
    env = gym.make("RisIsac-v0", ris_shape=(3, 3), episode_steps=3)
    ours, theirs = (
        evaluate(make_policy(name, env), env, 1).reward for name in ("sdr", "sdr-cvxpy")
    )
    assert ours == pytest.approx(theirs, abs=0.01)
    with pytest.warns(UserWarning, match="minutes"):
        make_policy("sdr-cvxpy", "RisIsac-v0")


def test_bad_requests_are_refused():
    env = gym.make("RisIsac-v0")
    with pytest.raises(InputError, match="cannot be expressed in action_mode='beams'"):
        make_policy("sdr", gym.make("RisIsac-v0", action_mode="beams"))
    with pytest.raises(InputError, match="Did you mean 'closed-form'"):
        make_policy("closedform", env)
    with pytest.raises(InputError, match="Did you mean 'ridge'"):
        make_policy("closed-form", env, rigde=1)
    for observation, cause in ((np.zeros(5), "shape"), (np.full(887, np.nan), "NaN")):
        with pytest.raises(InputError, match=cause):
            make_policy("closed-form", env).predict(observation)


def test_the_order_of_the_classical_policies():
    result = compare(DESIGNED, episodes=4)
    reward = {name: row["reward"] for name, row in result["policies"].items()}
    assert reward["comm-only"] < reward["closed-form"] < reward["closed-form-tuned"] < reward["sdr"]
    assert reward["aligned"] > 0.9
    assert reward["iterative"] >= 0.975 * result["reward_bound"]


@pytest.mark.parametrize("env_id", list(PRESETS)[1:4])
def test_the_aware_baseline_beats_the_unaware_optimiser(env_id):
    aware, unaware = (
        evaluate(make_policy(n, env_id), env_id, 6).reward for n in ("aware", "iterative")
    )
    assert aware > unaware + 0.02


@pytest.mark.parametrize("seed", range(5))
def test_no_change_of_one_element_improves_on_coordinate_ascent(seed):
    env = gym.make("RisIsacHardware-v0", ris_shape=(6, 5), action_mode="phases")
    observation, _ = env.reset(seed=seed)
    state = env.unwrapped.state
    action = make_policy("aware", env).predict(observation)[0]
    phases = np.pi * (action + np.concatenate([turn * np.eye(30) for turn in (0.5, 1, 1.5)]))
    v = (0.8 * ((np.sin(phases - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2) * np.exp(1j * phases)
    a = steering_vectors(state.target_angles_rad, (6, 5))
    neighbours = truth.reward(v.conj() * truth.g2((6, 5)), state.ue_channel, a, 0.5)
    assert neighbours.max() <= env.step(action)[1] + 1e-5


def test_the_predicted_channel_has_the_correlation_that_theory_gives():
    env = gym.make_vec("RisIsacDelayed-v0", 64)
    policy, observations = make_policy("aware", env), env.reset(seed=0)[0]
    predicted, share = policy.predict_channel(policy.layout.decode(observations))
    true = env.state.ue_channel
    overlap = abs((true.conj() * predicted).sum(1)) ** 2
    overlap /= (abs(true) ** 2).sum(1) * (abs(predicted) ** 2).sum(1)
    assert overlap.mean() == pytest.approx(share, abs=0.01)
