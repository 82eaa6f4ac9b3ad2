"""A scenario's optimum, against references, closed forms and a linear program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from baselines import best_adaptive
from harq_env import Goal, InfeasibleError, Link, best_of, evaluate
from harq_env.kinds import kind_of
from harq_env.scenarios import Freshness, Harvest, LinkAdaptation, TwoUsers
from tests.scenarios.models import Frames, always, scenario_of

SOFT = Link(feedback="information")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "optimum", "price"),
    [
        (Freshness, 4.659, 2.2),
        (Harvest, 0.001397, 0),
        (LinkAdaptation, 176.6, 17000),
        (TwoUsers, 1.038, 300),
    ],
)
def test_the_shipped_scenarios_have_the_reference_optima(kind, optimum, price):
    score = evaluate(kind(), best_adaptive(kind()))
    assert score.objective == pytest.approx(optimum, rel=3e-3) and score.meets_target
    assert score.gap == pytest.approx(0, abs=1e-4)
    assert kind().make().unwrapped.outage_penalty == price  # a released id keeps its rewards


@pytest.mark.slow
def test_the_papers_link_as_a_scenario_has_its_optimum():
    frames = Frames(SOFT, tuple(np.arange(1, 33) / 32))
    ours = evaluate(frames, best_adaptive(frames))
    assert ours.meets_target
    assert 1 <= 5 * ours.energy / evaluate(SOFT, best_adaptive(SOFT)).energy < 1.005


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 999), st.booleans(), st.booleans())
def test_the_optimum_is_that_of_the_linear_program(seed, is_ratio, is_maximised):
    rng, size, count = np.random.default_rng(seed), 4, 3
    moves, (x, y, z) = rng.dirichlet(np.ones(size), (size, count)), rng.random((3, size, count))
    x, z = x - 0.3, z if is_ratio else np.ones_like(z)
    limit = float(y.sum() / z.sum())
    goal = Goal(
        **{"maximise" if is_maximised else "minimise": "x"},
        keep="y/z" if is_ratio else "y",
        at_most=limit,
    )

    def step(state, action, slot):
        metrics = {"x": x[state, action], "y": y[state, action], "z": z[state, action]}
        return slot.draw(dict(enumerate(moves[state, action]))), metrics

    scenario = scenario_of(step, observe=lambda state: [state], actions=range(count), goal=goal)
    balance = np.repeat(np.eye(size), count, axis=1) - moves.reshape(-1, size).T
    equalities = np.vstack([balance[1:], np.ones(size * count)]), np.eye(size)[-1]
    program = linprog(goal.sign * x.ravel(), [(y - limit * z).ravel()], [0], *equalities)
    score = evaluate(scenario, best_adaptive(scenario))
    assert score.meets_target and score.objective == pytest.approx(
        goal.sign * program.fun, abs=1e-3
    )


def test_the_optimum_mixes_with_a_policy_that_would_get_stuck():
    def step(awake, works, slot):  # waking up costs as much as five slots of work
        return works, {"x": works and awake, "spent": works * (1 if awake else 5)}

    goal = Goal(maximise="x", keep="spent", at_most=0.5)
    scenario = scenario_of(
        step, observe=lambda awake: [awake], actions=[False, True], start=False, goal=goal
    )
    score = evaluate(scenario, best_adaptive(scenario))
    assert score.meets_target and score.objective == pytest.approx(0.5, rel=2e-3)


def test_the_optimum_stays_out_of_a_trap():
    def step(trapped, greedy, slot):
        trapped = trapped or (greedy and slot.draw({True: 1e-6, False: 1 - 1e-6}))
        return trapped, {"x": 10 if trapped else 1 - greedy}

    scenario = scenario_of(
        step, observe=lambda trapped: [trapped], actions=[True, False], start=False
    )
    assert evaluate(scenario, best_adaptive(scenario)).objective == pytest.approx(1)


@pytest.mark.slow
def test_a_limit_of_1e_9_is_met_just():
    frames = Frames(
        Link(pathloss_to_noise=300, feedback="information"), (0.01, 0.03, 0.1, 0.3, 1), 1e-9
    )
    score = evaluate(frames, best_adaptive(frames))
    assert 0.999e-9 < score.kept <= 1e-9 and score.gap == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
def test_a_limit_out_of_reach_says_what_can_be_reached():
    with pytest.raises(InfeasibleError, match=r"1e-07 on lost/messages .* reaches is 6\.18\de-06"):
        best_adaptive(Frames(limit=1e-7))


def test_an_optimum_that_needs_hidden_state_is_called_a_bound():
    guessing = scenario_of(
        lambda coin, guess, slot: (slot.draw({0: 0.7, 1: 0.3}), {"x": 1 + (guess != coin)}),
        actions=[0, 1],
    )
    with pytest.warns(UserWarning, match=r"only a bound: x = 1\."):
        best_adaptive(guessing)
    score = evaluate(guessing, always(0), "exact")
    with pytest.warns(UserWarning, match="gap is to a bound"):
        assert score.gap == pytest.approx(0.3)


@pytest.mark.slow
def test_the_optimum_plays_in_the_env():
    policy, env = best_adaptive(Freshness()), Freshness().make(max_episode_steps=5000)
    seen, spent = env.reset(seed=0)[0], []
    for _ in range(3000):
        seen, *_, info = env.step(policy.predict(seen)[0])
        spent.append(info["energy"])
    assert np.mean(spent) == pytest.approx(1, abs=0.06)


@pytest.mark.slow
def test_best_of_searches_locally_among_many_options():
    costs = scenario_of(
        lambda n, action, slot: ((n + 1) % 3, {"x": abs(action - 3 * n - 1)}),
        observe=lambda n: [n],
        actions=range(9),
    )
    best = best_of(
        costs,
        lambda *by_state: lambda seen: np.take(by_state, seen[:, 0].astype(int)),
        *[range(9)] * 3,
    )
    assert evaluate(costs, best).objective == 0


def test_the_frontier_follows_a_corner():
    """Most losses are cheap to avoid, so the cost has a corner at a limit of 0.0062."""
    options = [(1.0, 0.0), (0.2, 0.0062), (0.1, 0.5)]
    scenario = scenario_of(
        lambda state, action, slot: (0, dict(zip(("x", "lost"), action, strict=True))),
        actions=options,
        goal=Goal(minimise="x", keep="lost", at_most=0.01),
    )
    limits, costs = np.transpose(kind_of(scenario).solver().frontier())
    true_costs, corners = np.transpose(options)
    assert costs == pytest.approx(np.interp(limits, corners, true_costs), rel=1e-3)
    assert np.abs(np.log(limits / 0.0062)).min() < 0.05
