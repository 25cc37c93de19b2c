"""The compiled reward, against the env and against finite differences."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ris_isac_baselines.designs.multiuser import ascent, objective
from ris_isac_baselines.designs.multiuser.model import Forecast, make_model, stated_demands
from ris_isac_baselines.designs.multiuser.starts import candidates
from ris_isac_baselines.policies.forecast import forecast_channels

ID = "RisIsacMultiUser-v0"
FIELDS = st.fixed_dictionaries(
    {
        "ris_shape": st.sampled_from([(1, 1), (3, 2)]),
        "bs_antennas": st.integers(1, 3),
        "num_users": st.integers(1, 3),
        "comm_metric": st.sampled_from(["sum-rate", "min-rate"]),
        "precoder": st.sampled_from(["rzf", "action"]),
        "sensing_streams": st.integers(0, 2),
        "tx_power_dbm": st.sampled_from([10, 40, 55]),
        "min_amplitude": st.sampled_from([1, 0.3]),
        "alpha": st.sampled_from([0, 0.3, 1]),
        "comm_weight": st.sampled_from([0.2, 0.7, 1]),
        "target_weights": st.sampled_from([None, (0, 1)]),
        "target_widths_deg": st.sampled_from([None, (0, 2)]),
        "element_pattern_exponent": st.sampled_from([0, 2]),
    }
)
LONE = {"num_users": 1, "comm_metric": "snr"}


def random_point(seed, **fields):
    env = gym.make_vec(ID, 1, action_mode="phases", episode_steps=1, **fields)
    link, known = env.world.link, env.world.layout.decode(env.reset(seed=seed)[0])
    demands = stated_demands(link, known.channels, link.scenario.comm_weight)
    forecast = forecast_channels(link, known)
    model = make_model(link, known.channels, demands, link.scenario.comm_weight, forecast)
    rng, size = np.random.default_rng(seed), link.scenario.num_elements
    phases = rng.uniform(-np.pi, np.pi, size)
    found = candidates(model, np.exp(1j * phases)[None, None], np.ones(len(model.sources)))
    found.points[..., 2 * size :] += rng.uniform(-0.3, 0.3, found.points.shape[2] - 2 * size)
    return env, model, found, phases


@given(seed=st.integers(0, 10**6), fields=FIELDS, lone=st.booleans())
def test_the_compiled_reward_is_the_envs(seed, fields, lone):
    env, model, found, phases = random_point(seed, **fields | (LONE if lone else {}))
    ascent.ascend(model, found, 1)
    action = np.c_[phases[None] / np.pi, env.world.mode.precoder.values(found.beams[:, 0])]
    assert found.rewards[0, 0, 1] == pytest.approx(env.step(action)[1][0], abs=2e-5)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), fields=FIELDS, lone=st.booleans(), stale=st.booleans())
def test_the_gradient_is_that_of_finite_differences(seed, fields, lone, stale):
    effects = {"csi_nmse": 0.3, "csi_delay_steps": 1, "phase_noise_deg": 20} if stale else {}
    _, model, found, phases = random_point(seed, **fields | effects | (LONE if lone else {}))
    # Python runs a kernel's steps as written, and so can run them in double precision.
    model = model._replace(bs_ris=model.bs_ris.astype(float), rows=model.rows.astype(float))
    work = objective.Work(*(x.astype(np.result_type(x, float)) for x in objective.make_work(model)))
    size = len(phases)

    def smoothed(x):
        point, gradient = np.r_[np.cos(x[:size]), np.sin(x[:size]), x[size:]], np.zeros(len(x))
        return ascent.evaluate(model, 0, point, found.priors[0, 0], work, gradient)[0], gradient

    x = np.r_[phases, found.points[0, 0, 2 * size :]]
    gradient = smoothed(x)[1]
    for move in np.random.default_rng(seed).standard_normal((2, len(x))):
        slope = (smoothed(x + 1e-6 * move)[0] - smoothed(x - 1e-6 * move)[0]) / 2e-6
        assert gradient @ move == pytest.approx(slope, rel=1e-4, abs=1e-6)


def test_what_cannot_be_foreseen_counts_by_its_mean_power():
    fields = {"ris_shape": (3, 2), "bs_antennas": 3, "phase_noise_deg": 40, "dead_fraction": 0.3}
    env, _, _, phases = random_point(0, precoder="action", tx_power_dbm=45, **fields, **LONE)
    link, known = env.world.link, env.world.known.channels
    demands = stated_demands(link, known, 1.0)
    model = make_model(link, known, demands, 1.0, Forecast(known, 0.5, 0.2))
    found = candidates(model, np.exp(1j * phases)[None, None], np.ones(1))
    ascent.ascend(model, found, 1)

    rng, count = np.random.default_rng(0), 100_000
    h = known.users[0] + 0.25**0.5 * rng.standard_normal((count, 12)).view(complex)
    d = known.direct[0] + 0.1**0.5 * rng.standard_normal((count, 6)).view(complex)
    v = np.exp(1j * rng.normal(phases, np.radians(40), (count, 6))) * (rng.random((count, 6)) > 0.3)
    c = (v * h) @ known.bs_ris[0].T * known.user_scale[0] + d * known.direct_scale[0]
    snr = np.mean(abs(c.conj() @ found.beams[0, 0, 0]) ** 2)
    assert found.rewards[0, 0, 1] * model.ceiling[0] == pytest.approx(snr, rel=0.01)
