"""`evaluate(env, policy)` plays any env as it is. The truths here are sums of exact scores."""

import copy
import dataclasses
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from baselines import sb3_vec_env
from harq_env import HarqEnv, HarqVectorEnv, LinkRange, Schedule, Traffic, Wrapped, evaluate, outage
from tests.policies import own_envs as own
from tests.policies.models import lively
from tests.policies.own_envs import FREE, WEAK, full

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning:harq_env.playing")]


def plain(**settings):
    return HarqEnv(WEAK, **FREE, **settings)


def exact(powers=(1, 1, 1), **changes):
    link = dataclasses.replace(WEAK, **changes)
    score = evaluate(link, Schedule(link, powers))
    return np.array([score.energy, score.outage])


def erased():
    patterns = itertools.product((0, 1), repeat=3)
    return sum(0.8 ** sum(sent) * 0.2 ** (3 - sum(sent)) * exact(sent) for sent in patterns)


def assert_near(score, truth):
    """Within twice the intervals' reach, which is some four standard errors."""
    for name, expected in zip(("energy", "outage"), truth, strict=True):
        _, value, low, high = score.figure(name)
        assert 2 * low - value <= expected <= 2 * high - value
    assert np.ptp(score.energy_interval) < 0.15 * score.energy and score.outage_interval[0] > 0


def jammed():
    return own.Jammed(plain())


SORTS = {
    "subclass": lambda: own.Erasing(WEAK, **FREE),
    "dummy": lambda: DummyVecEnv([lambda: Monitor(jammed())] * 20),
    "sync": lambda: gym.vector.SyncVectorEnv([jammed] * 20),
    "listed infos": lambda: wrappers.vector.DictInfoToList(
        own.ErasingEnvs(200, WEAK, **FREE, autoreset_mode="same_step")
    ),
    **{
        mode: lambda mode=mode: own.ErasingEnvs(2000, WEAK, **FREE, autoreset_mode=mode)
        for mode in ("next_step", "same_step", "disabled")
    },
}


@pytest.mark.parametrize("sort", SORTS)
def test_erased_rounds_are_scored_in_every_sort_of_env(sort):
    env = SORTS[sort]()
    episodes = 2000 if getattr(env, "num_envs", 1) < 100 else 40_000
    score = evaluate(env, full, episodes=episodes)
    assert_near(score, erased())
    assert (score.method, score.episodes, score.gap) == ("monte_carlo", episodes, None)


@pytest.mark.parametrize("make", [own.in_subprocesses, lambda *all: gym.vector.AsyncVectorEnv(all)])
def test_envs_in_subprocesses_are_played_and_left_alone(make):
    envs = make(*[lambda: wrappers.NormalizeObservation(own.Jammed(plain()))] * 2)
    assert_near(evaluate(envs, full, episodes=1000), erased())
    assert [each.count < 1 for each in envs.get_attr("obs_rms")] == [True, True]
    envs.close()


def test_options_at_reset_are_scored():
    score = evaluate(own.Shadowed(plain()), full, episodes=1500)
    assert_near(score, 0.8 * exact() + 0.2 * exact(pathloss_to_noise=20))


def test_a_schedule_whose_powers_the_env_changes_gets_a_warning():
    schedule = Schedule(WEAK, [0.3, 0.5, 0.7])
    with pytest.warns(UserWarning, match="powers that are not in this Schedule"):
        evaluate(own.Shadowed(plain()), schedule, episodes=100)
    with warnings.catch_warnings(action="error"):
        evaluate(own.Jammed(plain()), schedule, episodes=100)


def test_weighted_episodes_see_a_rare_outage():
    envs = sb3_vec_env(
        dataclasses.replace(WEAK, pathloss_to_noise=3000), 500, 0, "rare_event", **FREE
    )
    score = evaluate(envs, full, episodes=10_000)
    assert_near(score, exact(pathloss_to_noise=3000))
    assert score.method == "rare_event" and score.outage_interval[1] < 1e-6


def test_the_intervals_cover_also_where_episodes_depend_on_each_other():
    class Outages(gym.vector.VectorWrapper):
        """Silences all the envs at once, for spells of about ten steps."""

        def reset(self, **arguments):
            self.silent = np.random.random() < 0.5  # noqa: NPY002
            return self.env.reset(**arguments)

        def step(self, actions):
            self.silent ^= np.random.random() < 0.1  # noqa: NPY002
            return self.env.step(actions - 2 * self.silent)

    link = dataclasses.replace(WEAK, blocklengths=(30,))
    envs = Outages(HarqVectorEnv(10, link, **FREE, autoreset_mode="same_step"))
    truth = (1 + outage(link, [1])[0]) / 2
    ends = [evaluate(envs, full, episodes=3000, seed=seed).outage_interval for seed in range(20)]
    assert sum(low <= truth <= high for low, high in ends) >= 17


