"""The aids beside Stable-Baselines3's own features: saving, other envs, wrappers and callbacks."""

import copy
import io

import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback, EvalCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

import baselines
from baselines import sb3
from baselines.agents import vec_env
from harq_env import HarqEnv, Link, Traffic

pytestmark = pytest.mark.slow

LINK = Link(feedback="information", blocklengths="3x20", pathloss_to_noise=100)
ENVS, STEPS = 8, 4  # so a rollout ends in the middle of an episode
ROLLOUT = ENVS * STEPS


def new_envs(seed=0):
    return baselines.sb3_vec_env(LINK, ENVS, seed, "rare_event", outage_penalty=1e4)


def normalised(envs):
    return VecNormalize(envs, norm_reward=False)


def model_of(algorithm, envs, **settings):
    if algorithm in (SAC, TD3):
        settings |= {"buffer_size": 800, "batch_size": 8, **sb3.weighted_replay(envs)}
    else:
        settings |= {"n_steps": STEPS, "gamma": 1, **sb3.weighted_rollouts(envs)}
    if algorithm is PPO:
        settings |= {"batch_size": ROLLOUT, "n_epochs": 1}
    settings.setdefault("policy_kwargs", {})["net_arch"] = [4]
    return algorithm("MlpPolicy", envs, seed=0, **settings)


def reloaded(model, envs):
    model.save(saved := io.BytesIO())
    return type(model).load(io.BytesIO(saved.getvalue()), env=envs)


def learned(model, callback=None):
    """Its weights after two rollouts from a fixed seed."""
    model.set_random_seed(5)
    return model.learn(2 * ROLLOUT, callback).policy.parameters_to_vector()


@pytest.mark.parametrize("algorithm", [PPO, A2C])
@pytest.mark.parametrize("way", ["load", "set_env", "earlier_release", "monitor", "evaluated"])
def test_a_model_learns_the_same_however_it_came_by_its_envs(algorithm, way):
    expected = learned(model_of(algorithm, new_envs()))
    old, callback = new_envs(1), None
    old.reset(), old.step(np.zeros((ENVS, 1)))
    model = model_of(algorithm, VecMonitor(new_envs()) if way == "monitor" else old)
    if way == "earlier_release":  # which saved a copy of the envs
        model.rollout_buffer_kwargs["envs"] = old
    if way in ("load", "earlier_release"):
        model = reloaded(model, new_envs())
    elif way == "set_env":
        model.set_env(new_envs())
    elif way == "evaluated":
        callback = EvalCallback(new_envs(2), eval_freq=3, verbose=0, warn=False)
    np.testing.assert_array_equal(learned(model, callback), expected)


@pytest.mark.parametrize("wrap", [normalised, lambda envs: VecFrameStack(envs, 2)])
def test_rounds_are_the_envs_own_behind_a_wrapper_of_observations(wrap):
    buffer = model_of(PPO, wrap(new_envs())).learn(ROLLOUT).rollout_buffer
    by_step = buffer.advantages.reshape(ENVS, STEPS)
    for steps in ([0, 3], [1], [2]):  # each round is normalised apart
        assert np.mean(by_step[:, steps] ** 2) == pytest.approx(1, rel=1e-4)


def test_envs_without_weights_are_refused_after_a_load():
    model = reloaded(model_of(PPO, new_envs()), DummyVecEnv([lambda: HarqEnv(LINK)]))
    with pytest.raises(TypeError, match="Give it an sb3_vec_env"):
        model.learn(ROLLOUT)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_normalised_rewards_are_not_passed_over_in_silence(algorithm):
    with pytest.warns(UserWarning, match="norm_reward=False"):
        model_of(algorithm, VecNormalize(new_envs())).learn(4 * ROLLOUT)


@pytest.mark.filterwarnings("ignore:weighted_r")  # until the first truncation
def test_normalised_rewards_are_refused_where_they_would_spoil_a_truncation():
    envs = VecNormalize(baselines.sb3_vec_env(Traffic(LINK, 0.3, 4), ENVS, outage_penalty=1e4))
    model = A2C("MlpPolicy", envs, n_steps=300, seed=0, **sb3.weighted_rollouts(envs))
    with pytest.raises(ValueError, match="norm_reward=False"):
        model.learn(1200 * ENVS)


