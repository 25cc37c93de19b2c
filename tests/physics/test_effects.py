import gymnasium as gym
import numpy as np
import pytest
import truth
from scipy.special import j0

from ris_isac_gym import Link, Scenario
from ris_isac_gym.physics import Tracker


def comm_only_loss_db(**fields):
    env = gym.make("RisIsac-v0", ris_shape=(128, 128), **fields)
    env.reset(seed=0)
    return -10 * np.log10(np.mean([env.step(np.zeros(16384))[4]["reward_comm"] for _ in range(5)]))


@pytest.mark.parametrize(
    ("fields", "loss_db", "tolerance_db"),
    [
        ({"phase_bits": 1}, 3.92, 0.06),
        ({"phase_bits": 2}, 0.91, 0.02),
        ({"phase_bits": 3}, 0.22, 0.01),
        ({"min_amplitude": 0.2}, 5.5, 0.1),
        ({"phase_noise_deg": 30}, 10 * np.log10(np.e) * np.radians(30) ** 2, 0.03),
        ({"dead_fraction": 0.2}, -20 * np.log10(0.8), 0.1),
    ],
)
def test_hardware_losses_at_large_n(fields, loss_db, tolerance_db):
    assert comm_only_loss_db(**fields) == pytest.approx(loss_db, abs=tolerance_db)


