"""Tracks, budgets and seeds in `compare` and in the commands."""

import pytest

import baselines
from baselines.agents.tracks import GUIDED
from baselines.comparison import processes
from baselines.comparison.algorithms import algorithms_of
from baselines.comparison.links import cases_of
from baselines.comparison.planning import training_jobs
from baselines.user_code.run_files import load_policy
from harq_env import Link, evaluate

pytestmark = pytest.mark.usefixtures("undrawn")

LINK = Link(pathloss_to_noise=300, blocklengths=(20, 20))
FLAGS = "--env AckNack --pathloss-to-noise 300 --blocklengths 20 20 --steps 1000".split()
PLUGIN = """
def learn(task):
    envs = task.make_vec(10)
    envs.reset()
    envs.step(envs.action_space.sample())
    return lambda observations: 0 * observations[:, 0] - 0.2

def broken(task):
    return 1 / 0
"""


@pytest.mark.parametrize(("env", "steps"), [("AckNack", 300_000), ("TwoBit", 900_000)])
def test_every_algorithm_gets_one_budget(env, steps):
    algorithms = algorithms_of(["ppo", "a2c", "sac", "td3", "ppo_lagrangian", lambda task: 0], [])
    jobs = training_jobs(cases_of(env, {}), algorithms, [0], GUIDED, samplings=["rare_event"])
    assert [job.settings.steps for job in jobs] == [steps] * 6


@pytest.mark.slow
def test_a_comparison_without_the_shift_reuses_the_runs_with_it(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PLUGIN)
    arguments = {"algos": f"{tmp_path}/mine.py:learn", "out": tmp_path / "out"}
    shifted = baselines.compare(LINK, **arguments).rows[-1]
    monkeypatch.setattr(processes, "SERVE", "raise SystemExit('nothing should run')")
    comparison = baselines.compare(LINK, shift=False, **arguments)
    raw = comparison.rows[-1]
    assert (raw["outage"], raw["shift"]) == (shifted["unshifted_outage"], 0)
    assert shifted["meets_target"] and not raw["meets_target"] and not comparison.failures
    policy = baselines.Comparison.load(tmp_path / "out").policy("mine")
    assert evaluate(LINK, policy).outage == raw["outage"]
    assert "guided track, but with no shift" in (tmp_path / "out" / "report.md").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
def test_the_command_runs_a_track_from_a_first_seed(harq, tmp_path):
    code, out, _ = harq("compare", *FLAGS, "--track", "unaided", "--first-seed", 10)
    comparison = baselines.Comparison.load(tmp_path / "results")
    line = comparison.rows[-1]
    assert code == 0 and "unaided track, but with 1k steps" in " ".join(out.split())
    assert (line["policy"], line["seed"], line["track"]) == ("ppo_lagrangian", 10, "unaided")
    assert (line["sampling"], line["shift"]) == ("natural", 0)
    assert comparison.policy("ppo_lagrangian", 10).training["track"] == "unaided"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("compare --track unpriced --algo sac", "Use ppo_lagrangian"),
        ("train --track unaided --algo ppo", "Use ppo_lagrangian"),
        ("compare --track guided unaided", "Give it one value"),
        ("compare --first-seed=-1", "first_seed="),
        ("train --algo none", "one algorithm"),
        ("train --algo mine.py:broken", "mine.py, line 9"),
    ],
)
def test_the_commands_refuse_with_the_remedy(harq, tmp_path, words, cause):
    (tmp_path / "mine.py").write_text(PLUGIN)
    code, _, error = harq(*words.split(), *FLAGS)
    assert code == 1 and cause in error and not (tmp_path / "results").exists()


@pytest.mark.slow
def test_the_train_command_takes_a_plugin_and_keeps_its_policy(harq, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    code, out, _ = harq("train", *FLAGS, "--algo", "mine.py:learn", "--track", "unpriced")
    (path,) = tmp_path.glob("*-mine-unpriced-seed0.zip")
    assert code == 0 and "unpriced track" in " ".join(out.split())
    assert load_policy(path).steps == 10
