"""The compiled networks, which act, against the torch networks, which learn."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from ris_isac_baselines.differentiable import DifferentiableModel
from ris_isac_baselines.unfolded import (
    link_kernel,
    link_network,
    link_problem,
    system_kernel,
    system_network,
    system_problem,
)
from ris_isac_baselines.unfolded.layers import in_order, new_weights
from ris_isac_baselines.unfolded.projection import Projection
from ris_isac_gym import physics

MULTI = "RisIsacMultiUser-v0"


def setting(env_id, fields, sizes):
    env = gym.make_vec(env_id, 3, ris_shape=(9, 7), episode_steps=1, **fields)
    model = DifferentiableModel(env, dtype=torch.float64)
    rng = np.random.default_rng(0)
    weights = new_weights(rng, 3, sizes.FEATURES, 8, sizes.OUTPUTS)
    weights = {
        key: x + 0.1 * rng.standard_normal(x.shape, np.float32) for key, x in weights.items()
    }
    tensors = {key: model.tensors(x) for key, x in weights.items()}
    known = model.layout.decode(env.reset(seed=0)[0])
    project = Projection(model.scenario)
    ordered = in_order(weights, sizes.FEATURES, sizes.OUTPUTS)
    return model, known, ordered, tensors, project, lambda x: project.relaxed(x, 0.1, True)


@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        ("RisIsac-v0", {"num_targets": 4, "dead_fraction": 0.2}),
        ("RisIsac-v0", {"alpha": 0}),
        ("RisIsacDelayed-v0", {"target_weights": (0, 1), "target_widths_deg": (2, 2)}),
        ("RisIsacHardware-v0", {}),
    ],
)
def test_the_link_kernel_is_the_link_network(env_id, fields):
    model, known, ordered, tensors, project, exact = setting(env_id, fields, link_problem)
    problem, turn = link_problem.pose(model.link, known), np.exp([0.7j])
    found = link_kernel.design(
        ordered, turn, project.states, project.efficiency, *vars(problem).values()
    )
    wanted = link_network.unfold(tensors, model.tensors(problem), model.tensors(turn), exact)
    np.testing.assert_allclose(found, wanted, atol=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"comm_metric": "min-rate", "num_targets": 3, "direct_loss_exponent": None},
        {"num_users": 1, "bs_antennas": 1, "alpha": 0},
        {"num_users": 3, "user_weights": (1, 0, 2), "phase_bits": 2},
    ],
)
def test_the_system_kernel_is_the_system_network(fields):
    model, known, ordered, tensors, project, exact = setting(MULTI, fields, system_problem)
    modes = system_problem.modes_of(known.channels.bs_ris)
    problem = system_problem.pose(model.link, known.channels, modes)
    found = system_kernel.design(
        ordered, project.states, project.efficiency, *vars(problem).values()
    )
    wanted = system_network.unfold(tensors, model.tensors(problem), exact)
    for ours, theirs in zip(found, wanted, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_the_networks_slopes_are_those_of_the_model():
    """They go back through zero forcing by hand. Autograd on the env's own code is the truth."""
    model, known, *_ = setting(MULTI, {}, system_problem)
    modes = system_problem.modes_of(known.channels.bs_ris)
    problem = model.tensors(system_problem.pose(model.link, known.channels, modes))
    generator = torch.Generator().manual_seed(0)
    received = torch.randn(3, 6, 8, dtype=torch.complex128, generator=generator) * 3
    logits = torch.randn(3, 6, dtype=torch.float64, generator=generator)
    slopes = system_network._measure(problem, received, logits)[0]
    users, targets = received.requires_grad_().split([4, 2], 1)
    beams = model.mode.precoder.beams(logits[:, :4].softmax(1).sqrt() - 1, users, targets, torch)
    rate = torch.log1p(physics.sinr(physics.received(users, beams))).mean(1).sum()
    served = (logits[:, 4:].softmax(1) * physics.received(targets, beams).sum(2).log()).sum()
    for slope, goal in zip(slopes, (0.25 * rate, 0.15 * served), strict=True):
        wanted = torch.autograd.grad(goal, received, retain_graph=True)[0]
        np.testing.assert_allclose(slope, wanted, atol=1e-5)
