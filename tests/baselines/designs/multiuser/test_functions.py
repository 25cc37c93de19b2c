import itertools

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ris_isac_baselines import designs, make_policy
from ris_isac_baselines.designs import multiuser
from ris_isac_gym import InputError, Link

ID = "RisIsacMultiUser-v0"
UNIT = {"power_mw": 1, "noise_mw": 1}
FUNCTIONS = [
    multiuser.no_ris,
    multiuser.random,
    multiuser.comm_only,
    multiuser.closed_form,
    multiuser.alternating,
]


def draw(seed, antennas, size, users, targets=2, batch=()):
    rng = np.random.default_rng(seed)
    shapes = [(antennas, size), (users, size), (users, antennas)]
    channels = [rng.standard_normal((*batch, *shape, 2)) @ [1, 1j] / 2**0.5 for shape in shapes]
    return *channels, np.exp(2j * np.pi * rng.random((*batch, targets, size)))


def rates(c, big_w):
    """For channels (..., U, M) in units of the noise, and W (..., M, U + S)."""
    powers = abs(c.conj() @ big_w) ** 2
    own = np.diagonal(powers, axis1=-2, axis2=-1)
    return np.log2(1 + own / (powers.sum(-1) - own + 1))


def wmmse(c, weights, big_w):
    """Shi et al.'s iteration, with the power of 1 folded into the noise."""
    for _ in range(300):
        responses = c.conj() @ big_w
        totals = (abs(responses) ** 2).sum(1) + 1
        receivers = np.diag(responses) / totals
        trust = weights / (1 - abs(np.diag(responses)) ** 2 / totals)
        loads = trust * abs(receivers) ** 2
        matrix = (c.T * loads) @ c.conj() + loads.sum() * np.eye(c.shape[1])
        big_w = np.linalg.solve(matrix, c.T * trust * receivers)
        big_w /= np.linalg.norm(big_w)
    return big_w


def env_problem(env):
    state, link = env.unwrapped.state, Link(env.unwrapped.scenario)
    arrays = (state.bs_ris_channel, state.ue_channels, state.direct_channels, state.target_steering)
    levels = {"power_mw": link.power_mw, "noise_mw": link.noise_mw}
    return arrays, levels | {"bs_path_gain": link.bs_path_gain}


@given(
    function=st.sampled_from(FUNCTIONS),
    sizes=st.tuples(st.integers(1, 3), st.integers(1, 6), st.integers(1, 4)),
    power_db=st.floats(-100, 100),
    loss_db=st.floats(-20, 100),
    blocked=st.sampled_from([None, 0, 1, 2, 3]),
    options=st.fixed_dictionaries(
        {
            "precoder": st.sampled_from(["rzf", "action"]),
            "comm_metric": st.sampled_from(["sum-rate", "min-rate"]),
            "sensing_streams": st.integers(0, 2),
            "alpha": st.sampled_from([0, 0.5, 1]),
        }
    ),
)
def test_a_design_keeps_its_limits_and_reports_what_its_matrices_give(
    function, sizes, power_db, loss_db, blocked, options
):
    arrays, power_mw, gain = list(draw(0, *sizes)), 10 ** (power_db / 10), 10 ** (-loss_db / 20)
    big_g, h, d, a = arrays = [x * k for x, k in zip(arrays, (gain, 1, gain, 1), strict=True)]
    if blocked is not None:
        arrays[blocked][0] = 0
    design = function(*arrays, power_mw=power_mw, noise_mw=100, **options)
    v, big_w = design.coefficients, design.precoder
    np.testing.assert_allclose(abs(v), function is not multiuser.no_ris)
    assert np.linalg.norm(big_w) ** 2 == pytest.approx(power_mw)
    assert 0 <= design.reward <= 1
    c = (big_g @ np.diag(v) @ h.T).T + d
    np.testing.assert_allclose(design.rate_bps_hz, rates(c / 10, big_w), rtol=1e-3, atol=2e-3)
    gains_mw = (abs((big_g @ np.diag(v) @ a.T).conj().T @ big_w) ** 2).sum(1)
    np.testing.assert_allclose(design.beam_gain_mw, gains_mw, 1e-3, 1e-6 * power_mw * gain**2)