def test_replayed_observations_are_normalised_as_the_actor_sees_them():
    envs = normalised(new_envs())
    buffer = model_of(TD3, envs).learn(2 * ROLLOUT).replay_buffer

    def drawn(env):
        np.random.seed(0)  # noqa: NPY002
        return buffer.sample(50, env)

    plain, seen = drawn(None), drawn(envs)
    for name in ("observations", "next_observations"):
        expected = envs.normalize_obs(getattr(plain, name).numpy())
        np.testing.assert_allclose(getattr(seen, name), expected, rtol=1e-6)
    assert seen.observations.min() < 0 and torch.equal(seen.rewards, plain.rewards)


@pytest.mark.parametrize("way", ["learn", "set_env", "load_replay_buffer", "go_on"])
def test_a_replayed_episode_begins_with_the_weight_1_and_then_keeps_its_own(way, tmp_path):
    model = model_of(SAC, normalised(new_envs())).learn(ROLLOUT)
    if way == "set_env":
        model.set_env(normalised(new_envs(1)))
    elif way == "load_replay_buffer":
        model.save_replay_buffer(tmp_path / "buffer")
        model = reloaded(model, normalised(new_envs(1)))
        model.load_replay_buffer(tmp_path / "buffer")
    buffer = model.learn(ROLLOUT, reset_num_timesteps=way == "learn").replay_buffer
    is_first, before = buffer._round[: buffer.pos] == 0, buffer._before[: buffer.pos]
    assert buffer.pos == 2 * STEPS and (before[is_first] == 1).all()
    goes_on = ~is_first[1:]
    assert (before[1:][goes_on] == buffer._after[: buffer.pos - 1][goes_on]).all()


def test_a_replay_buffer_without_next_observations_is_refused():
    own = sb3.weighted_replay(envs := new_envs())
    own["replay_buffer_kwargs"]["handle_timeout_termination"] = False
    with pytest.raises(ValueError, match="Leave optimize_memory_usage=True out"):
        TD3("MlpPolicy", envs, buffer_size=80, optimize_memory_usage=True, **own)


@pytest.mark.filterwarnings("error:weighted_r")
@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_plugin_with_every_aid_goes_on_from_its_checkpoint(algorithm, tmp_path):
    def learn(task):
        envs = normalised(task.sb3_vec_env(ENVS))
        rate, features = sb3.falling_rate(1e-3), sb3.log_features(task)
        model = model_of(algorithm, envs, learning_rate=rate, policy_kwargs=features)
        sb3.start_at(model, 0.1)
        aids = [sb3.LearningCurve(task), *([sb3.SigmaSchedule()] if algorithm is PPO else [])]
        saving = CheckpointCallback(STEPS, tmp_path, "x", True, True)
        model.learn(ROLLOUT, [*aids, saving])
        envs = VecNormalize.load(tmp_path / "x_vecnormalize_32_steps.pkl", task.sb3_vec_env(ENVS))
        model = algorithm.load(tmp_path / "x_32_steps.zip", env=envs)
        return model.learn(ROLLOUT, aids, reset_num_timesteps=False)

    assert baselines.train(LINK, learn, 1000, shift=False).steps == 2 * ROLLOUT


def test_a_squashed_policy_starts_at_the_action_too():
    squashed = {"use_sde": True, "policy_kwargs": {"squash_output": True}}
    model = model_of(PPO, envs := new_envs(), **squashed)
    sb3.start_at(model, 0.9)
    assert model.predict(envs.reset(), deterministic=True)[0] == pytest.approx(0.9, abs=0.01)


def test_a_step_is_known_by_its_own_dones_and_only_while_they_live():
    envs = new_envs()
    envs.reset()
    dones = envs.step(np.zeros((ENVS, 1)))[2]
    assert vec_env.step_of(dones) is not None and vec_env.step_of(copy.copy(dones)) is None
    key = id(dones)
    del dones
    assert key not in vec_env._STEPS
