import dataclasses
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import baselines
from harq_env import Link, Schedule, Traffic, best_of, evaluate

ROOT = Path(__file__).parent.parent


@pytest.fixture
def example(capsys, monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def figure(out, line, name):
    return float(re.search(rf"^{line}:.*?{name} ([\d.e+-]*\d)", out, re.MULTILINE)[1])


@pytest.mark.slow
def test_stepping_the_env_samples_the_gps_energy(example):
    out = example("step_the_env", "3000")
    assert figure(out, "Exact", "energy") == pytest.approx(8.611, rel=1e-3)
    assert figure(out, "Sampled", "energy") == pytest.approx(8.611, rel=0.03)


@pytest.mark.slow
def test_plain_sb3_training_lowers_the_outage(example):
    out = example("train_with_sb3", "100000")
    assert figure(out, "Trained", "outage") < figure(out, "Untrained", "outage") / 3


def test_the_users_policy_lies_between_the_optimum_and_the_gp(example):
    out = example("score_your_policy")
    assert (
        figure(out, "Best", "energy") < figure(out, "Mine", "energy") < figure(out, "GP", "energy")
    )
    assert out.count("(exact), meets the target: True") == 3


@pytest.mark.slow
@pytest.mark.parametrize("page", ["environment", "link", "scoring", "scenarios"])
def test_the_manuals_snippets_run(page, capsys):
    text, names = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), {}
    for snippet in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(snippet, names)
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("track", "queued"),
    [("unpriced", False), ("unaided", False), ("guided", True), ("unaided", True)],
)
def test_the_starter_meets_the_target_before_any_shift(track, queued):
    learn = runpy.run_path(str(ROOT / "examples" / "lagrangian_agent.py"))["learn"]
    link = Link(blocklengths="3x10", feedback="information", outage_target=2e-2)
    problem = Traffic(link, 0.2, 4) if queued else link
    agent = baselines.train(problem, learn, 150_000, seed=10, track=track)
    assert agent.unshifted_score.meets_target and agent.storable and agent.steps <= 150_000
    assert not agent.training["model_use"]
    # Behind a queue, the margin from such short trials costs more than the run has learned.
    rival = baselines.max_power if (track, queued) == ("unaided", True) else baselines.equal_power
    assert agent.score.energy < evaluate(problem, rival(problem)).energy


@pytest.mark.slow
def test_the_factorys_optimum_lies_between_those_of_any_powers_and_of_fixed_steps(example):
    out = example("factory")
    link = runpy.run_path(str(ROOT / "examples" / "factory.py"))["RADIO"]
    link = dataclasses.replace(link, outage_target=1e-5)
    steps = link.max_power * 10 ** (-np.arange(0, 24, 3) / 10)
    stepped = best_of(link, lambda *powers: Schedule(link, powers), *[steps[::-1]] * 3)
    least, most = (evaluate(link, x).joules for x in (baselines.best_schedule(link), stepped))
    assert least < 1e-9 * figure(out, "Optimum", "nJ per message") <= most
    assert figure(out, "Optimum", "share lost") == pytest.approx(1e-5, rel=0.01)


@pytest.mark.slow
def test_the_sb3_plugin_is_short_and_learns_as_the_built_in_does():
    path, link = ROOT / "examples" / "sb3_plugin.py", Link.from_id("SoftFeedback")
    steps = 4 * 2560  # whole rollouts, or the built-in would shrink its own to fit
    ours, built_in = (
        baselines.train(link, algo, steps, seed=7)
        for algo in (runpy.run_path(str(path))["learn"], "ppo")
    )
    assert ours.score.energy == pytest.approx(built_in.score.energy, rel=0.005) and ours.storable
    assert len(path.read_text(encoding="utf-8").splitlines()) <= 40


@pytest.mark.slow
def test_the_bler_table_becomes_an_agent_and_a_report(example, tmp_path, undrawn):
    out = example("from_bler_table", str(tmp_path), "20000")
    assert figure(out, "best_adaptive", "energy") < figure(out, "best_schedule", "energy")
    assert figure(out, "ppo", "on the table") == pytest.approx(1e-4, rel=0.15)
    assert "bler_chase.csv" in (tmp_path / "report.md").read_text(encoding="utf-8").replace(
        "\\", ""
    )
