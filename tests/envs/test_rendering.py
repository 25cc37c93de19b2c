import itertools

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from ris_isac_gym import Link, Scenario
from ris_isac_gym.envs.rendering import SceneMap, Viewer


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


@pytest.mark.parametrize(
    "fields", [{}, {"target_height_m": 30, "element_pattern_exponent": 2, "sensing_streams": 1}]
)
def test_the_general_system_shows_its_gains_users_rates_and_wall(fields):
    env = gym.make("RisIsacMultiUser-v0", ris_shape=(4, 3), **fields).unwrapped
    env.reset(seed=1)
    state = env.state
    info = env.step(np.random.default_rng(0).uniform(-1, 1, env.action_space.shape))[-1]
    viewer = Viewer(env.world.link)
    viewer.draw(env.world)
    scene, *_, rates = viewer._figure.axes
    (image,) = scene.images

    def shown_dbm(place_m):
        left, right, bottom, top = image.get_extent()
        last = len(image.get_array()) - 1
        row, column = (
            (place_m.imag - bottom) / (top - bottom),
            (place_m.real - left) / (right - left),
        )
        return image.get_array()[round(row * last), round(column * last)]

    ris_m = complex(*env.scenario.ris_position_m)
    targets_m = ris_m + state.target_ranges_m * np.exp(1j * state.target_angles_rad)
    assert list(map(shown_dbm, targets_m)) == pytest.approx(info["beam_gain_dbm"], abs=0.3)
    assert shown_dbm(ris_m + 3j) < -200
    wall = next(line for line in scene.lines if line.get_label() == "wall")
    assert wall.get_ydata() == pytest.approx(ris_m.imag)
    places = {text.get_text(): text.xy for text in scene.texts}
    np.testing.assert_allclose([places[f"U{u}"] for u in (1, 2, 3, 4)], state.ue_positions_m)
    assert [bar.get_height() for bar in rates.patches] == pytest.approx(info["rate_bps_hz"])
