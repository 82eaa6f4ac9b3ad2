import re
import runpy
import sys
from pathlib import Path

import pytest

import baselines
from harq_env import Link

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
def test_the_lagrangian_agent_finds_the_price_and_the_optimum(example):
    out = example("lagrangian_agent")
    # It starts at 1. It ends a tenth low, as the powers trail the shrinking exploration noise.
    assert figure(out, "Learned", "price") == pytest.approx(13_700 * 1e-4 / 7.616, rel=0.15)
    assert figure(out, "Unshifted", "energy") == pytest.approx(7.616, rel=0.02)
    assert figure(out, "Unshifted", "outage") == pytest.approx(1e-4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["environment", "link", "scoring"])
def test_the_manuals_snippets_run(page, capsys):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    for snippet in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(snippet, {})
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.slow
def test_the_torch_learner_beats_the_gp_and_can_be_saved():
    learn = runpy.run_path(str(ROOT / "examples" / "torch_learner.py"))["learn"]
    agent = baselines.train(Link(), learn, steps=60_000)
    assert agent.score.meets_target and agent.score.energy < 8.611
    assert agent.storable and 59_000 < agent.steps <= 60_000 and len(agent.curve) > 20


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
