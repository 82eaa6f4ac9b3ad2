"""A finished run's policy is kept, wherever its libraries are."""

import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import baselines
from baselines.user_code.run_files import load_policy, run_bytes
from harq_env import Link, evaluate
from harq_env.user_code import modules


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Its scores are stored")
def test_a_normalised_model_is_stored_where_sb3_is_used_from_a_clone(tmp_path, monkeypatch):
    def learn(task):
        return PPO("MlpPolicy", VecNormalize(task.sb3_vec_env(8)), n_steps=8, seed=0).learn(64)

    agent, installed = baselines.train(Link(), learn, steps=1000), modules._is_installed_module
    monkeypatch.setattr(
        modules,
        "_is_installed_module",
        lambda file: installed(file) and "stable_baselines3" not in file,
    )
    assert "stable_baselines3.ppo" in modules.users_files()
    (path := tmp_path / "run.zip").write_bytes(run_bytes(agent, b"{}"))
    assert evaluate(Link(), load_policy(path)) == agent.score