def test_no_loss_seen_is_not_a_loss_of_zero():
    score = evaluate(HarqVectorEnv(100, pathloss_to_noise=1e6, **FREE), full, episodes=1000)
    assert score.outage_interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)), rel=0.01)
    assert not score.meets_target


def test_a_message_that_is_cut_short_is_lost():
    truth = exact((1, 1), blocklengths=(10, 10))
    assert_near(evaluate(HarqVectorEnv(500, WEAK, **FREE, max_episode_steps=2), full), truth)
    with pytest.warns(UserWarning, match="They count as lost"):
        assert_near(evaluate(own.GivingUp(plain()), full, episodes=1000), truth)


def test_rounds_that_a_wrapper_sends_within_one_step_are_counted():
    env = wrappers.MaxAndSkipObservation(plain(), 2)
    assert_near(
        evaluate(env, lambda seen: 0.5 * full(seen), episodes=1000), exact([WEAK.power(0.5)] * 3)
    )


def test_a_range_is_scored_over_its_links():
    links = LinkRange(WEAK, pathloss_to_noise=(20, 60), reference_powers=(0.5, 0.5))
    places, shares = np.polynomial.legendre.leggauss(4)
    ratios = [links.link_at(np.array([place])).pathloss_to_noise for place in places]
    truth = shares @ [exact(pathloss_to_noise=ratio) for ratio in ratios] / 2
    assert_near(evaluate(HarqVectorEnv(1000, links), full), truth)


def test_a_queue_is_scored_per_message_that_came():
    queue = Traffic(WEAK, 0.3, 4)
    truth = evaluate(queue, Schedule(queue, [WEAK.power(0.0)] * 3))
    envs = wrappers.vector.TransformAction(HarqVectorEnv(200, queue, **FREE), np.zeros_like)
    score = evaluate(envs, full, episodes=50_000)
    assert_near(score, (truth.energy, truth.outage))
    assert score.delays == pytest.approx(truth.delays, abs=0.01) and score.episodes >= 50_000


def test_a_training_env_and_its_logs_are_left_as_they_were(tmp_path):
    single = Monitor(wrappers.NormalizeObservation(jammed()), str(tmp_path / "run"))
    envs = VecFrameStack(VecNormalize(DummyVecEnv([lambda: single])), 2)
    model = lively(envs)

    def state():
        statistics = [envs.obs_rms, envs.ret_rms, single.env.obs_rms]
        generators = [single.np_random, single.env.env.rng]
        return copy.deepcopy(
            [
                [*map(vars, statistics), *(each.bit_generator.state for each in generators)],
                [envs.training, envs.stacked_obs.stacked_obs, single.total_steps],
                (tmp_path / "run.monitor.csv").read_text(),
            ]
        )

    before = state()
    scores = [evaluate(envs, model, episodes=100, seed=seed) for seed in (0, 0, 1)]
    np.testing.assert_equal(state(), before)
    assert scores[0] == scores[1] != scores[2]


def test_what_cannot_be_copied_is_shared():
    assert evaluate(own.Scripted(plain()), full, episodes=100).outage == 1


def test_a_policy_with_state_is_told_where_each_episode_starts():
    class Counter:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            rounds = np.where(episode_start, 0, 0 if state is None else state + 1)
            return WEAK.action(np.array([0.2, 1, 0.5, 0])[rounds]), rounds

    assert_near(evaluate(HarqVectorEnv(1000, WEAK, **FREE), Counter()), exact((0.2, 1, 0.5)))


def test_a_schedule_keeps_its_powers_in_a_plain_env():
    envs = HarqVectorEnv(1000, WEAK, reference_power=0.6, **FREE)
    assert_near(evaluate(envs, Schedule(WEAK, [0.3] * 3)), exact([0.3] * 3))


def test_what_would_give_a_wrong_score_is_refused():
    class Mute(gym.Wrapper):
        def step(self, action):
            return *self.env.step(action)[:-1], {}

    capped = own.Capped(plain())
    for env, policy, method, error in [
        (Mute(plain()), full, "auto", "lacks a number for 'power' and 'energy' and 'cost'"),
        (plain(), full, "exact", "env.unwrapped.problem"),
        (capped, Wrapped(full, capped), "auto", "applies Capped, and so does the env"),
        (plain(), lively(VecNormalize(DummyVecEnv([plain]))), "auto", "as behind VecNormalize"),
    ]:
        with pytest.raises(ValueError, match=error):
            evaluate(env, policy, method)
    with pytest.raises(TypeError, match="not an env of harq-env"):
        evaluate(gym.make("Pendulum-v1"), full)
