import warnings

import gymnasium as gym
import numpy as np
import pytest
import truth

from ris_isac_baselines import make_policy
from ris_isac_gym import InputError
from ris_isac_gym.control import MODES, ActionMode

SMALL = {"ris_shape": (5, 4), "episode_steps": 6}


def rewards(name, env):
    policy, (observation, _), earned = make_policy(name, env), env.reset(seed=0), []
    for _ in range(6):
        action = policy.predict(observation)[0]
        assert action in env.action_space
        observation, reward, *_ = env.step(action)
        earned.append(reward)
    return earned


class Cartesian(ActionMode):
    name = "cartesian"

    def make_space(self):
        return gym.spaces.Box(-1, 1, (2 * self.link.scenario.num_elements,), np.float32)

    def reflection(self, action, known):
        return np.exp(1j * np.angle(action.view(np.complex64)))

    def action(self, field, known):
        return np.exp(1j * np.angle(field)).astype(np.complex64).view(np.float32).clip(-1, 1)


@pytest.mark.parametrize("name", ["comm-only", "closed-form", "iterative"])
def test_a_new_mode_takes_one_class_and_one_line(name, monkeypatch):
    monkeypatch.setitem(MODES, "cartesian", Cartesian)
    new, old = (gym.make("RisIsac-v0", action_mode=m, **SMALL) for m in ("cartesian", "phases"))
    assert rewards(name, new) == pytest.approx(rewards(name, old), abs=1e-5)


def test_rehearsing_a_decision_changes_nothing():
    env, twin = (gym.make("RisIsacTracking-v0", action_mode="beams", **SMALL) for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    for _ in range(3):
        action = env.action_space.sample()
        env.unwrapped.world.rehearse(action[None])
        np.testing.assert_array_equal(env.step(action)[0], twin.step(action)[0])


@pytest.mark.parametrize("bits", [1, 2, 3, 8])
def test_a_level_is_the_documented_phase(bits):
    env = gym.make("RisIsac-v0", action_mode="discrete", phase_bits=bits, **SMALL)
    assert env.action_space == gym.spaces.MultiDiscrete([2**bits] * 20)
    env.reset(seed=0)
    state, levels = env.unwrapped.state, np.arange(20) * 37 % 2**bits
    v = np.exp(2j * np.pi * levels / 2**bits)
    snr_db, gains_dbm = truth.snr_and_gains_db(v, state.ue_channel, state.target_angles_rad, (5, 4))
    info = env.step(levels)[4]
    assert [info["snr_db"], *info["beam_gain_dbm"]] == pytest.approx([snr_db, *gains_dbm], abs=1e-3)


@pytest.mark.parametrize("name", ["comm-only", "closed-form", "sdr", "iterative", "aware"])
def test_reference_policies_earn_the_same_in_levels_as_in_phases(name):
    envs = [gym.make("RisIsacHardware-v0", action_mode=m, **SMALL) for m in ("discrete", "phases")]
    assert rewards(name, envs[0]) == pytest.approx(rewards(name, envs[1]), abs=1e-5)


def test_random_levels_cover_the_space():
    env = gym.make("RisIsacHardware-v0", action_mode="discrete")
    assert set(make_policy("random", env).predict(env.reset(seed=0)[0])[0]) == {0, 1, 2, 3}


def test_levels_need_bits_and_whole_numbers():
    with pytest.raises(InputError, match="phase_bits=0"):
        gym.make("RisIsac-v0", action_mode="discrete")
    env = gym.make("RisIsacHardware-v0", action_mode="discrete", ris_shape=(2, 1)).unwrapped
    env.reset(seed=0)
    for bad in (4, -1, 0.5, np.nan):
        with pytest.raises(InputError, match=r"action\[1\].*0 to 3"):
            env.step([0, bad])
    assert env.state.step == 0


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 2, **k)])
def test_radians_get_one_warning_and_small_excesses_none(make):
    env = make("RisIsac-v0", **SMALL)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        counts = []
        for peak in (1.2, 3.1, 6.2):
            env.reset(seed=0, options={"alpha": peak / 10})
            env.step(np.full(env.action_space.shape, -peak, np.float32))
            counts.append(len(caught))
    assert counts == [0, 1, 1]
    assert "divide radians by π" in str(caught[0].message)
