"""A scenario's mistakes get an error that names them, and never an exact score."""

import collections
import functools
import itertools
import math
import random
import time

import numpy as np
import pytest

import baselines
from harq_env import Goal, Link, Scenario, Schedule, calibrate, evaluate
from harq_env.scenarios import Freshness, LinkAdaptation
from tests.scenarios.models import Walk, always, scenario_of

FINE = 0, {"x": 0}
CALLS = collections.Counter()


def in_state_3(mistake):
    """A counter that makes this mistake in the state 3, with the action "b"."""

    def step(state, action, slot):
        return mistake(slot) if (state, action) == (3, "b") else ((state + 1) % 5, {"x": 0})

    return scenario_of(step, actions=["a", "b"])


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda slot: slot.draw({0: 0.5, 1: 0.4}), "sum to 0.9"),
        (lambda slot: slot.draw({0: 1.5, 1: -0.5}), "negative"),
        (lambda slot: slot.draw({0: math.nan}), "sum to nan"),
        (lambda slot: slot.draw([0.5, 0.5]), "a dictionary of probabilities"),
        (lambda slot: (slot.send(1), slot.send(1)), "send.. twice"),
        (lambda slot: slot.send(2), "power=2 is out of range"),
        (lambda slot: slot.send(1, gain=-1), "gain=-1"),
        (lambda slot: (0, {}), "'x' is missing"),
        (lambda slot: (0, {"x": 0, "y": 0}), r"\['y'\], which are missing"),
        (lambda slot: (0, {"x": math.nan}), "'x' is nan"),
        (lambda slot: (0, {"x": "1"}), "'x' is '1'"),
        (lambda slot: (0, {"x": np.ones(2)}), "'x' is array"),
        (lambda slot: ([0], {"x": 0}), r"\[0\], which is not hashable"),
        (lambda slot: 0, "step returned 0"),
    ],
)
def test_a_mistake_in_a_step_names_its_state_and_its_action(mistake, words):
    with pytest.raises(ValueError, match=f"state 3 of Mine, with the action 'b', .*{words}"):
        evaluate(in_state_3(mistake), always(0))


def test_a_steps_own_error_says_where_it_was_raised():
    with pytest.raises(ZeroDivisionError) as caught:
        in_state_3(lambda slot: 1 / 0).make()
    assert "state 3 of Mine, with the action 'b'" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"observe": lambda state: [0] * (1 + (state == 2))}, "state 2 .* 2 numbers, and 1 at"),
        ({"observe": lambda state: [math.inf]}, "state 0 .* finite numbers"),
        ({"observe": lambda state: state}, "a list"),
        ({"start": [0]}, "not hashable"),
        ({"actions": []}, "number of actions"),
        ({"actions": {1, 2}}, "actions of Mine cannot be"),
        ({"goal": Goal(minimise="z")}, "'z' is missing, and the goal names it"),
        ({"link": Link(correlation=0.5)}, "correlation=0.5 .* markov_channel"),
        ({"link": Link(deadline=60)}, "deadline=60 .* slot.drop"),
        ({"link": Link(blocklengths=(10, 20))}, "differ. Give equal"),
        ({"link": Link(feedback="csi")}, "'csi'. Use 'ack' or 'information'"),
    ],
)
def test_a_scenario_that_cannot_be_played_is_refused(attributes, words):
    with pytest.raises(ValueError, match=words):
        scenario_of(lambda state, action, slot: ((state + 1) % 3, {"x": 0}), **attributes).make()


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda state, _, slot: (0, {"x": 0, "energy": 1}), "'energy', which the env fills in"),
        (lambda state, _, slot: (1, {"x": slot.send(0.1, bits=40 + state).lost}), "keeps its size"),
    ],
)
def test_what_would_be_ignored_is_refused(step, words):
    with pytest.raises(ValueError, match=words):
        evaluate(scenario_of(step), always(0))


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"minimise": "a", "maximise": "b"},
        {"minimise": "a/b"},
        {"minimise": "a", "keep": "b"},
        {"minimise": "a", "keep": "b/c/d", "at_most": 1},
        {"minimise": "a", "keep": "b", "at_most": math.nan},
    ],
)
def test_a_goal_that_is_not_one_is_refused(arguments):
    with pytest.raises(ValueError, match=r"Goal|objective|at_most"):
        Goal(**arguments)


class Counting(Scenario):
    link, goal, actions, start, calls = Link(), Goal(minimise="x"), [0], 0, 0

    def step(self, state, action, slot):
        self.calls += 1
        return 0, {"x": self.calls > 10**9}

    def observe(self, state):
        return []


def with_a_global(state, action, slot):
    CALLS["step"] += 1
    return FINE


def with_a_closure():
    counter = itertools.count()
    return lambda *_: (0, {"x": next(counter) % 2})


def with_a_generator():
    rng = np.random.default_rng(0)
    return lambda *_: (0, {"x": rng.random() < 1e-9})


