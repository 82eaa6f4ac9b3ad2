"""Every kind of problem with every feature: each gives the right value, or names why it cannot.

Each kind's case is built so that its messages do not affect each other. So at a constant power, all
of them must give the energy and the outage of their link. A kind in `KINDS` without a case fails.
"""

import dataclasses
import warnings
from collections.abc import Callable
from typing import NamedTuple, get_args

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines import Agent, Comparison
from harq_env import HarqEnv, HarqVectorEnv, Link, LinkRange, Schedule, Traffic, Wrapped, evaluate
from harq_env.kinds import KINDS, kind_of
from harq_env.physics import Sampling
from tests.scenarios.models import Frames

pytestmark = pytest.mark.slow

PLAIN = Link(pathloss_to_noise=20, blocklengths="2x10", message_bits=24, outage_target=0.3)
LDPC = Link.from_id("Ldpc")
FEATURES = {
    "plain": PLAIN,
    "a code with a floor": dataclasses.replace(
        LDPC, code=dataclasses.replace(LDPC.code, floor=0.05), outage_target=0.3
    ),
    "false ACKs": dataclasses.replace(PLAIN, false_ack=0.3),
    "correlation": dataclasses.replace(PLAIN, correlation=0.8),
}
ARRIVALS = 0.05  # so that a message seldom waits, and almost never runs out of time


class Case(NamedTuple):
    problem: Callable  # from a link
    full: float = 1.0  # the action for full power
    weaker: float = 0.0
    messages: Callable = lambda link: 1  # in the span that a score's energy is for
    scored: Callable = lambda problem: problem  # what `evaluate` takes
    finely: Callable | None = None  # the problem with enough actions to come near any power
    refusals: tuple = ()  # (feature, words)


def in_frames(link):
    return Frames(link, (float(link.power(0.0)), link.max_power), link.outage_target)


CASES = {
    "link": Case(lambda link: link),
    "range of links": Case(
        lambda link: LinkRange(
            link, pathloss_to_noise=(link.pathloss_to_noise, link.pathloss_to_noise * 1.0001)
        ),
        scored=lambda links: links.middle,
    ),
    "queue": Case(lambda link: Traffic(link, ARRIVALS, link.rounds + 3)),
    "scenario": Case(
        in_frames,
        full=1,
        weaker=0,
        messages=lambda link: 1 / link.rounds,
        finely=lambda link: Frames(link, (0, *np.geomspace(0.03, 1, 24)), link.outage_target),
        refusals=(("correlation", "correlation.*markov_channel"),),
    ),
}

every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=lambda kind: kind.name)
every_feature = pytest.mark.parametrize("feature", FEATURES)


def constant(action):
    return lambda observations: np.full(len(observations), action)


def truth(link, power):
    score = evaluate(link, Schedule(link, [power] * link.rounds), "exact")
    return score.energy, score.outage


def per_message(score, case, link):
    return score.energy / case.messages(link), score.kept


def is_refused(case, feature):
    """Whether the kind cannot have the feature. If so, its error must name the cause."""
    words = dict(case.refusals).get(feature)
    if words:
        with pytest.raises(ValueError, match=words):
            HarqEnv(case.problem(FEATURES[feature]))
    return bool(words)


@every_kind
@every_feature
@pytest.mark.parametrize("sampling", get_args(Sampling))
def test_an_env_gives_its_links_energy_and_outage(kind, feature, sampling):
    case, link = CASES[kind.name], FEATURES[feature]
    if is_refused(case, feature):
        return
    settings = {"sampling": sampling, "outage_penalty": 0, "autoreset_mode": "same_step"}
    if sampling not in kind.samplings:
        with pytest.raises(ValueError, match=f"A {kind.name} has no sampling='{sampling}', which"):
            HarqVectorEnv(8, case.problem(link), **settings)
        return
    envs = HarqVectorEnv(4096, case.problem(link), **settings)
    assert type(kind_of(envs.problem)) is kind
    envs.reset(seed=0)
    actions, totals = np.full(envs.action_space.shape, case.full), np.zeros(3)
    for _ in range(400):
        _, _, terminated, truncated, infos = envs.step(actions)
        infos = {
            name: np.where(
                terminated | truncated, infos.get("final_info", infos)[name], infos[name]
            )
            for name in infos.keys() & {"energy", "cost", "lost", "messages", "weight"}
        }
        messages = infos["messages"] * (infos["weight"] if sampling == "splitting" else 1)
        totals += [infos["energy"].sum(), infos.get("lost", infos["cost"]).sum(), messages.sum()]
    energy, outage = truth(link, link.max_power)
    assert totals[1] / totals[2] == pytest.approx(outage, rel=0.05)
    if sampling == "natural":  # elsewhere the info's energy has no weight
        assert totals[0] / totals[2] == pytest.approx(energy, rel=0.02)