def test_hardware_matches_the_matrix_equations():
    env = gym.make("RisIsacHardware-v0", action_mode="phases", ris_shape=(6, 5))
    env.reset(seed=0)
    state, action = env.unwrapped.state, np.random.default_rng(0).uniform(-1, 1, 30)
    phases = np.round(action * 2) * np.pi / 2
    v = (0.8 * ((np.sin(phases - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2) * np.exp(1j * phases)
    snr_db, gains_dbm = truth.snr_and_gains_db(v, state.ue_channel, state.target_angles_rad, (6, 5))
    info = env.step(action)[4]
    assert [info["snr_db"], *info["beam_gain_dbm"]] == pytest.approx([snr_db, *gains_dbm], abs=1e-3)


def test_each_switched_element_costs():
    env = gym.make("RisIsacHardware-v0", action_mode="phases", ris_shape=(2, 2), switch_cost=0.01)
    env.reset(seed=0)
    for action, switched in (([0, 0.5, 1, 0.1], 2), ([0, 0.5, -1, 0], 0), ([0.5, 0.5, 1, 0], 1)):
        observation, reward, _, _, info = env.step(action)
        assert info["switched_elements"] == switched
        assert reward == pytest.approx(
            (info["reward_comm"] + info["reward_sensing"]) / 2 - switched / 100
        )
    assert abs(observation[-4:]) == pytest.approx([0.5, 0.5, 1, 0], abs=1e-6)


def observed_and_true_channels(env_id, **fields):
    env = gym.make(env_id, **fields)
    observation, seen, true = env.reset(seed=0)[0], [], []
    for _ in range(200):
        seen.append(observation[:882].view(np.complex64) * observation[886])
        true.append(env.unwrapped.state.ue_channel)
        observation, _, _, _, info = env.step(np.zeros(441))
        u = seen[-1] / abs(seen[-1])  # the action's reference phases are the observed ones
        comm = abs(true[-1].conj() @ u) ** 2 / abs(true[-1]).sum() ** 2
        assert info["reward_comm"] == pytest.approx(comm, abs=1e-5)
    return np.array(seen), np.array(true) / np.sqrt(np.mean(abs(np.array(true)) ** 2))


def test_the_estimate_is_late_noisy_and_says_nothing_of_the_present():
    fields = {"csi_delay_steps": 3, "csi_nmse": 0.1, "rician_factor": 0, "fading": "independent"}
    seen, true = observed_and_true_channels("RisIsac-v0", **fields)
    assert np.mean(abs(seen[3:] - true[:-3]) ** 2) == pytest.approx(0.1, rel=0.03)
    for age in (0, 1, 2):
        assert abs(np.mean(seen[3:] * true[3 - age : 200 - age].conj())) < 0.015


def test_a_moving_ue_sets_the_doppler_and_turns_the_line_of_sight():
    _, true = observed_and_true_channels("RisIsacDelayed-v0", rician_factor=0)
    rho = j0(2 * np.pi * 0.5 / 0.029979 * 0.01)
    assert np.mean(true[1:] * true[:-1].conj()) == pytest.approx(rho, abs=0.015)
    env = gym.make("RisIsacDelayed-v0", rician_factor=np.inf)
    env.reset(seed=0)
    before = env.unwrapped.state
    env.step(np.zeros(441))
    after = env.unwrapped.state
    assert np.linalg.norm(after.ue_position_m - before.ue_position_m) == pytest.approx(0.005)
    farther_m = np.diff([np.linalg.norm(s.ue_position_m - 30) for s in (before, after)])[0]
    turn = np.angle(before.ue_channel.conj() @ after.ue_channel)
    assert turn == pytest.approx(-2 * np.pi * farther_m / 0.029979, abs=1e-3)


def test_the_tracker_is_the_textbook_kalman_filter():
    scenario = Scenario(tracking=True, target_angles_deg=(90,))
    true, distance = np.full((1, 1), np.pi / 2), np.full((1, 1), 60.0)
    tracker = Tracker(Link(scenario), [0], 30, true, distance)
    x, dt = np.array([tracker.angles_rad.item(), 0]), 0.01
    p = np.diag([np.radians(0.5) ** 2, (7.5 / 60) ** 2 / 2])
    f = np.array([[1, dt], [0, 1]])
    q = (7.5 * np.radians(15) / 60) ** 2 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    for step, gain_mw in enumerate([30, 100, 1, 1, 15, 10] * 5, 1):
        snr = 10**0.5 * gain_mw * (50 / 60) ** 4
        if snr >= 10**1.3:
            r = (1.772 / 21 / 1.6) ** 2 / (2 * snr)
            measured = np.pi / 2 + np.sqrt(r) * tracker._noise[step].item()
            k = p[:, 0] / (p[0, 0] + r)
            x, p = x + k * (measured - x[0]), p - np.outer(k, p[0])
        x, p = f @ x, f @ p @ f.T + q
        tracker.step(np.full((1, 1), gain_mw), true, distance)
        assert tracker.detected.item() == (gain_mw > 10)
        assert [tracker.angles_rad.item(), tracker.angle_variance.item()] == pytest.approx(
            [x[0], p[0, 0]]
        )


def test_todays_action_changes_later_rewards_only_under_tracking():
    def later_reward(env_id, early_level):
        env = gym.make_vec(env_id, 16, action_mode="beams")
        env.reset(seed=0)
        action = np.zeros(env.action_space.shape)
        for step in range(80):
            action[:, :: action.shape[1] // 2] = early_level if step < 60 else 0.4
            _, reward, _, _, info = env.step(action)
        return reward.mean(), np.mean(info.get("track_lost", 0))

    (lit, lit_lost), (dark, dark_lost) = (later_reward("RisIsacTracking-v0", x) for x in (0.6, 0))
    assert lit > dark + 0.1
    assert dark_lost > lit_lost + 0.3
    assert later_reward("RisIsac-v0", 0.6) == later_reward("RisIsac-v0", 0)


def test_tracking_beams_can_point_aside_and_widen():
    def gain_dbm(offset, width):
        env = gym.make("RisIsacTracking-v0", action_mode="beams", target_angles_deg=90)
        env.reset(seed=0)
        return env.step([0.2, 0, offset, width])[4]["beam_gain_dbm"][0]

    assert gain_dbm(0.7, 0) < gain_dbm(0, 0) - 4
    assert gain_dbm(0.7, 0.8) > gain_dbm(0.7, 0) + 2
