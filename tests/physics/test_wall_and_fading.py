import warnings

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from ris_isac_gym import InputError, PhysicsWarning, Scenario, beampattern
from ris_isac_gym.physics import water_filling

ID = "RisIsacMultiUser-v0"


@given(
    normal_deg=st.floats(-180, 180),
    incidence_deg=st.floats(-70, 70),
    rise_m=st.floats(-20, 20),
    spacing=st.floats(0.2, 0.5),
)
def test_equal_phases_reflect_as_a_mirror_does(normal_deg, incidence_deg, rise_m, spacing):
    toward_bs = np.radians(normal_deg + incidence_deg)
    scenario = Scenario(
        ris_mount="wall",
        ris_azimuth_deg=normal_deg,
        ris_position_m=(0, 0),
        bs_position_m=(40 * np.cos(toward_bs), 40 * np.sin(toward_bs)),
        bs_height_m=rise_m,
        element_spacing=spacing,
    )
    offsets_deg = np.arange(-8, 8.1, 0.25)
    mirror_deg, down_deg = normal_deg - incidence_deg, -np.degrees(np.arctan2(rise_m, 40))
    gains = beampattern(scenario, np.zeros(441), mirror_deg + offsets_deg, elevation_deg=down_deg)
    assert offsets_deg[gains.argmax()] == 0
    loss_db = 30 + 22 * np.log10(np.hypot(40, rise_m))
    assert gains.max() == pytest.approx(30 + 10 * np.log10(11 * 441**2) - loss_db, abs=1e-3)
    assert beampattern(scenario, np.zeros(441), normal_deg + 180 + incidence_deg) == -300


def test_the_beampattern_is_the_papers_and_the_envs():
    phases_rad, angles_deg = np.random.default_rng(0).uniform(-3, 3, (2, 441)), [10, 65, 200]
    wanted = truth.snr_and_gains_db(
        np.exp(1j * phases_rad[1]), np.ones(441), np.radians(angles_deg), (21, 21)
    )[1]
    np.testing.assert_allclose(
        beampattern(Scenario(), phases_rad, angles_deg)[1], wanted, atol=1e-3
    )
    env = gym.make(ID, element_pattern_exponent=1, sensing_streams=1).unwrapped
    env.reset(seed=0)
    state, info = env.state, env.step(env.action_space.sample())[4]
    gains_dbm = beampattern(
        env.scenario,
        env.applied.coefficients,
        np.degrees(state.target_angles_rad),
        precoder=env.applied.precoder,
        bs_ris_channel=state.bs_ris_channel,
    )
    np.testing.assert_allclose(gains_dbm, info["beam_gain_dbm"], atol=1e-3)


@pytest.mark.parametrize("phases", [np.zeros(440), np.full(441, np.nan), "flat"])
def test_the_beampattern_refuses_bad_phases(phases):
    with pytest.raises(InputError, match="phases_rad"):
        beampattern(Scenario(), phases)


@pytest.mark.parametrize("seed", range(4))
def test_water_filling_is_the_convex_optimum(seed):
    rng = np.random.default_rng(seed)
    gains, weights = 10 ** rng.uniform(-1, 2, 5) * (np.arange(5) != seed), rng.random(5)
    weights[3] = 0
    shares = cp.Variable(5, nonneg=True)
    goal = cp.Maximize(weights @ cp.log(1 + cp.multiply(gains, shares)))
    best = cp.Problem(goal, [cp.sum(shares) <= 1]).solve()
    ours = water_filling(gains, weights)
    assert ours.sum() == pytest.approx(1)
    assert weights @ np.log1p(gains * ours) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("name", ["ue_channels", "direct_channels"])
def test_jakes_fading_follows_the_bessel_function_at_every_lag(name):
    fields = {"rician_factor": 0, "doppler_hz": 16.7, "ris_shape": (4, 2), "ue_area_radius_m": 0}
    env = gym.make_vec(ID, 200, fading="jakes", episode_steps=12, **fields)
    env.reset(seed=0)
    channels = []
    for _ in range(12):
        channels.append(getattr(env.state, name))
        env.step(np.zeros(env.action_space.shape))
    found = [np.mean(one * channels[0].conj()) / np.mean(abs(channels[0]) ** 2) for one in channels]
    np.testing.assert_allclose(found, j0(2 * np.pi * 0.167 * np.arange(12)), atol=0.04)


@pytest.mark.parametrize(
    ("env_id", "fields", "says"),
    [
        ("RisIsac-v0", {"ris_shape": (128, 128), "bs_position_m": (25, 30)}, "BS to the RIS"),
        ("RisIsac-v0", {"ris_shape": (128, 128), "ue_position_m": (33, 30)}, "RIS to a user"),
        (ID, {"direct_loss_exponent": 0, "direct_reference_loss_db": 0}, "BS to a user"),
        (ID, {"ue_positions_m": [(60, 0), (60, 40)]}, "user is behind the wall"),
        (ID, {"ue_position_m": (60, 20)}, "user can be behind the wall"),
        (ID, {"bs_position_m": (0, 50)}, "BS is behind the wall"),
        (ID, {"target_angles_deg": (-90, 65)}, "Target 1 is behind the wall"),
    ],
)
def test_a_scene_outside_the_model_gets_a_warning_and_finite_numbers(env_id, fields, says):
    with pytest.warns(PhysicsWarning, match=says):
        env = gym.make(env_id, **fields)
    env.reset(seed=0)
    observation, reward, *_, info = env.step(env.action_space.sample())
    assert observation in env.observation_space
    assert all(np.isfinite(value).all() for value in (reward, *info.values()))


def test_a_target_that_walks_behind_the_wall_is_reported_once():
    def motion(scenario, rng, samples):
        return np.linspace([-1.5, -1.5], [-1.5, 0.5], samples), np.full((samples, 2), 50.0)

    env = gym.make(ID, motion=motion)
    with pytest.warns(PhysicsWarning, match="Target 1"):
        env.reset(seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env.reset()
