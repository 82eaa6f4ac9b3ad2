"""`evaluate(..., deterministic=False)`, and PyTorch modules as policies."""

import random
import subprocess
import sys

import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from baselines import sb3_vec_env
from harq_env import Wrapped, evaluate
from harq_env.episodes.observations import Layout
from harq_env.policies.runner import PolicyRunner
from tests.policies.models import SOFT, agrees, discretized, energies_in, lively, plain

SMALL = {"buffer_size": 50, "policy_kwargs": {"net_arch": [8]}, "seed": 0}
COUNT = 20_000


def random_score(policy, seed=0, episodes=COUNT):
    return evaluate(SOFT, policy, "monte_carlo", episodes, seed, deterministic=False)


@pytest.mark.slow
def test_gaussian_actions_are_scored_as_in_rollouts():
    model = lively(plain())
    energies = energies_in(sb3_vec_env(SOFT, COUNT), lambda seen: model.predict(seen)[0])
    score = evaluate(SOFT, model, episodes=COUNT, deterministic=False)
    assert score.method == "rare_event" and agrees(score, energies)
    assert not agrees(evaluate(SOFT, model), energies)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_gsde_noise_is_drawn_for_each_message(algo):
    if algo == "ppo":
        model = lively(plain(), use_sde=True)
    else:
        network = {"net_arch": [8], "log_std_init": 0}
        model = SAC("MlpPolicy", plain(), use_sde=True, **{**SMALL, "policy_kwargs": network})
    score = random_score(model)
    model.policy.reset_noise(COUNT)
    assert agrees(score, energies_in(sb3_vec_env(SOFT, COUNT), lambda seen: model.predict(seen)[0]))
    model.policy.reset_noise(1)
    frozen = energies_in(sb3_vec_env(SOFT, COUNT), lambda seen: model.predict(seen)[0])
    assert not agrees(score, frozen)


@pytest.mark.parametrize(("period", "redrawn"), [(-1, [0, 0, 0]), (1, [1, 1, 1]), (2, [0, 1, 0])])
def test_gsde_noise_lasts_for_its_period_and_never_past_a_message(period, redrawn):
    network = {"log_std_init": -4}  # so that no action is clipped
    model = lively(plain(), use_sde=True, sde_sample_freq=period, policy_kwargs=network)
    ask, seen = PolicyRunner(SOFT, model, deterministic=False), np.tile(Layout(SOFT).first, (9, 1))
    actions = np.array([ask(seen, first)[:, 0] for first in (True, False, False, False, True)])
    assert len(set(actions[0])) == 9
    assert np.diff(actions, axis=0).any(axis=1).tolist() == [*redrawn, 1]


def test_each_message_tosses_its_own_epsilon_greedy_coin():
    model = DQN("MlpPolicy", discretized(plain(), 8), **SMALL)
    model.exploration_rate = 0.4
    seen = np.tile(Layout(SOFT).first, (COUNT, 1))
    np.random.seed(0)  # noqa: NPY002
    differs = PolicyRunner(SOFT, model, False)(seen) != PolicyRunner(SOFT, model)(seen)
    assert differs.mean() == pytest.approx(0.4 * 7 / 8, abs=0.015)


def test_a_recurrent_policy_keeps_its_state_behind_wrappers_too():
    class Drifting:
        """Adds up its noise over a message."""

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            noise = 0 if deterministic else np.random.normal(0, 0.4, len(observation))  # noqa: NPY002
            state = noise + (np.zeros(len(observation)) if state is None else state)
            return state, state

    rng, drift = np.random.default_rng(0), np.zeros(COUNT)
    energies = energies_in(
        sb3_vec_env(SOFT, COUNT), lambda _: np.add(drift, rng.normal(0, 0.4, COUNT), out=drift)
    )
    assert agrees(random_score(Drifting()), energies)
    behind = Wrapped(Drifting(), VecNormalize(sb3_vec_env(SOFT, 2)))
    assert random_score(behind) == random_score(Drifting())


def test_random_scores_are_seeded_and_leave_the_model_and_the_generators_alone():
    def draws():
        return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002

    def seed_all():
        random.seed(1), np.random.seed(1), torch.manual_seed(1)  # noqa: NPY002

    model = lively(plain(), use_sde=True)
    model.policy.set_training_mode(True)
    noise = model.policy.action_dist.exploration_matrices
    values = noise.detach().clone()
    first = random_score(model, episodes=500)
    seed_all()
    expected = draws()
    seed_all()
    assert random_score(model, episodes=500) == first != random_score(model, 1, episodes=500)
    assert draws() == expected
    assert model.policy.action_dist.exploration_matrices is noise and torch.equal(noise, values)
    assert all(module.training for module in model.policy.modules())


def test_asking_for_random_actions_where_there_are_none_is_not_ignored():
    with pytest.warns(UserWarning, match="has no random actions"):
        evaluate(SOFT, TD3("MlpPolicy", plain(), **SMALL), deterministic=False)
    with pytest.raises(TypeError, match="deterministic='no'"):
        evaluate(SOFT, np.sum, deterministic="no")


class Linear(torch.nn.Linear):
    def __init__(self, dtype=torch.float32):
        super().__init__(6, 1, dtype=dtype)
        self.weight.data, self.bias.data = torch.eye(6, dtype=dtype)[-1:], self.bias * 0 - 0.25


class FromNumpy(Linear):
    def forward(self, seen):
        return super().forward(torch.from_numpy(seen))


class Gaussian(Linear):
    def forward(self, seen):
        return torch.distributions.Normal(super().forward(seen), 0.5)


@pytest.mark.parametrize(
    "module",
    [
        Linear(torch.float64),
        torch.nn.Sequential(Linear(), torch.nn.Dropout()),
        FromNumpy(),
        Gaussian(),
    ],
)
def test_a_module_is_scored_as_the_function_that_it_computes(module):
    score, by_hand = evaluate(SOFT, module), evaluate(SOFT, lambda seen: seen[:, -1] - 0.25)
    assert (score.energy, score.outage) == pytest.approx((by_hand.energy, by_hand.outage), rel=1e-5)
    assert score.method == "exact" and module.training


def test_a_modules_distribution_is_sampled():
    rng = np.random.default_rng(0)
    energies = energies_in(
        sb3_vec_env(SOFT, COUNT), lambda seen: rng.normal(seen[:, -1] - 0.25, 0.5)
    )
    assert agrees(random_score(Gaussian()), energies)


@pytest.mark.slow
def test_scoring_imports_neither_pytorch_nor_sb3():
    program = """
import sys, numpy as np, gymnasium as gym, harq_env
env = gym.wrappers.ClipAction(harq_env.HarqEnv(outage_penalty=0))
policy = harq_env.Wrapped(lambda seen: np.random.random(len(seen)), env)
harq_env.evaluate(env.unwrapped.link, policy, "monte_carlo", 100, deterministic=False)
sys.exit(bool({"torch", "stable_baselines3"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_function_that_would_freeze_gsdes_noise_is_warned_of(recwarn):
    model = lively(plain(), use_sde=True)
    PolicyRunner(SOFT, lambda seen: model.predict(seen, deterministic=True)[0])
    assert not [each for each in recwarn if "gSDE" in str(each.message)]
    with pytest.warns(UserWarning, match="Give the model itself"):
        PolicyRunner(SOFT, lambda seen: model.predict(seen, deterministic=False)[0])
