"""Result folders. `stored/` holds one as each format version wrote it."""

import json
import shutil
from pathlib import Path

import pytest

import baselines
from baselines import Agent, Comparison
from baselines.comparing import report
from baselines.reports.sections import tables_of
from harq_env import Link, evaluate
from tests.scenarios.models import Frames

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(STORED / "results-v1", tmp_path / "old")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_version_1_folder_opens_whole_and_unchanged(old):
    document, comparison = json.loads((old / "results.json").read_text()), Comparison.load(old)
    assert comparison.rows == document["rows"] and comparison.versions == document["versions"]
    for ours, stored in zip(comparison.summary, document["summary"], strict=True):
        assert stored.items() <= ours.items()
    ((case, rows),) = comparison.by_case.items()
    agent, reference = Agent.load(old / rows[-1].file), comparison.references[case]
    assert (rows[-1].score, rows[-1].curve) == (agent.score, agent.curve)
    assert rows[-1].profile.powers.shape == reference.profile.powers.shape == (5, 50)
    assert reference.best_objective == pytest.approx(6.067, rel=1e-3) and reference.frontier
    assert contents(old) == contents(STORED / "results-v1")


def test_a_version_1_folder_without_its_runs_keeps_its_figures(old):
    whole = Comparison.load(old)
    shutil.rmtree(old / "agents"), shutil.rmtree(old / "baselines")
    assert Comparison.load(old).summary[-2] | {"steps": 0} == whole.summary[-2] | {"steps": 0}
    assert [line["unshifted_outage"] for line in Comparison.load(old).summary] == [
        line["unshifted_outage"] for line in whole.summary
    ]


@pytest.mark.slow
def test_a_new_report_on_a_version_1_folder_keeps_the_old_one_and_the_results(old, capsys):
    before = contents(old)
    (old / "report.md").write_text("My notes")
    report(old)
    assert (old / "earlier" / "1" / "report.md").read_text(encoding="utf-8") == "My notes"
    assert "no record of whether" in capsys.readouterr().err
    assert before.items() <= contents(old).items() and "ppo" in (old / "report.md").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
def test_a_new_comparison_in_a_version_1_folder_loses_nothing(old):
    before, summary = contents(old), Comparison.load(old).summary
    baselines.compare("AckNack", [], out=old, blocklengths=[40], pathloss_to_noise=1e5)
    after = contents(old)
    for name, content in before.items():
        assert after[name if "/" in name else f"earlier/1/{name}"] == content
    assert Comparison.load(old / "earlier" / "1").summary == summary


def test_a_version_2_folder_opens_whole():
    folder = STORED / "results-v2"
    document, comparison = (
        json.loads((folder / "results.json").read_text()),
        Comparison.load(folder),
    )
    assert comparison.rows == document["rows"]
    for ours, stored in zip(comparison.summary, document["summary"], strict=True):
        assert stored.items() <= json.loads(json.dumps(ours)).items()
    (summaries,), (stored,) = comparison.ranges.values(), document["ranges"].values()
    assert [summary.mean_gap for summary in summaries] == [line["mean_gap"] for line in stored]
    case, *inside = comparison.by_case
    (row,) = (row for row in comparison.by_case[case] if row.policy == "ppo")
    agent = comparison.policy("ppo", link="Urllc")
    assert (agent.curve, agent.score) == (row.curve, row.score)
    assert evaluate(case.link, agent).energy == pytest.approx(row.score.energy, rel=1e-3)
    assert comparison.policy("ppo", link=inside[0].within).link == inside[7].within
    with pytest.raises(ValueError, match="ran on 2 links"):
        comparison.policy("ppo")


def test_a_later_releases_folder_is_left_alone(tmp_path):
    (tmp_path / "results.json").write_text('{"format_version": 5}')
    for attempt in (lambda: baselines.compare(out=tmp_path), lambda: report(tmp_path)):
        with pytest.raises(ValueError, match=r"version 5.*Upgrade"):
            attempt()
    assert [path.name for path in tmp_path.iterdir()] == ["results.json"]


@pytest.mark.parametrize(
    "content",
    ["", "[]", '{"format_version": 2}', '{"format_version": 1, "links": [7]}', "[" * 2000],
)
def test_a_damaged_results_file_is_named(tmp_path, content):
    (tmp_path / "results.json").write_text(content)
    with pytest.raises(ValueError, match=r"Cannot read .*results\.json.*harq compare"):
        Comparison.load(tmp_path)


def test_a_folder_without_results_says_what_to_do(tmp_path):
    with pytest.raises(FileNotFoundError, match="not a result folder"):
        Comparison.load(tmp_path)
    (tmp_path / "agents").mkdir()
    with pytest.raises(FileNotFoundError, match=r"no results\.json yet"):
        Comparison.load(tmp_path)


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_from_before_the_tracks_is_guided(version):
    comparison = Comparison.load(STORED / f"results-v{version}")
    agents = [row for rows in comparison.by_case.values() for row in rows if row.kind == "agent"]
    assert {row.track for row in agents} == {comparison.settings["track"]} == {"guided"}
    assert Agent.load(comparison.folder / agents[0].file).training["track"] == "guided"
    assert all("; guided track" in table.title for table in tables_of(comparison))


def test_a_version_3_folder_and_its_version_3_agent_open_whole():
    folder = STORED / "results-v3"
    document, comparison = (
        json.loads((folder / "results.json").read_text()),
        Comparison.load(folder),
    )
    assert comparison.rows == document["rows"] and comparison.settings["track"] == "unpriced"
    for ours, stored in zip(comparison.summary, document["summary"], strict=True):
        assert stored.items() <= json.loads(json.dumps(ours)).items()
    agent = comparison.policy("ppo_lagrangian", 10)
    actions = agent.predict([[1, 0, 1], [0, 1, 0.5], [0, 1, 0.02]])[0][:, 0]
    assert actions == pytest.approx([0.6503735, 1.0, 1.0], abs=1e-6)
    assert agent.training["track"] == comparison.rows[-1]["track"] == "unpriced"


def test_a_version_4_folder_of_a_scenario_and_its_version_4_agent_open_whole():
    folder = STORED / "scenario-v4"
    document, comparison = (
        json.loads((folder / "results.json").read_text()),
        Comparison.load(folder),
    )
    assert comparison.rows == document["rows"] and document["format_version"] == 4
    agent = comparison.policy("ppo_lagrangian", 10)
    assert agent.training["cost"] == comparison.rows[-1]["training_cost"] == 32
    link = Link(pathloss_to_noise=40, blocklengths="2x10", message_bits=24)
    score = evaluate(Frames(link, (0.2, 1.0), 0.1), agent)
    assert score.metrics == pytest.approx(agent.score.metrics, rel=1e-3)
