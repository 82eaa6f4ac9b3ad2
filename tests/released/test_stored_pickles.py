"""What users pickled, and what `compare` pickled for their plug-ins. Never record these again."""

import json
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import Comparison, best_adaptive
from harq_env import HarqEnv, HarqVectorEnv, Link, LinkRange, Schedule, Traffic, evaluate
from tests.released.actions import actions_of
from tests.released.plugins import LINK, PLUGINS

STORED = Path(__file__).parents[1] / "stored"
PICKLES, FOLDER = STORED / "pickles", STORED / "plugins-v2"
POLICIES = [
    *("schedule", "deadline-schedule", "calibrated", "agent"),
    *("lookup", "deadline-lookup", "tree", "gain-lookup"),
]
# A function is pickled as its bytecode, which only the Python that made it can run.
PYTHON = json.loads((FOLDER / "results.json").read_text())["versions"]["python"]
IS_SAME_PYTHON = PYTHON.split(".")[:2] == sys.version.split(".")[:2]
WITH_BYTECODE = ("closure", "agent", "calibrated", "wrapped")


def unpickled(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "kind", "env_id"),
    [("coded-link", Link, "Ldpc"), ("budget-link", Link, "Urllc"), ("range", LinkRange, "AnyLink")],
)
def test_a_pickled_problem_is_the_one_of_its_id(name, kind, env_id):
    stored, ours = unpickled(name), kind.from_id(env_id)
    assert (stored, hash(stored), repr(stored)) == (ours, hash(ours), repr(ours))
    assert stored.identity() == ours.identity() and stored.middle == ours.middle


def test_a_pickled_score_is_that_of_the_pickled_schedule():
    stored, schedule = unpickled("score"), unpickled("schedule")
    assert type(schedule) is Schedule and repr(schedule) == "Schedule(powers=[0.1, 0.3])"
    ours = evaluate(LINK, schedule)
    assert (stored.link, stored.method, stored.meets_target) == (LINK, "exact", False)
    assert (stored.energy, stored.outage) == pytest.approx((ours.energy, ours.outage), rel=1e-4)
    assert repr(stored).startswith("Score(energy=1.478, outage=0.011796")


@pytest.mark.parametrize("name", POLICIES)
def test_a_pickled_policy_keeps_its_actions(name):
    stored = unpickled(name)
    with np.load(PICKLES / "actions.npz") as recorded:
        for policy in (stored, pickle.loads(pickle.dumps(stored))):
            np.testing.assert_allclose(actions_of(policy, policy.link), recorded[name], atol=1e-6)
    assert repr(stored) and evaluate(stored.link, stored, episodes=200).energy > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["calibrated", "agent"])
def test_a_pickle_opens_where_nothing_was_imported(name):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).link.rounds)"
    content = (PICKLES / f"{name}.pickle").read_bytes()
    assert subprocess.check_output([sys.executable, "-c", script], input=content).strip() == b"2"


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("env", lambda: HarqEnv(LINK, sampling="rare_event", outage_penalty=7)),
        ("vector-env", lambda: HarqVectorEnv(3, LinkRange(LINK, message_bits=(12, 16)))),
    ],
)
def test_a_pickled_env_keeps_its_settings_and_its_generator(name, make):
    stored, ours = unpickled(name), make()
    ours.reset(seed=2), ours.step(np.zeros(ours.action_space.shape))
    for env in (stored, ours):
        env.reset()
    played = [env.step(np.zeros(env.action_space.shape))[:2] for env in (stored, ours)]
    for found, expected in zip(*played, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-2)


@pytest.mark.parametrize("pretends", [False, True], ids=["this Python", "another Python"])
@pytest.mark.parametrize("name", [plugin.__name__ for plugin in PLUGINS])
def test_a_plugins_stored_policy_is_the_same_or_names_its_python(name, pretends, monkeypatch):
    comparison = Comparison.load(FOLDER)
    if pretends:
        monkeypatch.setattr(platform, "python_version", lambda: "3.99.0")
    if name in WITH_BYTECODE and (pretends or not IS_SAME_PYTHON):
        with pytest.raises(ValueError, match=r"^The policy in .* only Python 3\.11 can run"):
            comparison.policy(name)
        return
    agent = comparison.policy(name)
    with np.load(FOLDER / "actions.npz") as recorded:
        np.testing.assert_allclose(actions_of(agent, LINK), recorded[name], atol=1e-6)
    (row,) = (row for row in comparison.rows if row["policy"] == name)
    assert (agent.score.energy, agent.score.outage) == (row["energy"], row["outage"])
    if agent.score.method == "exact":
        assert evaluate(LINK, agent).energy == pytest.approx(row["energy"], rel=1e-3)


QUEUE = Traffic(
    Link(
        pathloss_to_noise=100,
        blocklengths="3x10",
        message_bits=24,
        feedback="information",
        outage_target=3e-3,
    ),
    0.2,
    4,
)


def test_a_pickled_queue_keeps_its_optimum_and_its_score():
    traffic, score = unpickled("traffic"), unpickled("queue-score")
    assert (traffic, hash(traffic), repr(traffic)) == (QUEUE, hash(QUEUE), repr(QUEUE))
    assert (score.link, score.objective, score.meets_target) == (QUEUE, score.energy, True)
    assert score.metrics["outage"] == score.outage == pytest.approx(0.0029994, rel=1e-4)
    for policy in (unpickled("queue-optimum"), best_adaptive(QUEUE)):
        ours = evaluate(QUEUE, policy)
        assert (ours.energy, ours.outage) == pytest.approx((score.energy, score.outage), rel=1e-3)
    assert gym.make(unpickled("queue-spec")).unwrapped.problem.latency > 1


@pytest.mark.parametrize("name", ["queue-optimum", "queue-agent"])
def test_a_queues_pickled_policy_keeps_its_actions(name):
    with np.load(PICKLES / "queue-actions.npz") as recorded:
        np.testing.assert_allclose(actions_of(unpickled(name), QUEUE), recorded[name], atol=1e-6)


@pytest.mark.parametrize("name", ["queue-env", "queue-vector-env", "range-vector-env"])
def test_a_pickled_env_goes_on_with_its_episode(name):
    env = unpickled(name)
    action = np.full(env.action_space.shape, 0.2, dtype=np.float32)
    played = [np.append(*map(np.asarray, env.step(action)[:2])) for _ in range(8)]
    with np.load(PICKLES / "queue-actions.npz") as recorded:
        np.testing.assert_allclose(played, recorded[name], rtol=1e-5)


def test_a_queues_stored_folder_opens_and_its_policies_keep_their_scores():
    comparison = Comparison.load(STORED / "queue-v3")
    rows = {row["policy"]: row for row in comparison.rows}
    policies = {"ppo": comparison.policy("ppo", seed=10), "best_adaptive": best_adaptive(QUEUE)}
    for name, policy in policies.items():
        row, score = rows[name], evaluate(QUEUE, policy)
        assert (score.energy, score.outage) == pytest.approx((row["energy"], row["outage"]), 1e-3)