@pytest.mark.parametrize(("users", "power_mw"), [(4, 0.3), (4, 30), (3, 3000), (7, 30)])
def test_the_free_precoder_is_as_good_as_wmmse(users, power_mw):
    big_g, h, d, _ = draw(1, 4, 2, users, batch=(12,))
    weights = np.linspace(1, 2, users)
    design = multiuser.no_ris(big_g, h, d, power_mw=power_mw, noise_mw=1, user_weights=weights)
    theirs = []
    for c in d * power_mw**0.5:
        start = np.linalg.solve(c.T @ c.conj() + users * np.eye(4), c.T)
        theirs.append(rates(c, wmmse(c, weights, start / np.linalg.norm(start))) @ weights)
    assert np.mean(design.rate_bps_hz @ weights) >= 0.999 * np.mean(theirs)


@pytest.mark.parametrize(("users", "power_mw"), [(3, 0.1), (3, 100), (5, 10)])
def test_the_least_rate_is_the_convex_optimum(users, power_mw):
    big_g, h, d, _ = draw(2, 3, 2, users)
    design = multiuser.no_ris(big_g, h, d, power_mw=power_mw, noise_mw=1, comm_metric="min-rate")
    ratio = 2 ** (1.005 * design.rate_bps_hz.min()) - 1
    big_w = cp.Variable((3, users), complex=True)
    heard = d.conj() @ big_w
    cones = [
        cp.norm(cp.hstack([heard[u], np.ones(1)])) <= (1 + 1 / ratio) ** 0.5 * cp.real(heard[u, u])
        for u in range(users)
    ]
    assert cp.Problem(cp.Minimize(cp.norm(big_w, "fro")), cones).solve() ** 2 > power_mw


@pytest.mark.parametrize(("bits", "size", "share"), [(1, 8, 0.95), (2, 5, 0.97), (0, 3, 0.999)])
def test_one_users_snr_is_near_that_of_an_exhaustive_search(bits, size, share):
    big_g, h, d, _ = draw(3, 3, size, 1, batch=(16,))
    design = multiuser.alternating(big_g, h, d, **UNIT, phase_bits=bits)
    levels = 2 ** (bits or 4)
    states = np.exp(
        2j * np.pi * np.array([*itertools.product(range(levels), repeat=size)]) / levels
    )
    best = (abs((states * h) @ big_g.swapaxes(1, 2) + d) ** 2).sum(-1).max(1)
    assert np.mean((2 ** design.rate_bps_hz[:, 0] - 1) / best) >= share
    if bits:
        np.testing.assert_allclose(design.coefficients**levels, 1, atol=1e-5)


def test_on_the_papers_link_the_designs_are_the_papers():
    env = gym.make_vec("RisIsac-v0", 4, ris_shape=(9, 8), target_weights=(3, 1))
    env.reset(seed=0)
    arrays, options = env_problem(env)
    options |= {"target_weights": (3, 1)}
    link, problem = Link(env.scenario), (env.state.ue_channel, arrays[3], 0.5, (3, 1))
    for ours, theirs in (
        (multiuser.closed_form(*arrays, **options), designs.closed_form(*problem)),
        (multiuser.comm_only(*arrays, **options), designs.comm_only(problem[0])),
    ):
        turn = link.reflection(ours.coefficients) / theirs
        np.testing.assert_allclose(turn / turn[:, :1], 1, atol=5e-3)
    reward = multiuser.alternating(*arrays, **options).reward
    assert (reward > designs.iterative(*problem).reward - 1e-3).all()
    assert (reward < designs.reward_bound(*problem) + 1e-5).all()


