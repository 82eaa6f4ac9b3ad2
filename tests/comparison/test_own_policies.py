import csv

import gymnasium as gym
import pytest
from stable_baselines3 import PPO, SAC

import baselines
from baselines.comparison.links import cases_of
from baselines.comparison.own_policies import user_rows
from baselines.user_code.policies import named_policies
from harq_env import Link, Schedule, evaluate

SOURCE = "def act(observations):\n    return observations[:, -1] - 0.1\n"
ODD_NAME = "=1+$x^$|*b*<i>"


@pytest.mark.slow
def test_every_kind_of_policy_is_scored_beside_the_baselines(harq, agent, tmp_path):
    model = PPO("MlpPolicy", gym.make("harq/SoftFeedback-v0"), seed=0)
    model.save("sb3.zip"), agent.save("agent.zip"), (tmp_path / "mine.py").write_text(SOURCE)
    specs = ["agent.zip", "sb3.zip", "mine.py:act", f"{ODD_NAME}=0.5,0.5,0.5,1,1", *"11111"]
    code, table, _ = harq("compare", "--algo", "none", "--policy", *specs)
    with (tmp_path / "results" / "results.csv").open() as file:
        rows = {(row["env"], row["policy"]): row for row in csv.DictReader(file)}
    expected = {
        "agent.zip": agent,
        "sb3.zip": model,
        "mine.py:act": lambda observations: observations[:, -1] - 0.1,
        f"'{ODD_NAME}": Schedule(agent.link, [0.5, 0.5, 0.5, 1, 1]),
        "1 1 1 1 1": baselines.max_power(agent.link),
    }
    for name, policy in expected.items():
        energy = float(rows["harq/SoftFeedback-v0", name]["energy"])
        assert energy == pytest.approx(evaluate(agent.link, policy).energy)
    assert rows["harq/AckNack-v0", "agent.zip"]["note"] == "made for another layout"
    assert code == 0 and ODD_NAME in table
    assert r"| =1+\$x^\$\|\*b\*\<i\> |" in (tmp_path / "results" / "report.md").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
def test_an_off_policy_sb3_file_loads_as_its_own_algorithm(tmp_path):
    SAC("MlpPolicy", gym.make("harq/AckNack-v0"), buffer_size=10).save(tmp_path / "model.zip")
    assert type(named_policies({"mine": tmp_path / "model.zip"}, [])["mine"].policy) is SAC
    with pytest.raises(ValueError, match="is a Stable-Baselines3 model"):
        baselines.Agent.load(tmp_path / "model.zip")


def test_a_misspelt_argument_gets_the_nearest_one():
    with pytest.raises(TypeError, match="Did you mean 'algos'"):
        baselines.compare(algo="ppo")


@pytest.mark.slow
def test_a_sweep_goes_on_past_a_link_that_is_out_of_reach(tmp_path):
    link = Link(blocklengths=(20, 20))
    comparison = baselines.compare([link], [], out=tmp_path, pathloss_to_noise=[10, "25 dB", 500])
    gp = [row["pathloss_to_noise"] for row in comparison.rows if row["policy"] == "gp_bound"]
    assert gp == pytest.approx([10**2.5, 500]) and "out of reach" in comparison.rows[0]["note"]
    assert len(list(tmp_path.glob("figures/*-energy-S.*"))) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "spec", "cause"),
    [
        (SOURCE, "mine.py:akt", "Did you mean 'act'"),
        (SOURCE, "other.py:act", "no policy file 'other.py'"),
        (SOURCE, "gp_bound=mine.py:act", "'gp_bound' is empty or taken"),
        (SOURCE, "1,1,1", "3 powers.*5 rounds"),
        ("def act(", "mine.py:act", "SyntaxError"),
        ("def act(seen):\n    return 1 / 0", "mine.py:act", "ZeroDivisionError.*line 2"),
        ("def act(seen):\n    return seen", "mine.py:act", "actions of shape"),
    ],
)
def test_a_broken_policy_stops_the_comparison_before_training(
    source, spec, cause, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises((ValueError, OSError), match=cause):
        baselines.compare(policies=[spec])
    assert not list(tmp_path.glob("results/*/*"))


@pytest.mark.slow
def test_each_policy_file_imports_its_own_neighbour_inside_a_function(tmp_path):
    (case,) = cases_of("AckNack", {})
    for name, level in (("low", 0.2), ("high", 0.9)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "levels.py").write_text(f"LEVEL = {level}")
        (tmp_path / name / "act.py").write_text(
            "def act(seen):\n    import levels\n    return 0 * seen[:, 0] + levels.LEVEL"
        )
    own = named_policies({name: f"{tmp_path / name}/act.py:act" for name in ("low", "high")}, [])
    for name, level in (("low", 0.2), ("high", 0.9), ("low", 0.2)):
        expected = evaluate(case.link, Schedule(case.link, [case.link.power(level)] * 5))
        (row,) = user_rows([case], name, own[name])
        assert row.score.energy == pytest.approx(expected.energy, rel=1e-5)