IMPURE = {
    "random": (lambda: scenario_of(lambda *_: (0, {"x": random.random() < 1e-9})), "global random"),
    "numpy": (lambda: scenario_of(lambda *_: (0, {"x": np.random.rand() < 1e-9})), "global random"),  # noqa: NPY002
    "unseeded": (
        lambda: scenario_of(lambda *_: (0, {"x": np.random.default_rng().random() < 1e-9})),
        "urandom",
    ),
    "clock": (lambda: scenario_of(lambda *_: (0, {"x": time.time() < 0})), r"time\(\)"),
    "self": (Counting, "changes something besides the state"),
    "global": (lambda: scenario_of(with_a_global), "changes something besides the state"),
    "closure": (lambda: scenario_of(with_a_closure()), "changes something|two different"),
    "generator": (lambda: scenario_of(with_a_generator()), "changes something"),
    "observe": (
        lambda: scenario_of(lambda *_: FINE, observe=lambda _: [random.random()]),
        "global random",
    ),
    "rng": (lambda: scenario_of(lambda _, __, slot: (0, {"x": slot.rng.random()})), "slot.rng"),
    "draws": (
        lambda: scenario_of(
            lambda _, __, slot: (0, {"x": sum(iter(lambda: slot.draw({1: 0.5, 0: 0.5}), 0))})
        ),
        "100 draws",
    ),
}


@pytest.mark.parametrize("name", IMPURE)
def test_a_step_that_depends_on_more_than_its_arguments_has_no_exact_score(name):
    make, reason = IMPURE[name]
    with pytest.raises(ValueError, match=f"no exact score, as .*({reason})"):
        evaluate(make(), always(0), "exact")
    with pytest.raises(ValueError, match="No optimal policy is known"):
        baselines.best_adaptive(make())


def test_such_a_scenario_is_simulated_with_its_reason():
    uniform = IMPURE["rng"][0]()
    with pytest.warns(UserWarning, match="simulated, as its step uses slot.rng"):
        score = evaluate(uniform, always(0), episodes=5000)
    low, high = score.intervals["x"]
    assert score.method == "monte_carlo" and 0.48 < low < 0.5 < high < 0.52 and score.gap is None


def test_caches_do_not_cost_a_scenario_its_exact_score():
    class Cached(Counting):
        @functools.cached_property
        def value(self):
            return 3

        def step(self, state, action, slot):
            return 0, {"x": self.value + squared(2)}

    squared = functools.cache(lambda x: x * x)
    assert evaluate(Cached(), always(0), "exact").objective == 7


def test_a_state_that_grows_without_end_is_shown(monkeypatch):
    monkeypatch.setattr("harq_env.slots.table.MOST_STATES", 1000)
    ageing = scenario_of(
        lambda age, _, slot: (("age", 1 if slot.send(1).decoded else age[1] + 1), {"x": 0}),
        start=("age", 1),
    )
    with pytest.raises(ValueError, match=r"such as \('age', \d{3,}\)\. If a part .* grows"):
        evaluate(ageing, always(0), "exact")


def test_an_edit_to_a_scenario_is_seen_by_the_next_score():
    setting = {"x": 1}
    scenario = scenario_of(lambda *_: (0, {"x": setting["x"]}))
    before = evaluate(scenario, always(0))
    setting["x"] = 2
    assert (before.objective, evaluate(scenario, always(0)).objective) == (1, 2)
    scenario.goal = Goal(minimise="energy")
    assert evaluate(scenario, always(0)).objective == 0


class Alternating:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.full(len(observation), state or 0), 1 - (state or 0)


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        (Alternating(), "keeps state"),
        (lambda seen: random.choices([0, 1], k=len(seen)), "draws random"),
    ],
)
def test_a_policy_with_memory_or_chance_is_simulated(policy, reason):
    coin = scenario_of(lambda state, action, slot: (0, {"x": action}), actions=[0, 10])
    random.seed(0)
    with pytest.warns(UserWarning, match=reason):
        assert evaluate(coin, policy, episodes=5000).objective == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: evaluate(Freshness(), always(9)),
            "action 9. Give an action's number, from 0 to 8",
        ),
        (lambda: evaluate(Freshness(), always(0.5)), "not the item"),
        (lambda: evaluate(Freshness(), lambda seen: np.ones((len(seen), 9))), "softmax"),
        (lambda: evaluate(Freshness(), Schedule(Link(), [1] * 5)), "made for Link"),
        (
            lambda: evaluate(Walk(), baselines.best_adaptive(Freshness())),
            "made for a scenario with 9",
        ),
        (lambda: evaluate(Link(), baselines.best_adaptive(Freshness())), "made for Freshness"),
        (lambda: evaluate(Freshness, always(0)), r"instance of it: Freshness\(\)"),
        (lambda: calibrate(Freshness(), always(0)), "need not be powers"),
        (lambda: baselines.gp_bound(Freshness()), "need not be powers"),
        (lambda: Freshness().make(budgets=2), "'budgets'.*Did you mean 'budget'"),
        (lambda: Freshness().make(outage_target=0.1), "at_most of its goal"),
        (lambda: LinkAdaptation(levels=2).make(antennas=4), "would change nothing"),
        (lambda: baselines.train(Freshness(), "sac"), "sac cannot take the actions of a scenario"),
        (lambda: baselines.train(Link(), "dqn"), "dqn cannot take the actions of a link"),
        (lambda: baselines.train(Freshness(), shift=True), "no shift"),
    ],
)
def test_a_call_that_does_not_fit_a_scenario_says_what_does(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


def test_the_result_of_a_round_is_not_taken_for_true():
    scenario = scenario_of(lambda state, action, slot: (0, {"x": 0 if slot.send(0.1) else 1}))
    with pytest.raises(ValueError, match=r"In the state 0 .* Use its \.decoded or \.lost"):
        evaluate(scenario, always(0))


def test_a_metric_named_joules_is_the_scores_joules():
    scenario = scenario_of(lambda state, action, slot: (0, {"x": 0, "joules": 3.0}))
    assert evaluate(scenario, always(0)).joules == pytest.approx(3)
