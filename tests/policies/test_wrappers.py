"""A policy that learned behind wrappers is scored with them, or refused."""

from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box, Dict
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from baselines import sb3_vec_env, train
from harq_env import HarqEnv, Link, LinkRange, Wrapped, calibrate, evaluate
from harq_env.policies.adapting import adapted
from harq_env.policies.base import LayoutError
from tests.policies.models import (
    SOFT,
    agrees,
    discretized,
    energies_in,
    lively,
    plain,
    powers_in,
    reloaded,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning:harq_env")
REMEDY = r"harq_env.Wrapped\(policy, env\)"
ZERO, ONE = np.float32([0]), np.float32([1])


class Smoothed(gym.Wrapper):
    """Sends the mean of a message's last two actions."""

    def reset(self, **arguments):
        self.actions = deque(maxlen=2)
        return self.env.reset(**arguments)

    def step(self, action):
        self.actions.append(action)
        return self.env.step(np.mean(self.actions, axis=0))


class LastChance(gym.Wrapper):
    """Sends the last round at the cap, and so is rarely seen to do anything."""

    def reset(self, **arguments):
        self.sent = 0
        return self.env.reset(**arguments)

    def step(self, action):
        self.sent += 1
        return self.env.step(ONE if self.sent == 5 else action)


class Priced(gym.Wrapper):
    """Changes only rewards, and counts its steps."""

    steps = 0

    def step(self, action):
        self.steps += 1
        seen, reward, *ends, info = self.env.step(action)
        return seen, reward - 100 * info["cost"], *ends, info


class ShowsReward(gym.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return np.append(seen[:-1], np.float32(-reward / 10)), reward, *rest


class VecPriced(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        seen, rewards, ended, infos = self.venv.step_wait()
        return seen, rewards - [info["cost"] for info in infos], ended, infos


class VecHalved(VecPriced):
    def step_async(self, actions):
        self.venv.step_async(actions / 2)


def in_a_dict(env):
    space = Dict(all=env.observation_space)
    return wrappers.TransformObservation(env, lambda seen: {"all": seen}, space)


SINGLE = {
    "discrete": lambda env: discretized(env, bins=8),
    "multi-discrete": lambda env: discretized(env, bins=8, multidiscrete=True),
    "rescaled action": lambda env: wrappers.RescaleAction(env, ZERO, ONE),
    "same action space": lambda env: wrappers.TransformAction(env, np.negative, None),
    "rescaled observation": lambda env: wrappers.RescaleObservation(env, -ONE[0], ONE[0]),
    "same observation space": lambda env: wrappers.TransformObservation(env, np.sin, None),
    "normalised": wrappers.NormalizeObservation,
    "stacked": lambda env: wrappers.FrameStackObservation(env, 3),
    "stacked on zeros, flat": lambda env: wrappers.FlattenObservation(
        wrappers.FrameStackObservation(env, 2, padding_type="zero")
    ),
    "delayed": lambda env: wrappers.DelayObservation(env, 1),
    "timed": lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 9)),
    "dictionary": in_a_dict,
    "smoothed": Smoothed,
    "last chance": LastChance,
    "several": lambda env: discretized(
        wrappers.FrameStackObservation(Priced(wrappers.NormalizeObservation(Smoothed(env))), 2), 5
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SINGLE)
def test_a_wrapped_policy_sends_what_it_sends_in_its_env(name):
    env = SINGLE[name](plain())
    model = lively(env, "MultiInputPolicy" if name == "dictionary" else "MlpPolicy")
    policies = [adapted(SOFT, model), Wrapped(model.policy, env)]
    env.set_wrapper_attr("update_running_mean", False)
    expected = powers_in(env, model)
    assert len(set(expected)) > 1
    for policy in policies:
        assert powers_in(plain(), policy) == pytest.approx(expected, rel=1e-4, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), [("discrete", "exact"), ("smoothed", "monte_carlo")])
def test_the_score_of_a_live_model_is_that_of_rollouts_in_its_env(name, method):
    model = lively(SINGLE[name](plain()))
    envs = make_vec_env(lambda: SINGLE[name](plain()), 1000, seed=0)
    energies = energies_in(envs, lambda seen: model.predict(seen, deterministic=True)[0])
    assert agrees(evaluate(SOFT, model, method, episodes=1000), energies)


@pytest.mark.slow
@pytest.mark.parametrize("frames", [1, 3])
def test_normalisation_and_frame_stacks_of_sb3_are_applied_and_left_alone(frames):
    def stacked(envs):
        return VecFrameStack(envs, frames) if frames > 1 else envs

    normaliser = VecNormalize(sb3_vec_env(SOFT, 8))
    model = lively(stacked(normaliser))
    count = normaliser.obs_rms.count
    score = evaluate(SOFT, model, episodes=20_000)
    assert (normaliser.obs_rms.count, normaliser.training) == (count, True)

    judge = VecNormalize(sb3_vec_env(SOFT, 20_000, seed=1), training=False)
    judge.obs_rms = normaliser.obs_rms
    energies = energies_in(stacked(judge), lambda seen: model.predict(seen, deterministic=True)[0])
    assert agrees(score, energies) and (score.method == "exact") == (frames == 1)
    if frames == 1:
        assert not agrees(evaluate(SOFT, model.policy), energies)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_gymnasiums_vector_wrappers_are_applied(mode):
    def act(seen):
        return 0.5 + 0.4 * np.tanh(seen[:, -1:])

    envs = gym.make_vec("harq/SoftFeedback-v0", 50, mode)
    envs = normaliser = wrappers.vector.NormalizeObservation(envs)
    envs = wrappers.vector.TransformObservation(envs, np.negative)
    envs = wrappers.vector.RescaleAction(wrappers.vector.NormalizeReward(envs), ZERO, ONE)
    envs.reset(seed=0), envs.step(np.full((50, 1), 0.5, np.float32))
    mean, deviation = normaliser.obs_rms.mean, np.sqrt(normaliser.obs_rms.var + 1e-8)
    by_hand = evaluate(SOFT, lambda seen: 2 * act((mean - seen) / deviation) - 1)
    assert evaluate(SOFT, Wrapped(act, envs)).energy == pytest.approx(by_hand.energy, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "discrete",
        "multi-discrete",
        "rescaled action",
        "rescaled observation",
        "same observation space",
        "normalised",
        "stacked",
    ],
)
def test_a_loaded_model_is_refused_without_its_wrappers(name, tmp_path):
    env = SINGLE[name](plain())
    model = lively(env)
    loaded = reloaded(model, tmp_path)
    with pytest.raises(ValueError, match=REMEDY):
        evaluate(SOFT, loaded)
    assert powers_in(plain(), Wrapped(loaded, env), 5) == powers_in(
        plain(), adapted(SOFT, model), 5
    )


