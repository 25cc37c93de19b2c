import gymnasium as gym
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import j0

from ris_isac_gym import Link, Scenario, steering_vectors
from ris_isac_gym.base import complex_normals
from ris_isac_gym.physics import Surface, smooth_motion

BETA_UE = 10 ** (-(30 + 25 * np.log10(np.hypot(70, 50))) / 10)


@pytest.mark.parametrize("shape", [(21, 21), (8, 3), (3, 8), (1, 1), (40, 1)])
@pytest.mark.parametrize("mode", ["phases", "perturbation", "beams"])
def test_snr_gains_and_reward_match_the_matrix_equations(shape, mode):
    weights = np.array([1, 2, 5]) / 8
    fields = {"target_angles_deg": (50, 90, 120), "target_weights": (1, 2, 5), "comm_weight": 0.3}
    env = gym.make("RisIsac-v0", ris_shape=shape, action_mode=mode, bs_antennas=7, **fields)
    env.reset(seed=1)
    env.action_space.seed(1)
    for _ in range(5):
        state, action = env.unwrapped.state, env.action_space.sample()
        h, angles = state.ue_channel, state.target_angles_rad
        best = np.exp(1j * np.angle(h.conj() * truth.g2(shape)))
        if mode == "beams":
            a = np.array([truth.steering(angle, shape) for angle in angles])
            leak_phase = np.exp(1j * np.angle(a.conj() @ (h / abs(h))))
            z = 2 * weights * (action[::2] + 1j * action[1::2]) * leak_phase
            v = np.exp(-1j * np.angle(h / abs(h).mean() + z @ a)) * truth.g2(shape)
        else:
            v = np.exp(1j * np.pi * action.astype(float)) * (best if mode == "perturbation" else 1)
        snr_db, gains_dbm = truth.snr_and_gains_db(v, h, angles, shape, 7)
        _, reward, _, _, info = env.step(action)
        assert info["snr_db"] == pytest.approx(snr_db, abs=1e-3)
        assert info["beam_gain_dbm"] == pytest.approx(gains_dbm, abs=1e-3)
        comm = 10 ** ((snr_db - truth.snr_and_gains_db(best, h, angles, shape, 7)[0]) / 10)
        sensing = min(1, *10 ** ((gains_dbm - info["desired_gain_dbm"]) / 10))
        assert reward == pytest.approx(0.3 * comm + 0.7 * sensing, abs=1e-5)


def test_link_budget():
    link = Link(Scenario())
    assert 10 * np.log10(link.bs_path_gain) == pytest.approx(-65.81, abs=0.005)
    assert 10 * np.log10(link.ue_path_gain(abs(link.ue_offset_m))) == pytest.approx(
        -78.37, abs=0.005
    )
    assert link.desired_gain_mw == pytest.approx(1000 * 11 * link.bs_path_gain * (441 / 4) ** 2)
    g1 = np.exp(1j * np.pi * (np.arange(1, 12) - 6) * np.cos(np.pi / 4))
    assert abs(g1.conj() @ link.bs_beamformer()) ** 2 == pytest.approx(1000 * 11)


@given(st.floats(-7, 7), st.integers(1, 40), st.integers(1, 40))
def test_steering_matches_the_formula(angle, columns, rows):
    expected = truth.steering(angle, (columns, rows))
    np.testing.assert_allclose(steering_vectors(angle, (columns, rows))[0], expected, atol=1e-12)


def test_a_widened_beam_is_the_mean_over_pointing_errors():
    angle, spread = np.array([1.1]), np.array([0.03])
    errors = stats.norm.ppf((np.arange(2000) + 0.5) / 2000) * spread
    mean = np.mean([truth.steering(angle + error, (21, 15)) for error in errors], axis=0)
    widened = Surface((21, 15)).widened(angle, spread)[0]
    np.testing.assert_allclose(widened, mean / abs(mean).mean(), atol=0.03)


def test_beamwidth_is_where_the_power_halves():
    for shape, angle in (((21, 21), 1.57), ((32, 12), 1.0)):
        edge = angle + Surface(shape).beamwidth_rad(np.array(angle)) / 2
        response = truth.steering(angle, shape).conj() @ truth.steering(edge, shape)
        assert abs(response / np.prod(shape)) ** 2 == pytest.approx(0.5, abs=0.03)


