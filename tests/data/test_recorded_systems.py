"""Recorded users, G and direct links, followed from the file to the SINR."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

from ris_isac_gym import ChannelSource, InputError, make_scenario

E, T, U, N, M = 3, 4, 2, 6, 5
RNG = np.random.default_rng(0)
H, G, D = (
    scale * RNG.standard_normal((*shape, 2)) @ [1, 1j]
    for scale, shape in ((1e-3, (E, T, U, N)), (1e-3, (E, M, N)), (1e-6, (E, T, U, M)))
)
LINKS = {"variable": "h", "bs_ris_variable": "G", "direct_variable": "d", "axes": "etun"}


def make(source, env_id="RisIsac-v0", **fields):
    fields = {"ris_shape": (3, 2), "num_users": U, "bs_antennas": M, "episode_steps": T, **fields}
    return gym.make(env_id, ue_channels=source, **fields).unwrapped


@pytest.mark.parametrize("env_id", ["RisIsac-v0", "RisIsacMultiUser-v0"])
def test_the_sinr_is_that_of_the_stored_matrices(tmp_path, env_id):
    savemat(tmp_path / "links.mat", {"h": H, "G": G, "d": D})
    env, played = make({"path": tmp_path / "links.mat", **LINKS}, env_id), set()
    noise_mw = 10 ** (env.scenario.noise_power_dbm / 10)
    env.action_space.seed(0)
    for seed in range(8):
        env.reset(seed=seed)
        e = int(np.abs(G - env.state.bs_ris_channel).sum((1, 2)).argmin())
        played.add(e)
        for t in range(T):
            np.testing.assert_allclose(env.state.ue_channels, H[e, t], 1e-5)
            info = env.step(env.action_space.sample())[-1]
            v, precoder = env.applied.coefficients, env.applied.precoder
            effective = (H[e, t] * v) @ G[e].T + D[e, t]
            powers = np.abs(effective.conj() @ precoder) ** 2
            sinr = np.diag(powers) / (powers.sum(1) - np.diag(powers) + noise_mw)
            assert info["sinr_db"] == pytest.approx(10 * np.log10(sinr), abs=1e-2)
    assert played == {0, 1, 2}


def test_g_and_direct_links_may_hold_for_all_and_have_their_own_gains():
    arrays = {"h": H, "G": G[0].T, "d": D[0, 0]}
    keys = {"bs_ris_axes": "nm", "bs_ris_gain_db": -20, "direct_gain_db": 20}
    env = make({"arrays": arrays, **LINKS, **keys, "axes": "etun"})
    env.reset(seed=0)
    np.testing.assert_allclose(env.state.bs_ris_channel, G[0] / 10, 1e-5)
    np.testing.assert_allclose(env.state.direct_channels, D[0, 0] * 10, 1e-5)


def test_users_are_drawn_from_a_larger_pool_and_test_users_are_held_out():
    pool = H.reshape(-1, N)[:8]

    def drawn(split):
        env = make({"array": pool, "axes": "un"}, test_fraction=0.25, data_split=split)
        for seed in range(12):
            env.reset(seed=seed)
            users = np.abs(env.state.ue_channels[:, None] - pool).sum(-1).argmin(1).tolist()
            assert len(set(users)) == U
            yield from users

    assert (set(drawn("train")), set(drawn("test"))) == (set(range(6)), {6, 7})


@pytest.mark.parametrize(
    ("arrays", "fields", "message"),
    [
        ({"G": G[0].T}, {}, "not plainly M × N"),
        ({}, {"bs_antennas": 4}, "Correct bs_antennas"),
        ({"d": D[:, :, :1]}, {}, "direct links have shape"),
        ({}, {"num_users": 3}, "holds 2 of 3 users"),
        ({"G": 0 * G}, {}, "G is all zero"),
        ({}, {"ue_speed_mps": 1}, "ue_speed_mps"),
        ({}, {"bs_rician_factor": 3}, "bs_rician_factor=3.0.*bs_ris_variable"),
        ({}, {"direct_loss_exponent": 3}, "direct_loss_exponent=3.0.*direct_variable"),
        ({}, {"direct_reference_loss_db": 3}, "direct_reference_loss_db=3.0.*direct_variable"),
        ({}, {"ue_area_radius_m": 3}, "ue_area_radius_m=3.0.*ue_channels"),
        ({}, {"ue_positions_m": [(0, 5), (0, 9)]}, "ue_positions_m.*ue_channels"),
    ],
)
def test_what_does_not_fit_is_refused(arrays, fields, message):
    with pytest.raises(InputError, match=message):
        make({"arrays": {"h": H, "G": G, "d": D} | arrays, **LINKS}, **fields)


def test_a_presets_model_gives_way_only_to_what_is_recorded():
    def kept(scenario=None, **fields):
        made = make_scenario(scenario, "RisIsacMultiUser-v0", **fields)
        return made.bs_rician_factor, made.direct_loss_exponent, made.ue_area_radius_m

    users = {"ue_channels": "h.mat"}
    assert kept(users) == (2, 4, 15)
    assert kept(users, direct_loss_exponent=None) == (2, None, 0)
    assert kept(users, **{"ue_channels.bs_ris_variable": "G"}) == (np.inf, 4, 15)
    assert kept(ue_channels=ChannelSource("h.mat", direct_variable="d")) == (2, None, 0)
    with pytest.raises(InputError, match="bs_rician_factor"):
        kept({"ue_channels": {"path": "h.mat", **LINKS}, "bs_rician_factor": 2}, alpha=0.1)


def test_paths_leave_a_wall_with_its_spacing_and_pattern(tmp_path):
    (tmp_path / "rays.txt").write_text("0 1e-8 -50 0 0 -60 20\n0 1e-8 -40 0 0 90 0\n")
    wall = {"ris_mount": "wall", "num_users": 1, "num_targets": 1}
    env = make(tmp_path / "rays.txt", element_spacing=0.3, element_pattern_exponent=2, **wall)
    env.reset(seed=0)
    # The wall faces −y, so its level axis is x; the second path leaves behind it.
    azimuth, elevation = np.radians([-60, 20])
    q, p = np.mgrid[:2, :3].reshape(2, -1) - np.array([[0.5], [1]])
    turns = 0.3 * (p * np.cos(azimuth) * np.cos(elevation) + q * np.sin(elevation))
    facing = -np.sin(azimuth) * np.cos(elevation)
    np.testing.assert_allclose(
        env.state.ue_channel, 1e-4 * facing * np.exp(2j * np.pi * turns), 1e-5
    )
    with pytest.raises(InputError, match="user 1 leaves behind the wall"):
        make(tmp_path / "rays.txt", ris_azimuth_deg=180, **wall)
