import itertools

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from ris_isac_gym import Link, Scenario
from ris_isac_gym.envs.rendering import SceneMap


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


def frame(**fields):
    env = gym.make("RisIsac-v0", render_mode="rgb_array", ris_shape=(4, 3), **fields)
    env.reset(seed=0)
    return env.render()


def test_a_users_settings_change_no_pixel_and_are_left_alone():
    theirs = {"text.usetex": True, "font.size": 30, "image.cmap": "gray", "figure.facecolor": "k"}
    with matplotlib.rc_context(theirs):
        styled = frame()
        assert {key: matplotlib.rcParams[key] for key in theirs} == theirs
    np.testing.assert_array_equal(styled, frame())


@pytest.mark.parametrize("angles_deg", [(90, 90), (88, 90, 92), (80, 83, 86, 89, 92, 95, 98, 101)])
def test_the_labels_of_close_targets_do_not_collide(angles_deg):
    link = Link(Scenario(ris_shape=(4, 3), target_angles_deg=angles_deg))
    figure = Figure(figsize=(4, 4))
    axes, targets_m = figure.subplots(), 50 * np.exp(1j * np.radians(angles_deg))
    SceneMap(axes, link, targets_m).show(np.ones(12, complex), link.ue_offset_m, targets_m)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 3 + len(angles_deg)
    assert not any(one.overlaps(two) for one, two in itertools.combinations(boxes, 2))
