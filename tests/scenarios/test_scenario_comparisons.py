"""A scenario in the user's own file, from the command line to a report that needs no file."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import baselines
from baselines import Agent, Comparison, report
from harq_env import Goal, evaluate
from harq_env.scenarios import Freshness
from tests.scenarios.models import always, scenario_of

pytestmark = pytest.mark.slow

SOURCE = """
import dataclasses

from harq_env import Goal, Link, Scenario
from prices import REWARD


@dataclasses.dataclass
class Shop(Scenario):
    budget: float = 0.25
    steps: int = 1
    link, actions, start = Link(), ["rest", "work"], 0

    @property
    def goal(self):
        return Goal(maximise="income", keep="hours", at_most=self.budget)

    def step(self, state, action, slot):
        return 0, {"income": 1 + REWARD * (action == "work"), "hours": action == "work"}

    def observe(self, state):
        return []

    def baselines(self):
        return {"tenth": lambda seen: [[0.9, 0.1]] * len(seen)}
"""
COMPARE = "compare --env shop.py:Shop --algo ppo --steps 600 --jobs 1 --budget 0.25 0.5".split()


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "prices.py").write_text("REWARD = 4\n")
    (path := tmp_path / "shop.py").write_text(SOURCE)
    return path


def test_a_file_is_swept_rerun_when_edited_and_reported_without_it(harq, shop):
    code, out, _ = harq(*COMPARE)
    assert code == 0 and "Shop, budget=0.5: the most income, with hours at most 0.5" in out
    assert "outage" not in out and "income against the budget" in out
    with Path("results/results.csv").open(encoding="utf-8") as file:
        rows = {(row["policy"], row["budget"]): row for row in csv.DictReader(file)}
    assert float(rows["best_adaptive", "0.5"]["objective"]) == pytest.approx(3, rel=1e-3)
    assert float(rows["tenth", "0.25"]["gap"]) == pytest.approx(1 - 1.4 / 2, rel=1e-3)
    assert (rows["ppo", "0.5"]["steps"], rows["ppo", "0.5"]["field_steps"]) == ("600", "1")
    assert rows["best_constant", "0.5"]["note"] == "always the action rest"

    shop.write_text(f"# A comment changes nothing.\n{SOURCE}")
    assert "Reusing 4 of 4" in harq(*COMPARE)[2]
    (shop.parent / "prices.py").write_text("REWARD = 40\n")
    assert "Reusing" not in harq(*COMPARE[:-1])[2]

    shop.unlink(), shutil.rmtree("results/figures")
    script = "from baselines.comparing import report; print(report('results').policy('ppo'))"
    assert b"Agent(ppo, income=" in subprocess.check_output([sys.executable, "-c", script])
    assert {path.name.rpartition("-")[2] for path in Path("results/figures").glob("*.png")} == {
        "cost.png",
        "hours.png",
        "learning.png",
    }
    assert Comparison.load("results").summary[0]["objective"] == pytest.approx(11, rel=1e-3)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("--env shop.py:Shop --budgets 1", "Did you mean 'budget'"),
        ("--env shop.py:Shop --budget much", "budget='much' is not one number"),
        ("--env shop.py:Shop --budget -1", "least that any policy reaches is 0"),
        ("--env shop.py:Shoe", "has no scenario 'Shoe'"),
        ("--env shop.py:REWARD", "is not a scenario"),
        ("--env nowhere.py:Shop", "no file 'nowhere.py'"),
        ("--env shop.py:Shop --latency 4", "'latency'"),
    ],
)
def test_a_bad_command_names_its_fault(harq, shop, words, error):
    code, _, printed = harq("solve", *words.split())
    assert code == 1 and error in " ".join(printed.split())


@pytest.mark.usefixtures("undrawn")
def test_a_live_scenario_and_a_plugin_run_on_a_cluster_and_a_bound_is_called_so(tmp_path):
    distributed = pytest.importorskip("distributed")

    def guess(task):
        task.make().reset(), task.make_vec(2).reset()
        envs = task.sb3_vec_env(4)
        envs.reset(), envs.step(np.zeros(4, dtype=int))
        return lambda seen: np.tile([0.5, 0.5], (len(seen), 1))

    hidden = scenario_of(
        lambda coin, said, slot: (slot.draw({0: 0.7, 1: 0.3}), {"x": 1 + (said != coin)}),
        actions=[0, 1],
    )
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "processes": False,
        "protocol": "tcp",
    }
    with distributed.LocalCluster(n_workers=1, **settings) as cluster:
        done = baselines.compare(
            hidden, guess, scheduler=cluster.scheduler_address, out=tmp_path, quiet=True
        )
    gaps = {row["policy"]: row["gap"] for row in done.rows}
    assert gaps == pytest.approx({"bound": 0, "best_constant": 0.3, "guess": 0.5})
    assert all(row["gap_is_to_a_bound"] for row in done.rows)
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "gap to the bound" in text and "| the optimum" not in text
    agent = done.policy("guess", link=hidden)
    assert evaluate(hidden, agent, "exact").objective == pytest.approx(1.5)
    assert set(agent.predict(np.tile(hidden.make().reset()[0], (50, 1)))[0]) == {0, 1}


@pytest.mark.usefixtures("undrawn")
def test_a_scenario_without_a_table_is_compared_by_simulation(tmp_path):
    noisy = scenario_of(
        lambda _, action, slot: (0, {"x": action + slot.rng.random()}),
        actions=[1],
        goal=Goal(maximise="x"),
    )
    done = baselines.compare(noisy, [], out=tmp_path, quiet=True)
    (row,) = done.rows
    assert row["objective"] == pytest.approx(1.5, abs=0.01) and row["gap"] is None
    assert "no optimum is known: its step uses slot.rng" in row["note"]
    assert json.loads((tmp_path / "results.json").read_text())["rows"] == report(tmp_path).rows


def test_a_saved_agent_opens_without_code_and_is_scored_on_the_scenario(tmp_path):
    mine = scenario_of(lambda _, action, slot: (0, {"x": action}), actions=[2, 1])
    for scenario in (mine, Freshness(oldest=5)):
        agent = baselines.train(scenario, "dqn", 600)
        agent.save(tmp_path / "agent.zip")
        loaded = Agent.load(tmp_path / "agent.zip")
        assert (
            loaded.score == agent.score == evaluate(scenario, loaded) and loaded.problem == scenario
        )
    assert evaluate(loaded.problem, always(0)).objective > 4.99  # one of ours has its code again
