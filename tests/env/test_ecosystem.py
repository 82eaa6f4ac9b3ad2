import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor, VecNormalize

import baselines
from harq_env import HarqEnv, Link

ENV = "harq_env:harq/AckNack-v0"


def test_evaluate_policy_finds_the_gps_energy():
    envs = VecMonitor(baselines.sb3_vec_env(Link(), 256, outage_penalty=0))
    mean, deviation = evaluate_policy(baselines.gp_bound(Link()), envs, n_eval_episodes=25_600)
    assert abs(mean + 8.611) < 4 * deviation / 160


@pytest.mark.slow
def test_ppo_trains_in_subprocesses_with_normalisation_and_an_eval_callback(tmp_path):
    envs = VecNormalize(make_vec_env(ENV, 2, seed=0, vec_env_cls=SubprocVecEnv))
    judge = VecNormalize(make_vec_env(ENV, seed=9), training=False, norm_reward=False)
    callback = EvalCallback(judge, eval_freq=64, best_model_save_path=tmp_path, verbose=0)
    PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(256, callback)
    envs.close()
    assert (tmp_path / "best_model.zip").exists() and callback.best_mean_reward < 0
    assert envs.obs_rms.count > 256


def test_async_vector_env_steps_like_single_envs():
    envs, single = gym.make_vec(ENV, 2, "async"), gym.make(ENV)
    envs.reset(seed=4), single.reset(seed=5)
    observations, rewards, _, _, infos = envs.step(np.float32([[0.1], [0.2]]))
    envs.close()
    observation, reward, *_ = single.step(np.float32([0.2]))
    assert (observations[1].tolist(), rewards[1]) == (observation.tolist(), reward)
    assert infos["cost"].dtype == np.float64


def test_episode_statistics_sum_the_rounds():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ENV))
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ENV, 3))
    env.reset(seed=0), envs.reset(seed=0)
    for _ in range(5):
        info, infos = env.step([-1.0])[4], envs.step(-np.ones(3))[4]
    assert (info["episode"]["r"], info["episode"]["l"]) == (-14_000, 5)
    assert infos["episode"]["r"].tolist() == [-14_000] * 3


def test_vector_observations_can_be_normalised():
    native = gym.make_vec("harq/SoftFeedback-v0", 512)
    envs = gym.wrappers.vector.NormalizeObservation(native)
    envs.reset(seed=0)
    seen = np.concatenate([envs.step(np.zeros(512))[0] for _ in range(200)][100:])
    assert seen.std(axis=0) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("env_id", ["harq/AckNack-v0", "harq/Urllc-v0", "harq/AnyLink-v0"])
@pytest.mark.parametrize("name", ["frameskip", "from_pixels"])
def test_an_unknown_argument_is_refused_in_the_words_that_torchrl_retries_on(make, env_id, name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
        make(env_id, **{name: 1})


def test_the_vector_env_answers_skrls_calls_as_gymnasiums_own_does():
    native, sync = (gym.make_vec(ENV, 3, mode) for mode in ("vector_entry_point", "sync"))
    native.reset(seed=0), sync.reset(seed=0)
    assert native.call("render") == (None,) * 3
    for name in ("link", "outage_penalty", "action_space"):
        assert native.get_attr(name) == native.call(name) == sync.get_attr(name)


@pytest.mark.parametrize("entry_point", ["harq_env.env:HarqEnv", "harq_env:HarqEnv", HarqEnv])
def test_a_users_id_gives_its_link(entry_point, monkeypatch):
    arguments = {"link": Link(antennas=2), "message_bits": 32, "outage_penalty": 0}
    spec = gym.envs.registration.EnvSpec("lab/Two-v0", entry_point, kwargs=arguments)
    monkeypatch.setitem(gym.registry, spec.id, spec)
    assert Link.from_id(spec.id) == gym.make(spec.id).unwrapped.link
    assert Link.from_id(spec.id) == Link(antennas=2, message_bits=32)


@pytest.mark.slow
def test_the_manuals_wrapped_model_scores_the_same_live_and_loaded(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "ecosystem.md").read_text(encoding="utf-8")
    snippet = re.search(r"## Wrappers.*?```python\n(.*?)```", page, re.DOTALL)[1]
    monkeypatch.chdir(tmp_path)
    exec(snippet, {})
    live, loaded = capsys.readouterr().out.splitlines()
    assert live == loaded and live.startswith("Score(energy=")