@every_kind
@every_feature
@pytest.mark.parametrize("method", ["auto", "monte_carlo", "rare_event", "splitting"])
def test_a_score_is_that_of_its_link(kind, feature, method):
    case, link = CASES[kind.name], FEATURES[feature]
    if is_refused(case, feature):
        return
    problem, policy = case.scored(case.problem(link)), constant(case.full)
    if method not in ("auto", *kind.simulations):
        with pytest.raises(ValueError, match=f"{kind.name}|link"):
            evaluate(problem, policy, method)
        return
    score = evaluate(problem, policy, method, 100_000)
    close = 5e-3 if score.method == "exact" else 0.06
    assert per_message(score, case, link) == pytest.approx(truth(link, link.max_power), rel=close)
    assert score.objective == score.energy == score.metrics["energy"]


@every_kind
def test_a_wrapper_that_caps_the_action_is_scored_with_its_cap(kind):
    case = CASES[kind.name]

    class Capped(gym.Wrapper):
        def step(self, action):
            return self.env.step(np.minimum(action, case.weaker))

    problem = case.scored(case.problem(PLAIN))
    policy = Wrapped(constant(case.full), Capped(HarqEnv(problem, outage_penalty=0)))
    expected = truth(PLAIN, float(kind_of(problem).problem.base.power(0.0)))
    assert per_message(evaluate(problem, policy), case, PLAIN) == pytest.approx(expected, rel=5e-3)


@every_kind
@pytest.mark.parametrize("feature", ["plain", "a code with a floor", "false ACKs"])
def test_the_optimum_meets_the_target_for_about_its_links_least_energy(kind, feature):
    link = dataclasses.replace(FEATURES[feature], feedback="information", outage_target=0.08)
    case = CASES[kind.name]
    problem = case.scored(case.finely(link) if case.finely else case.problem(link))
    energy, outage = per_message(evaluate(problem, baselines.best_adaptive(problem)), case, link)
    assert outage == pytest.approx(link.outage_target, rel=0.01) and outage <= link.outage_target
    assert energy == pytest.approx(evaluate(link, baselines.best_adaptive(link)).energy, rel=0.02)


@every_kind
@pytest.mark.usefixtures("undrawn")
def test_an_agent_is_trained_saved_and_compared(kind, tmp_path):
    case = CASES[kind.name]
    problem = case.problem(dataclasses.replace(PLAIN, feedback="information"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that so short a run is far from its target
        agent = baselines.train(problem, "ppo", 600, seed=10)
        found = baselines.compare(problem, "ppo", first_seed=10, steps=600, out=tmp_path, jobs=1)
    agent.save(tmp_path / "agent.zip")
    loaded, scored = Agent.load(tmp_path / "agent.zip"), case.scored(problem)
    assert loaded.problem == agent.problem
    assert evaluate(scored, loaded).metrics == pytest.approx(evaluate(scored, agent).metrics)
    stored = Comparison.load(tmp_path)
    assert {"ppo", "best_adaptive"} <= {row["policy"] for row in stored.rows}
    assert [row["energy"] for row in stored.rows] == [row["energy"] for row in found.rows]


@pytest.mark.parametrize("make", [gym.make, lambda *x, **y: gym.make_vec(*x, 1, **y)])
def test_a_queue_made_from_another_id_keeps_its_time_limit(make):
    queue = CASES["queue"].problem(PLAIN)
    env = make("harq/AckNack-v0", link=queue, outage_penalty=0, max_episode_steps=2000)
    env.reset(seed=0)
    ends = [np.any(env.step(env.action_space.sample())[3]) for _ in range(2000)]
    assert np.flatnonzero(ends).tolist() == [1999]


@pytest.mark.parametrize("feedback", ["ack", "information"])
def test_envs_and_scores_use_the_powers_of_a_subclass_of_link(feedback):
    class Halved(Link):
        def power(self, action):
            return super().power(action) / 2

    link = Halved(pathloss_to_noise=20, blocklengths="2x10", message_bits=16, feedback=feedback)
    env, envs = HarqEnv(link, outage_penalty=0), HarqVectorEnv(2, link, outage_penalty=0)
    env.reset(seed=0), envs.reset(seed=0)
    assert type(env.link) is Halved
    assert env.step(np.ones(1))[4]["energy"] == pytest.approx(5, rel=1e-6)
    assert envs.step(np.ones((2, 1)))[4]["energy"] == pytest.approx([5, 5], rel=1e-6)
    expected = truth(Link(**link.to_dict()), 0.5)
    for method, close in {"exact": 1e-3, "rare_event": 0.02}.items():
        score = evaluate(link, constant(1.0), method, 100_000)
        assert (score.energy, score.outage) == pytest.approx(expected, rel=close)
    with pytest.raises(ValueError, match=r"Halved.action.*inverse"):
        Schedule(link, [0.2, 0.2])