def test_a_loaded_model_needs_its_own_statistics(tmp_path):
    envs = VecNormalize(sb3_vec_env(SOFT, 8))
    model = lively(envs)
    loaded = reloaded(model, tmp_path)
    assert evaluate(SOFT, Wrapped(loaded, envs)) == evaluate(SOFT, model)
    for policy in (loaded, Wrapped(loaded, plain())):
        with pytest.raises(ValueError, match="as behind VecNormalize"):
            evaluate(SOFT, policy)
    with pytest.warns(UserWarning, match="which its env now lacks"):
        adapted(SOFT, PPO.load(tmp_path / "model.zip", env=plain()))
    other = VecNormalize(sb3_vec_env(SOFT, 8))
    with pytest.raises(ValueError, match="has seen no observation"):
        Wrapped(loaded, other)
    other.reset()
    with pytest.warns(UserWarning, match="not those that the model last saw"):
        Wrapped(loaded, other)
    with pytest.raises(ValueError, match="as it was in training"):
        Wrapped(loaded, SINGLE["discrete"](plain()))


@pytest.mark.slow
def test_models_that_need_nothing_are_scored_as_they_are(tmp_path):
    priced = Priced(plain())
    models = [
        lively(priced),
        lively(VecPriced(sb3_vec_env(SOFT, 4))),
        lively(VecNormalize(sb3_vec_env(SOFT, 4), norm_obs=False)),
        lively(plain(Link(feedback="information", message_bits=20, pathloss_to_noise=50))),
        SAC("MlpPolicy", plain(), buffer_size=50, policy_kwargs={"net_arch": [8]}, seed=0).learn(9),
    ]
    for model in models:
        for policy in (model, reloaded(model, tmp_path), model.policy):
            assert adapted(SOFT, policy) is policy
    assert priced.steps == 32


@pytest.mark.parametrize(
    "env",
    [
        wrappers.StickyAction(plain(), 0.5),
        wrappers.MaxAndSkipObservation(plain(), 2),
        ShowsReward(plain()),
        VecHalved(DummyVecEnv([plain])),
    ],
    ids=lambda env: type(env).__name__,
)
def test_a_wrapper_that_cannot_be_applied_is_named(env):
    with pytest.raises(ValueError, match=f"The wrapper {type(env).__name__} cannot be applied"):
        evaluate(SOFT, lively(env))


@pytest.mark.slow
def test_discrete_actions_from_a_function_are_not_taken_for_full_power_in_silence():
    env = SINGLE["discrete"](plain())
    with pytest.warns(UserWarning, match="whole numbers above 1"):
        evaluate(SOFT, lambda seen: np.full(len(seen), 5))
    fifth = evaluate(SOFT, Wrapped(lambda seen: np.full(len(seen), 5), env))
    assert fifth == evaluate(SOFT, lambda seen: np.full(len(seen), -1 + 5.5 / 4))
    model = DQN("MlpPolicy", env, buffer_size=50, policy_kwargs={"net_arch": [8]}, seed=0)
    assert powers_in(plain(), adapted(SOFT, model), 5) == powers_in(env, model, 5)