def channels(steps, **fields):
    env = gym.make_vec("RisIsac-v0", 16, ris_shape=(4, 4), episode_steps=steps, **fields)
    env.reset(seed=0)
    record = []
    for _ in range(steps):
        record.append(env.state.ue_channel / np.sqrt(BETA_UE))
        env.step(np.zeros((16, 16)))
    return np.array(record)


@pytest.mark.parametrize(
    ("fields", "rho"),
    [
        ({"rician_factor": 1}, j0(2 * np.pi * 7 * 0.01)),
        ({"rician_factor": 0, "doppler_hz": 50}, j0(2 * np.pi * 50 * 0.01)),
        ({"rician_factor": 6, "fading": "independent"}, 0),
    ],
)
def test_fading_power_rician_factor_and_correlation(fields, rho):
    h = channels(2000, **fields)
    mean = h.mean((0, 1))
    scattered = h - mean
    variance = np.mean(abs(scattered) ** 2)
    kappa = fields["rician_factor"]
    assert np.mean(abs(h) ** 2) == pytest.approx(1, abs=0.02)
    assert np.mean(abs(mean) ** 2) / variance == pytest.approx(kappa, rel=0.04, abs=0.01)
    line_of_sight = truth.steering(np.arctan2(-50, 70), (4, 4))
    np.testing.assert_allclose(mean, np.sqrt(kappa / (1 + kappa)) * line_of_sight, atol=0.07)
    for lag in (1, 5):
        correlation = np.mean(scattered[lag:] * scattered[:-lag].conj()) / variance
        assert correlation == pytest.approx(rho**lag, abs=0.01)
    assert np.mean(abs(scattered[0]) ** 2) == pytest.approx(variance, rel=0.2)


@pytest.mark.parametrize("fields", [{"fading": "frozen"}, {"rician_factor": np.inf}])
def test_channels_that_hold_still(fields):
    h = channels(5, **fields)
    np.testing.assert_array_equal(h[0], h[-1])


def test_the_normal_sampler_is_gaussian_and_white():
    draws = complex_normals([np.random.default_rng(0)], 5000, 8)[:, 0]
    for part in (draws.real, draws.imag):
        assert stats.kstest(part.ravel() * np.sqrt(2), "norm").pvalue > 0.01
    np.testing.assert_allclose(draws.conj().T @ draws / 5000, np.eye(8), atol=0.05)
    np.testing.assert_allclose(draws.T @ draws / 5000, 0, atol=0.06)


def test_targets_move_smoothly_inside_their_region():
    angles, ranges = smooth_motion(Scenario(), np.random.default_rng(0), 50_000)
    assert np.degrees(angles[0]) == pytest.approx([65, 90], abs=5)
    assert ranges[0] == pytest.approx(50)
    assert [np.degrees(angles.min()), np.degrees(angles.max())] == pytest.approx([40, 140], abs=0.3)
    assert [ranges.min(), ranges.max()] == pytest.approx([20, 100], abs=0.1)
    velocity = np.diff(ranges * np.exp(1j * angles), axis=0) / 0.01
    assert 5 < np.percentile(abs(velocity), 1) < np.max(abs(velocity)) < 10.1
    assert np.percentile(abs(np.diff(velocity, axis=0)), 99) < 1


def test_the_papers_scene_is_static():
    env = gym.make("RisIsac-v0", target_speed_mps=0, target_jitter_deg=0)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert np.degrees(env.unwrapped.state.target_angles_rad) == pytest.approx([65, 90])


def test_a_sector_is_as_good_as_its_worst_direction():
    static = {"target_speed_mps": 0, "target_jitter_deg": 0, "action_mode": "phases"}
    env = gym.make("RisIsac-v0", target_widths_deg=(0, 10), **static)
    env.reset(seed=0)
    h, action = env.unwrapped.state.ue_channel, env.action_space.sample()
    info = env.step(action)[4]
    angles = np.radians([65, *range(85, 96)])
    gains = truth.snr_and_gains_db(np.exp(1j * np.pi * action.astype(float)), h, angles, (21, 21))[
        1
    ]
    assert info["beam_gain_dbm"] == pytest.approx([gains[0], gains[1:].min()], abs=0.01)
    assert -np.diff(info["desired_gain_dbm"]) == pytest.approx(20 * np.log10(11))
