"""Several result folders and the published runs, in one report."""

import shutil

import pytest

import baselines
from baselines.reports.sections import tables_of
from baselines.results import published
from harq_env import Link, evaluate
from harq_env.registry import ENVIRONMENTS, SCENARIOS
from tests.comparison.helpers import scores

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("undrawn")]

LINK = Link(pathloss_to_noise=300, blocklengths=(20, 20), outage_target=1e-2)
RUNS = {"track": "unaided", "steps": 200, "first_seed": 10, "jobs": 1, "quiet": True}


def steady(task):
    envs = task.make_vec(task.steps)
    envs.reset()
    envs.step(envs.action_space.sample())
    action = task.settings.get("action", 0.1) + task.seed / 1000
    return lambda observations: action + 0 * observations[:, 0]


def copier(task):
    steady(task)
    return baselines.best_adaptive(task.link)


def test_a_joint_report_equals_one_comparison_of_the_same_runs(tmp_path, monkeypatch, harq):
    algos = {"a": steady, "b": steady, "copier": copier}
    settings = {"a": {"a.action": [0.1, -0.05]}, "b": {"b.action": 0.3}, "copier": {}}

    def compare(names, out, **changes):
        given = {key: value for name in names for key, value in settings[name].items()}
        chosen = {name: algos[name] for name in names}
        arguments = RUNS | changes
        return baselines.compare(LINK, chosen, hyperparameters=given, out=out, **arguments)

    whole = compare(algos, "whole")
    for name in algos:  # each finds its runs there, and trains nothing
        shutil.copytree("whole", name)
    board = published.board_bytes(compare(["copier"], "copier"), commit="abc", processor="a CPU")
    (tmp_path / f"board{published.SUFFIX}").write_bytes(board)
    monkeypatch.setattr(published, "FOLDER", tmp_path)
    compare(["a"], "a"), compare(["b"], "b"), compare(["b"], "longer", steps=400)

    code, out, _ = harq("report", "a", "b", "longer", "--leaderboard", "--out", "joint")
    joint = baselines.Comparison.load("joint")
    assert code == 0 and "Left out of longer, with the unaided track, 400 steps" in out
    unfiled = [[{**x, "file": None} for x in scores(each.folder)] for each in (joint, whole)]
    assert unfiled[0] == unfiled[1] and tables_of(joint) == tables_of(whole)
    by_name = {row["policy"]: row for row in joint.rows}
    assert by_name["a action=-0.05"]["energy"] < by_name["a action=0.1"]["energy"]
    assert "best_adaptive" in by_name["copier"]["note"] and "ranked" in by_name["copier"]["note"]
    assert evaluate(LINK, joint.policy("b", 10)).energy == pytest.approx(by_name["b"]["energy"])


def test_a_joint_report_does_not_replace_what_it_reads(tmp_path):
    baselines.compare(LINK, [], out=tmp_path, jobs=1, quiet=True)
    with pytest.raises(ValueError, match="would replace the results"):
        baselines.report(tmp_path, leaderboard=True, out=tmp_path)


def test_the_published_runs_cover_every_env_on_fresh_seeds_and_say_what_made_them():
    boards = published.published_boards()
    runs = [row for x in boards for rows in x.by_case.values() for row in rows if row.training]
    assert {row.case.env for row in runs} == {*ENVIRONMENTS, *SCENARIOS}
    assert not any(board.failures for board in boards)
    for row in runs:
        assert row.seed >= 200 and row.curve and not row.training["model_use"]
        assert row.training["commit"] and row.training["processor"]
