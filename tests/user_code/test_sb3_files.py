"""`--policy` with a zip of Stable-Baselines3, and the files that RL Zoo3 saves beside it."""

import pytest
from stable_baselines3 import DQN
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from baselines import sb3_vec_env
from baselines.user_code.policies import named_policies
from harq_env import evaluate
from tests.policies.models import SOFT, discretized, lively, plain

pytestmark = pytest.mark.filterwarnings("error::UserWarning:harq_env")
NAME = "harq-SoftFeedback-v0"
CONFIG = (
    "!!python/object/apply:collections.OrderedDict\n- - - {}\n    - {}\n  - - n_envs\n    - 8\n"
)


def score_of(policy):
    ((loaded, _),) = named_policies([policy], []).values()
    return evaluate(SOFT, loaded, "monte_carlo", episodes=500)


def zoo_run(folder, frames=1, **settings):
    """Train, and save as Zoo3 does."""
    normaliser = VecNormalize(sb3_vec_env(SOFT, 8), **settings)
    model = lively(VecFrameStack(normaliser, frames) if frames > 1 else normaliser)
    (folder / NAME).mkdir()
    config = CONFIG.format(*(("frame_stack", frames) if frames > 1 else ("normalize", "true")))
    (folder / NAME / "config.yml").write_text(config)
    normaliser.save(folder / NAME / "vecnormalize.pkl")
    model.save(folder / f"{NAME}.zip")
    return model


@pytest.mark.parametrize("settings", [{}, {"norm_obs": False}, {"frames": 3}])
def test_a_zoo_run_scores_as_its_live_model(settings, tmp_path):
    model = zoo_run(tmp_path, **settings)
    assert score_of(tmp_path / f"{NAME}.zip") == score_of(model)


@pytest.mark.slow
def test_a_checkpoint_takes_its_own_statistics_and_an_earlier_model_is_warned_of(tmp_path):
    model = zoo_run(tmp_path)
    model.save(tmp_path / "best_model.zip")
    assert score_of(tmp_path / "best_model.zip") == score_of(model)
    model.learn(512, CheckpointCallback(64, tmp_path, save_vecnormalize=True))
    checkpoint = named_policies([tmp_path / "rl_model_512_steps.zip"], []).popitem()[1].policy
    by_hand = evaluate(
        SOFT,
        lambda seen: checkpoint.policy.predict(model.env.normalize_obs(seen), deterministic=True)[
            0
        ],
    )
    assert evaluate(SOFT, checkpoint) == by_hand
    model.env.obs_rms.mean += 0.2
    model.env.save(tmp_path / NAME / "vecnormalize.pkl")
    with pytest.warns(UserWarning, match="another moment"):
        score_of(tmp_path / "best_model.zip")


def test_missing_or_damaged_statistics_and_unapplied_wrappers_are_named(tmp_path):
    zoo_run(tmp_path)
    (tmp_path / NAME / "config.yml").write_text(CONFIG.format("env_wrapper", "mine.Wrapper"))
    with pytest.warns(UserWarning, match="env_wrapper .* is not applied"):
        score_of(tmp_path / f"{NAME}.zip")
    (tmp_path / NAME / "config.yml").unlink()
    (tmp_path / NAME / "vecnormalize.pkl").write_bytes(b"")
    with pytest.raises(ValueError, match="does not hold this model's VecNormalize statistics"):
        score_of(tmp_path / f"{NAME}.zip")
    (tmp_path / NAME / "vecnormalize.pkl").unlink()
    with pytest.raises(ValueError, match="as behind VecNormalize"):
        score_of(tmp_path / f"{NAME}.zip")


def test_the_command_refuses_a_dqn_with_the_remedy(harq, tmp_path):
    DQN("MlpPolicy", discretized(plain(), 8), buffer_size=9, seed=0).save(tmp_path / "dqn.zip")
    code, _, error = harq(*"compare --env SoftFeedback --algo none --policy dqn.zip".split())
    assert code and "Discrete(8)" in error and "harq_env.Wrapped" in error
