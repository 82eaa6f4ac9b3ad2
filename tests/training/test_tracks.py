"""What each track gives, and that nothing else gets through."""

import random
import sys

import numpy as np
import pytest
import torch

import baselines
from harq_env import Link, LinkRange, evaluate
from harq_env.calibration import best_calibration
from harq_env.optimum.best import optimal_energy, optimum, shadow_price
from harq_env.optimum.schedules import optimal_schedule
from tests.agents.test_task import SOFT, middle, task_of

SHORT = Link(blocklengths=(20, 20), pathloss_to_noise=300, feedback="information")
OFF_GUIDED = ["unpriced", "unaided"]


@pytest.fixture
def no_oracle(monkeypatch):
    """Any call of the optimum, of its price or of the shift fails, under whichever name."""
    oracles = (shadow_price, optimum, optimal_energy, optimal_schedule, best_calibration)
    for name, module in list(sys.modules.items()):
        if name.startswith(("harq_env", "baselines")):
            for key, value in list(vars(module).items()):
                if any(value is oracle for oracle in oracles):
                    monkeypatch.setattr(module, key, lambda *_, key=key, **__: pytest.fail(key))


@pytest.mark.parametrize(
    ("track", "sampling", "steps"),
    [
        ("guided", "rare_event", 300_000),
        ("unpriced", "rare_event", 10**6),
        ("Unaided", "natural", 10**7),
    ],
)
def test_a_track_sets_the_sampling_the_steps_and_the_shift(track, sampling, steps):
    tasks = []
    agent = baselines.train(SOFT, lambda task: tasks.append(task) or middle, track=track)
    assert (tasks[0].track, tasks[0].sampling, tasks[0].steps) == (track.lower(), sampling, steps)
    assert bool(agent.shift) == (track == "guided") and agent.training["track"] == track.lower()


@pytest.mark.slow
@pytest.mark.parametrize("track", OFF_GUIDED)
@pytest.mark.parametrize(
    "link",
    [
        Link(pathloss_to_noise=111.1, blocklengths=(20, 20, 5), feedback="information"),
        LinkRange(SHORT, pathloss_to_noise=(211.1, 2111.1)),
    ],
    ids=["link", "range"],
)
def test_off_the_guided_track_nothing_asks_for_the_optimum_or_the_shift(link, track, no_oracle):
    def learn(task):
        for env in (task.make(), task.make_vec(1), task.sb3_vec_env(1)):
            env.outage_penalty = None  # elsewhere, this asks for the automatic one
            assert env.outage_penalty == 0
        return task.learn("ppo_lagrangian")

    agent = baselines.train(link, learn, 1000, track=track)
    assert agent.shift == 0 and agent.score == agent.unshifted_score and agent.storable
    with pytest.raises(pytest.fail.Exception):
        baselines.train(link, lambda task: task.make() and middle)


@pytest.mark.parametrize("track", OFF_GUIDED)
@pytest.mark.parametrize("link", [SHORT, LinkRange(SHORT, pathloss_to_noise=(200, 20_000))])
def test_off_it_the_equal_powers_return_is_minus_one(link, track):
    envs, total, alive = task_of(link, track=track).make_vec(50_000), 0.0, True
    envs.reset()
    for _ in range(link.rounds):
        _, rewards, ended, *_ = envs.step(np.zeros(50_000))
        total, alive = total + np.mean(rewards * alive), alive & ~ended
    assert total == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"algo": "ppo", "track": "unpriced"}, "ppo needs the price.*Use ppo_lagrangian"),
        ({"algo": lambda task: task.learn("sac"), "track": "unaided"}, "Use ppo_lagrangian"),
        ({"track": "unpriced", "outage_penalty": 5}, "outage_penalty=5 would not be used"),
        ({"algo": "ppo_lagrangian", "outage_penalty": 5}, "must find the price itself"),
        ({"track": "unpiced"}, "Did you mean 'unpriced'"),
    ],
)
def test_what_a_track_does_not_give_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        baselines.train(SHORT, **arguments)


@pytest.mark.slow
def test_headroom_moves_the_reference_and_keeps_the_start():
    task = task_of(SOFT)
    reference, start = task.link.reference_power, task.leave_headroom()
    assert task.link.reference_power == pytest.approx(np.exp(-2))
    assert task.link.power(start) == pytest.approx(reference)
    assert task.make().link == task.link and task.leave_headroom() == start
    far = task_of(Link.from_id("Urllc"))
    assert far.leave_headroom() == 0 and far.link == Link.from_id("Urllc")


def test_headroom_is_refused_once_there_are_envs():
    task = task_of(SOFT)
    task.make_vec(2)
    with pytest.raises(RuntimeError, match="Call it first"):
        task.leave_headroom()


@pytest.mark.slow
def test_the_policy_of_a_built_in_acts_on_the_tasks_own_link():
    def learn(task):
        before, _ = task.link, task.make_vec(1).reset
        policy = task.learn("ppo")
        assert task.link == before
        return lambda observations: policy.predict(observations)[0]

    ours = baselines.train(SOFT, learn, 10_000, shift=False)
    plain = baselines.train(SOFT, lambda task: task.make_vec(1) and task.learn("ppo"), 10_000)
    assert ours.score.energy == pytest.approx(plain.unshifted_score.energy, rel=1e-5)


@pytest.mark.slow
def test_an_inner_call_of_train_hides_neither_its_shift_nor_its_steps():
    inner = []

    def learn(task):
        inner.extend(baselines.train(task.link, "ppo", 2000, seed) for seed in (1, 2))
        return inner[1]

    agent = baselines.train(SHORT, learn, 4000)
    assert agent.steps == inner[0].steps + inner[1].steps and agent.training["outside_help"] == []
    assert agent.unshifted_score.outage == pytest.approx(inner[1].unshifted_score.outage, rel=1e-4)
    assert agent.shift == pytest.approx(inner[1].shift, rel=1e-2) and agent.storable


def test_help_that_an_inner_call_of_train_had_is_recorded():
    def learn(task):
        agent = baselines.train(task.link, lambda task: middle)
        return lambda observations: agent.predict(observations)[0]

    assert baselines.train(SHORT, learn, track="unaided").training["outside_help"] == [
        "the optimum's price",
        "rare-event sampling",
        "a shift that cannot be undone",
    ]


@pytest.mark.slow
def test_the_callers_generators_are_left_as_they_were():
    def draws():
        return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002

    def after(work):
        random.seed(5), np.random.seed(5), torch.manual_seed(5)  # noqa: NPY002
        work()
        return draws()

    inside = []
    assert after(lambda: baselines.train(SHORT, steps=100)) == after(lambda: None)
    baselines.train(SHORT, lambda task: inside.append(draws()) or middle, seed=5)
    assert inside == [after(lambda: None)]


@pytest.mark.slow
def test_an_agent_gives_itself_without_its_shift(agent):
    raw = agent.unshifted()
    assert raw.shift == 0 and evaluate(agent.link, raw) == raw.score == agent.unshifted_score
