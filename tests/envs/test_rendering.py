import gymnasium as gym
import matplotlib
import numpy as np
import pytest


@pytest.mark.parametrize("fields", [{}, {"ris_shape": (1, 1), "num_targets": 32, "alpha": 0}])
def test_frames_show_the_latest_action(fields):
    env = gym.make("RisIsac-v0", render_mode="rgb_array", **fields)
    env.reset(seed=0)
    first = env.render()
    assert (first.shape, first.dtype) == ((640, 480, 3), np.uint8)
    np.testing.assert_array_equal(env.render(), first)
    env.step(env.action_space.sample())
    assert (env.render() != first).any()
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), first)


def test_human_mode_without_a_display_says_so():
    matplotlib.use("agg")
    env = gym.make("RisIsac-v0", render_mode="human")
    with pytest.warns(UserWarning, match="no display"):
        env.reset(seed=0)
    assert env.render() is None
    env.close()
