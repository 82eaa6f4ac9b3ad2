"""A finished run's policy is kept, wherever its libraries are."""

import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import baselines
from baselines.user_code import sources
from baselines.user_code.run_files import load_policy, run_bytes
from harq_env import Link, evaluate


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Its scores are stored")
def test_a_normalised_model_is_stored_where_sb3_is_used_from_a_clone(tmp_path, monkeypatch):
    def learn(task):
        return PPO("MlpPolicy", VecNormalize(task.sb3_vec_env(8)), n_steps=8, seed=0).learn(64)

    agent, installed = baselines.train(Link(), learn, steps=1000), sources.is_installed
    monkeypatch.setattr(
        sources,
        "is_installed",
        lambda file: installed(file) and "stable_baselines3" not in file.parts,
    )
    assert "stable_baselines3.ppo" in sources.users_files()
    (path := tmp_path / "run.zip").write_bytes(run_bytes(agent, b"{}"))
    assert evaluate(Link(), load_policy(path)) == agent.score
