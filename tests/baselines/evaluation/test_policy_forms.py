"""Functions, objects, torch modules and factories as policies."""

import functools

import numpy as np
import pytest
import torch
from loops import linear_policy, single_loop, small_env
from torch import nn

from ris_isac_baselines import compare, evaluate, make_policy
from ris_isac_gym import InputError

SIZE = small_env().observation_space.shape[0]


def close(values):
    return pytest.approx(values, abs=1e-5)


class Smoother:
    def __init__(self):
        self.inner, self.calls, self.resets = linear_policy(small_env()), 0, 0

    def reset(self):
        self.total = 0
        self.resets += 1

    def __call__(self, observation):
        self.calls += 1
        self.total = self.total + self.inner(observation) / 3
        return self.total.clip(-1, 1)


def passing_on(function):
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords)

    return wrapper


@pytest.mark.parametrize(
    "form",
    [
        lambda p: p,
        lambda p: p.__call__,
        lambda p: functools.partial(p.__call__),
        lambda p: torch.no_grad()(p.__call__),
    ],
)
def test_a_policy_is_reset_before_each_episode_and_called_once_a_step(form):
    policy, expected = Smoother(), single_loop(Smoother(), small_env(), 3)
    for count in (1, 2):
        assert evaluate(form(policy), small_env(), 3).episode_rewards == close(expected)
        assert (policy.resets, policy.calls) == (3 * count, 18 * count)


def test_timing_does_not_touch_a_policy_that_takes_batches():
    class Batched(Smoother):
        batched = True

    policy = Batched()
    policy.inner = lambda rows: np.array([Smoother().inner(row) for row in rows])
    score = evaluate(policy, small_env(), 3)
    assert score.episode_rewards == close(single_loop(Smoother(), small_env(), 3))
    assert (policy.resets, policy.calls) == (1, 6)


def test_a_reset_that_cannot_be_called_is_refused():
    class Needy(Smoother):
        def reset(self, size): ...

    with pytest.raises(InputError, match=r"Needy\.reset needs arguments"):
        evaluate(Needy(), small_env())


def test_decorated_functions_and_chosen_keywords():
    env, policy = small_env(), linear_policy(small_env())

    def switched(observation, deterministic=True):
        return np.zeros(6) if deterministic else policy(observation)

    expected = close(single_loop(policy, env, 2))
    as_tuple = passing_on(lambda observation: tuple(policy(observation)))
    for form in (passing_on(policy), as_tuple, functools.partial(switched, deterministic=False)):
        assert evaluate(form, env, 2).episode_rewards == expected


def test_a_policy_that_looks_into_its_env_sees_it_play():
    env = small_env()

    def oracle(_):
        return np.angle(env.unwrapped.state.ue_channel) / 9

    assert evaluate(oracle, env, 2).episode_rewards == close(single_loop(oracle, env, 2))


@pytest.mark.filterwarnings("error")
def test_a_policy_that_looks_into_an_env_that_is_not_playing_is_told():
    env = small_env()
    env.reset(seed=0)

    def genie(_):
        return np.angle(env.unwrapped.state.ue_channel) / np.pi

    def planner(observation):  # an env of its own that it moves is its business
        env.reset(seed=1)
        return genie(observation)

    with pytest.warns(UserWarning, match="an env that is not playing"):
        evaluate(genie, small_env(), 1)
    evaluate(genie, env, 1)
    evaluate(planner, small_env(), 1)
    assert "state" not in vars(env.unwrapped.world)


class Sliced(nn.Module):
    """Written for one observation."""

    def __init__(self):
        super().__init__()
        self.layer = nn.Linear(4, 6)

    def forward(self, observation):
        return self.layer(observation[:4]).tanh()


class Memory(nn.Module):
    def __init__(self):
        super().__init__()
        self.cell = nn.GRUCell(SIZE, 6)

    def forward(self, observation, state=None):
        state = self.cell(observation, state)
        return state, state


class Gaussian(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = nn.Linear(SIZE, 6)

    def forward(self, observation):
        return torch.distributions.Normal(self.layer(observation).tanh(), 1.0)


class Centred(Gaussian):
    """Written for one observation, and it raises no error on a batch."""

    def forward(self, observation):
        return self.layer(observation - observation.mean(0)).tanh()


def ending_in(layer):
    return lambda: nn.Sequential(nn.Linear(SIZE, 6), layer)


def stock():
    return nn.Sequential(nn.Linear(SIZE, 6), nn.BatchNorm1d(6), nn.Dropout(0.5), nn.Tanh())


@pytest.mark.parametrize(
    ("make", "step"),
    [
        (stock, lambda net, x, _: (net(x[None])[0], None)),
        (lambda: stock().double(), lambda net, x, _: (net(x[None].double())[0], None)),
        (lambda: torch.jit.script(stock()), lambda net, x, _: (net(x[None])[0], None)),
        (Sliced, lambda net, x, _: (net(x), None)),
        (Centred, lambda net, x, _: (net(x), None)),
        (ending_in(nn.Softmax(0)), lambda net, x, _: (net(x), None)),
        (ending_in(nn.GRU(6, 6)), lambda net, x, _: (net(x[None])[0][0], None)),
        (Gaussian, lambda net, x, _: (net(x).mean, None)),
        (Memory, lambda net, x, state: net(x, state)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*deprecated")
def test_torch_modules(make, step):
    torch.manual_seed(0)
    net = make()
    score = evaluate(net, small_env(), 3)
    assert all(module.training for module in net.modules())

    class ByHand:
        def reset(self):
            self.state = None

        def __call__(self, observation):
            action, self.state = step(net.eval(), torch.tensor(observation), self.state)
            return action.detach().numpy()

    assert score.episode_rewards == close(single_loop(ByHand(), small_env(), 3))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (nn.Linear(SIZE, 5), r"returns shape \(1, 5\)"),
        (nn.ModuleList(), "no forward"),
        (3.5, "give a function"),
        (Memory, "the class Memory"),
        (lambda o: np.full(6, np.nan), "NaN"),
        ((abs, small_env(), 3), "a pair"),
    ],
)
def test_what_cannot_act_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        evaluate(policy, small_env(), 1)


def test_a_mode_that_a_policy_is_not_in_is_refused():
    with pytest.raises(InputError, match="acts in action_mode='perturbation'"):
        evaluate(make_policy("aligned", small_env()), small_env(), action_mode="phases")


FACTORIES = """
from gymnasium.wrappers import FrameStackObservation
from loops import linear_policy
from ris_isac_baselines import make_policy

def aligned(env):
    policy = make_policy("aligned", env)
    return lambda observation: policy.predict(observation)[0]

def modeless(env):
    return linear_policy(env)

def stacked(env):
    env = FrameStackObservation(env, 2)
    return linear_policy(env), env
"""


@pytest.mark.parametrize("name", ["aligned", "modeless", "stacked"])
def test_a_factory_plays_in_the_envs_mode_and_may_bring_wrappers(tmp_path, monkeypatch, name):
    (tmp_path / "factories.py").write_text(FACTORIES)
    monkeypatch.syspath_prepend(tmp_path)
    env = small_env(action_mode="phases")
    made = getattr(__import__("factories"), name)(env)
    expected = single_loop(*(made if name == "stacked" else (made, env)), 2)
    for row, where in ((f"factories:{name}", env), (f"factories:{name}@phases", small_env())):
        assert compare([row], where, 2)["policies"][row]["episode_rewards"] == close(expected)
