import gymnasium as gym
import pytest
from stable_baselines3 import PPO, SAC

import baselines
from harq_env import Link, evaluate

pytestmark = pytest.mark.slow

WEAK = Link(feedback="information", pathloss_to_noise=20)  # the action 0 misses by far


def model_of(kind, sampling):
    env = gym.make("harq/SoftFeedback-v0", link=WEAK, sampling=sampling)
    return kind("MlpPolicy", env, seed=0, **{"n_steps": 64} if kind is PPO else {})


@pytest.mark.parametrize(
    ("kind", "sampling", "remedy"), [(PPO, "natural", "rare_event"), (SAC, "rare_event", "natural")]
)
def test_a_model_that_missed_under_the_wrong_sampling_is_told_the_other(
    kind, sampling, remedy, tmp_path
):
    model = model_of(kind, sampling).learn(10)
    model.save(tmp_path / "model.zip")
    for policy in (model, kind.load(tmp_path / "model.zip")):
        with pytest.warns(UserWarning, match=f'misses the outage target.*sampling="{remedy}"'):
            evaluate(WEAK, policy)


@pytest.mark.filterwarnings("error::UserWarning")
def test_there_is_no_hint_where_the_sampling_is_not_to_blame():
    envs = baselines.sb3_vec_env(WEAK, 2, sampling="rare_event")
    weighted = SAC("MlpPolicy", envs, seed=0, **baselines.sb3.weighted_replay(envs))
    trained = [model_of(PPO, "rare_event"), model_of(SAC, "natural"), weighted]
    for model in (model_of(PPO, "natural"), *(each.learn(10) for each in trained)):
        assert evaluate(WEAK, model).outage > 10 * WEAK.outage_target