@pytest.mark.parametrize("precoder", ["rzf", "action"])
@pytest.mark.parametrize("name", ["no-ris", "comm-only", "closed-form", "constant", "alternating"])
def test_a_function_earns_what_its_policy_earns(name, precoder):
    off = {"dead_fraction": 1} if name == "no-ris" else {}
    env = gym.make_vec(ID, 3, ris_shape=(8, 8), precoder=precoder, **off)
    observations = env.reset(seed=0)[0]
    arrays, options = env_problem(env)
    size = 16 if precoder == "rzf" else 76
    extra = {"action": np.sin(np.arange(size))} if name == "constant" else {}
    function = getattr(multiuser, name.replace("-", "_"))
    design = function(*arrays, **options, precoder=precoder, **extra)
    rewards = env.step(make_policy(name, env, **extra).predict(observations)[0])[1]
    np.testing.assert_allclose(design.reward, rewards, atol=2e-3)


def test_stated_gains_are_met_and_no_more():
    design = multiuser.alternating(*draw(4, 3, 32, 2), **UNIT, desired_gain_mw=(150, 250))
    np.testing.assert_allclose(design.desired_gain_mw, (150, 250))
    np.testing.assert_allclose(design.beam_gain_mw, (150, 250), rtol=0.01)


def test_leading_axes_broadcast_and_a_start_is_not_lost():
    big_g, h, d, a = draw(5, 3, 12, 2, batch=(2, 3))
    design = multiuser.alternating(big_g[0, 0], h, d, a[0], **UNIT)
    alone = multiuser.alternating(big_g[0, 0], h[1, 2], d[1, 2], a[0, 2], **UNIT)
    assert design.precoder.shape == (2, 3, 3, 2)
    assert design.reward[1, 2] == pytest.approx(alone.reward, abs=1e-6)
    resumed = multiuser.alternating(big_g[0, 0], h, d, a[0], **UNIT, start=design)
    assert (resumed.reward > design.reward - 2e-4).all()
    with pytest.raises(InputError, match="start was made for other shapes"):
        multiuser.alternating(big_g, h, d, a, **UNIT, start=alone)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ue_channels": np.ones(4)}, r"ue_channels has shape \(4,\): give \(..., U, N=4\)"),
        ({"bs_ris_channel": np.ones((4, 3))}, "ue_channels has shape"),
        ({"bs_ris_channel": None}, "bs_ris_channel has shape"),
        ({"direct_channels": np.ones((3, 2))}, "direct_channels has shape"),
        ({"ue_channels": np.ones((0, 2, 4))}, "empty"),
        ({"ue_channels": np.full((2, 4), np.nan)}, "ue_channels holds NaN"),
        ({"ue_channels": "h"}, "ue_channels='h'"),
        ({"ue_channels": np.ones((2, 2, 4)), "direct_channels": np.ones((3, 2, 3))}, "leading"),
        ({"target_steering": np.ones((33, 4))}, "at most 32"),
        ({"power_mw": 0}, "power_mw"),
        ({"noise_mw": -80}, "noise_mw"),
        ({"user_weights": (1, 2, 3)}, "user_weights"),
        ({"comm_metric": "snr"}, "comm_metric"),
        ({"alfa": 1}, "Unknown keyword 'alfa'"),
        ({"desired_gain_mw": (1, 1), "alpha": 1}, "give one of them"),
        ({"desired_gain_mw": (1, -1)}, "desired_gain_mw"),
        ({"target_steering": None, "alpha": 0.3}, "needs target_steering"),
        ({"start": 3}, "start=3"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    names = ("bs_ris_channel", "ue_channels", "direct_channels", "target_steering")
    with pytest.raises(InputError, match=message):
        multiuser.alternating(**dict(zip(names, draw(0, 3, 4, 2), strict=True)) | UNIT | change)