def test_a_policy_of_ones_own_may_declare_an_unbounded_space():
    class Own:
        observation_space, action_space = Box(-np.inf, np.inf, (6,)), Box(-np.inf, np.inf, (1,))

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.full(len(observation), 7.0), None

    with pytest.warns(UserWarning, match="scored on the link's own observations"):
        assert evaluate(SOFT, Own()) == evaluate(SOFT, lambda seen: np.ones(len(seen)))


@pytest.mark.parametrize("feedback", ["ack", "information"])
@pytest.mark.parametrize(("trained", "scored"), [(0.2, None), (None, 0.2), (0.2, 0.5)])
def test_a_model_from_another_power_scale_keeps_its_powers(feedback, trained, scored, tmp_path):
    own, link = (Link(feedback=feedback, reference_power=power) for power in (trained, scored))
    model = lively(plain(own))
    with pytest.warns(UserWarning, match="Its powers are kept"):
        loaded = adapted(link, reloaded(model, tmp_path))
    expected = powers_in(plain(own), model, 10)
    for policy in (adapted(link, model), loaded):
        assert powers_in(plain(link), policy, 10) == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_a_model_follows_its_env_to_a_new_link(tmp_path):
    link, env = Link(feedback="information", reference_power=0.2), plain()
    model = lively(env)
    env.link = link
    loaded = reloaded(model, tmp_path)
    assert adapted(link, model) is model and adapted(link, loaded) is loaded


@pytest.mark.slow
def test_a_model_from_a_range_is_told_the_links_place(tmp_path):
    links = LinkRange(SOFT, pathloss_to_noise=(50, 500), reference_powers=(0.2, 0.02))
    model = lively(HarqEnv(links))
    link = links.link_at(np.array([0.5]))
    by_hand = evaluate(
        link, lambda seen: model.predict(np.insert(seen, 6, 0.5, axis=1), deterministic=True)[0]
    )
    for policy in (model, reloaded(model, tmp_path)):
        assert evaluate(link, policy).energy == pytest.approx(by_hand.energy, rel=1e-5)
        with pytest.raises(ValueError, match="outside the range"):
            evaluate(SOFT, policy)


def test_both_entries_of_an_action_under_a_deadline_are_checked_and_wrapped(tmp_path):
    link = Link(feedback="information", deadline=64, slot=2)
    env = discretized(plain(link), bins=(4, 3))
    model = lively(env)
    assert powers_in(plain(link), adapted(link, model)) == powers_in(env, model)
    lengths_cut = wrappers.RescaleAction(plain(link), np.float32([-1, 0]), np.float32([1, 1]))
    with pytest.raises(ValueError, match=REMEDY):
        evaluate(link, reloaded(lively(lengths_cut), tmp_path))
    with pytest.raises(LayoutError, match="and a deadline"):
        evaluate(Link(feedback="csi"), reloaded(lively(plain(link)), tmp_path))


def test_a_saved_model_knows_its_nack_levels(tmp_path):
    model = reloaded(lively(plain(Link(feedback="quantised", nack_levels=7))), tmp_path)
    with pytest.raises(LayoutError, match="nack_levels=7"):
        evaluate(Link(feedback="quantised"), model)


@pytest.mark.slow
def test_calibration_shifts_the_powers_that_a_wrapped_model_sends():
    env = wrappers.RescaleAction(plain(Link()), ZERO, ONE)
    model = lively(VecNormalize(DummyVecEnv([lambda: env])))
    model.policy.action_net.weight.data /= 10
    model.policy.action_net.bias.data += 0.6

    def by_hand(seen):
        return 2 * model.predict(model.env.normalize_obs(seen), deterministic=True)[0] - 1

    found, expected = (evaluate(Link(), calibrate(Link(), each)) for each in (model, by_hand))
    assert found.meets_target and found.energy == pytest.approx(expected.energy, rel=1e-4)


@pytest.mark.slow
def test_an_algorithms_model_keeps_its_wrappers_and_trying_them_counts_no_steps():
    made, shares = {}, []

    def learn(task):
        made["link"] = task.link
        made["model"] = lively(wrappers.TransformAction(task.make(), np.negative, None))
        made["shares"] = len(shares)
        return made["model"]

    agent = train(Link(), learn, steps=1000, shift=False, progress=shares.append)
    network = made["model"].policy
    by_hand = evaluate(made["link"], lambda seen: -network.predict(seen, deterministic=True)[0])
    assert agent.score.energy == pytest.approx(by_hand.energy, rel=1e-4)
    assert (agent.steps, len(shares)) == (32, made["shares"])
