"""The built-in learners, on scenarios whose optimum is known in closed form."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

import baselines
from baselines.kinds import kind_of
from baselines.sb3.discrete_trials import safe_log_price
from baselines.training.hyperparameters import HYPERPARAMETER_READERS
from harq_env import Goal, Link, Scenario, evaluate
from harq_env.making import checked_problem

ALGORITHMS = ("ppo", "a2c", "dqn", "ppo_lagrangian")


@dataclasses.dataclass(frozen=True)
class Shop(Scenario):
    """Every other slot, at random, is busy. Work earns 2 in a busy slot and 1 in a quiet one.

    For a limit from 0.5 to 1 the optimum works in every busy slot and in a share of the quiet ones,
    and earns 0.5 + limit. No policy that does not mix its actions comes near that.
    """

    limit: float | None = 0.75
    unit: float = 1.0
    fixed_income: float = 0.0
    quiet_sign: float = 0.0
    busy_sign: float = 1.0
    link, start, actions = Link(blocklengths=(10, 10)), False, (0, 1)

    @property
    def goal(self):
        keep = None if self.limit is None else "work"
        return Goal(maximise="income", keep=keep, at_most=self.limit)

    def is_busy(self, slot):
        return slot.draw({True: 0.5, False: 0.5})

    def step(self, busy, work, slot):
        income = self.fixed_income + self.unit * work * (1 + busy)
        return self.is_busy(slot), {"income": income, "work": work}

    def observe(self, busy):
        return [self.busy_sign if busy else self.quiet_sign]

    def earned(self, agent):
        return (agent.score.objective - self.fixed_income) / self.unit


class ShopWithoutATable(Shop):
    def is_busy(self, slot):
        return slot.rng.random() < 0.5


def short_run(scenario):
    quick = {"net_arch": [16], "n_envs": 64, "n_steps": 8, "batch_size": 512, "learning_rate": 0.02}
    return baselines.train(scenario, steps=60_000, seed=10, track="unaided", hyperparameters=quick)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shop",
    [Shop(), Shop(unit=1e-4, fixed_income=-50, quiet_sign=2000, busy_sign=9000)],
    ids=["plain", "unscaled"],
)
def test_it_mixes_actions_to_keep_the_limit_near_the_optimum(shop):
    agent = short_run(shop)
    assert agent.training["algo"] == "ppo_lagrangian" and agent.storable
    assert agent.score.method == "exact" and agent.score.meets_target
    assert shop.earned(agent) > 0.95 * 1.25  # without mixing, the most is 1


@pytest.mark.slow
@pytest.mark.parametrize("limit", [None, 2])
def test_without_a_limit_that_binds_it_always_works(limit):
    assert short_run(Shop(limit)).score.objective == pytest.approx(1.5, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_one_seed_gives_one_agent_which_can_be_stored(algo, tmp_path):
    first, again, other = (baselines.train(Shop(), algo, 300, seed) for seed in (10, 10, 11))
    weights = [x._contents.policy.network.weights[0] for x in (first, again, other)]
    assert np.array_equal(weights[0], weights[1]) and not np.array_equal(weights[0], weights[2])
    assert first.score == again.score and 270 <= first.steps <= 315
    first.save(tmp_path / "agent.zip")
    loaded = baselines.Agent.load(tmp_path / "agent.zip")
    assert evaluate(Shop(), loaded).metrics == pytest.approx(first.score.metrics)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [1, 7, 50])
def test_a_tiny_budget_is_not_passed(steps):
    assert 0 < baselines.train(Shop(), steps=steps, seed=10).steps <= steps


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shop", "changes", "message"),
    [
        (Shop(), {"n_envs": 512, "n_steps": 32}, "n_envs=512 times n_steps=32"),
        (Shop(None), {"price_rate": 0.1}, "no hyperparameter 'price_rate'"),
    ],
)
def test_a_setting_that_cannot_be_applied_is_refused(shop, changes, message):
    with pytest.raises(ValueError, match=message):
        baselines.train(shop, "ppo_lagrangian", 1000, hyperparameters=changes)


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_every_default_passes_its_own_reader(algo):
    for name, value in kind_of(checked_problem(Shop())).defaults(algo, "natural", 10**6).items():
        assert HYPERPARAMETER_READERS[name](name, value) == value


def test_a_scenario_without_a_table_has_a_smaller_guided_budget():
    slow, quick = (kind_of(checked_problem(x)) for x in (ShopWithoutATable(), Shop()))
    assert slow.guided_steps("natural") < quick.guided_steps("natural")


def tried(chance_of_a_loss, limit, steps, seed):
    """The trials' answer, where a slot's chance of a loss is this function of ln(price)."""
    rng = np.random.default_rng(seed)
    envs = SimpleNamespace(
        reset=lambda: (None, {}),
        step=lambda chances: (None, {"lost": rng.random(len(chances)) < chances}),
    )
    task = SimpleNamespace(
        steps=steps,
        steps_taken=0,
        problem=SimpleNamespace(goal=Goal(minimise="energy", keep="lost", at_most=limit)),
        make_vec=lambda count, outage_penalty: envs,
    )
    return safe_log_price(task, lambda _, prices: chance_of_a_loss(prices), (-1, 1), 0.98, 1.0)


@pytest.mark.slow
def test_the_trials_keep_a_limit_on_rare_losses_with_a_small_margin():
    found = np.array([tried(lambda x: 0.02 * np.exp(-x), 0.02, 20_000, n) for n in range(40)])
    assert (found >= 0).sum() >= 38 and np.median(found) < 0.4  # the limit is met from 0 on


@pytest.mark.slow
def test_the_trials_close_in_on_a_steep_step():
    def chance(log_price):
        return np.clip(0.5 - 10 * (log_price - 0.4), 0, 1)

    assert 0.27 < chance(tried(chance, 0.3, 200_000, seed=0)) <= 0.3


def test_a_few_short_trials_are_not_misled_by_a_bend():
    def chance(log_price):
        return np.clip(0.25 - 3 * (log_price - 0.2), 0, 0.5)

    found = np.array([chance(tried(chance, 0.3, 7500, seed)) for seed in range(10)])
    assert (found <= 0.3).sum() >= 9 and np.median(found) > 0.2


def test_trials_too_short_to_see_a_loss_give_the_highest_price():
    assert tried(np.zeros_like, 1e-6, 5000, seed=0) == 1


@pytest.mark.slow
def test_a_last_window_without_a_safe_price_does_not_discard_the_earlier_trials():
    found = np.array([tried(lambda x: 0.3 * np.exp(-x), 0.3, 20_000, n) for n in range(200)])
    assert (found >= 0).sum() >= 190 and found.max() < 0.4  # the limit is met from 0 on
