"""A network stands in for a model only if it acts the same. Any other model is kept as it is."""

import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.policies import ActorCriticPolicy

import baselines
from baselines.agents.exporting import as_network_policy
from baselines.agents.network import NetworkPolicy
from harq_env import Link, LinkRange, evaluate

LINK = Link(feedback="information", reference_power=0.4)


class LastChance(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        actions = super()._predict(observation, deterministic)
        return torch.where(observation[:, 4:5] == 1, 1.0, actions)


class EasingOff(torch.nn.Sequential):
    def forward(self, seen):
        return super().forward(seen) - (seen[:, 3:4] == 1) * (seen[:, 5:] < 0.05).float()


@pytest.mark.slow
def test_a_model_that_overrides_its_action_in_one_round_is_scored_with_that():
    model = PPO(LastChance, baselines.sb3_vec_env(LINK, 2), seed=0)
    agent = baselines.train(LINK, lambda task: model, shift=False)
    assert not agent.storable
    assert agent.score.outage == pytest.approx(evaluate(LINK, model).outage, rel=1e-6)


def test_a_module_that_differs_in_a_rare_state_is_not_replaced():
    torch.manual_seed(0)
    module = EasingOff(torch.nn.Linear(6, 1))
    assert as_network_policy(LINK, module) is module
    assert type(as_network_policy(LINK, torch.nn.Sequential(*module))) is NetworkPolicy


@pytest.mark.slow
def test_a_ranges_plain_model_is_exported():
    links = LinkRange(LINK, pathloss_to_noise=(50, 500), reference_powers=(0.2, 0.02))
    model = PPO("MlpPolicy", baselines.sb3_vec_env(links, 2), seed=0)
    assert type(as_network_policy(links, model)) is NetworkPolicy


def test_a_model_that_is_built_otherwise_than_sb3s_own_is_kept():
    """As SBX's are, whose actors have no features extractor."""
    model = SAC("MlpPolicy", baselines.sb3_vec_env(LINK, 2), buffer_size=10, seed=0)
    del model.policy.actor.features_extractor
    assert as_network_policy(LINK, model) is model
