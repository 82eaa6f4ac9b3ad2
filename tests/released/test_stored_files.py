"""Saved agents. `stored/` holds files as each format version wrote them."""

import json
import zipfile
from pathlib import Path

import pytest

from baselines import Agent
from harq_env import evaluate

FOLDER_V1 = Path(__file__).parents[1] / "stored" / "results-v1"


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["agent.json"] = json.dumps(json.loads(parts["agent.json"]) | change)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_an_agent_loads_whole(agent, tmp_path):
    agent.save(tmp_path / "new" / "agent.zip")
    loaded = Agent.load(tmp_path / "new" / "agent.zip")
    for name in ("link", "shift", "score", "unshifted_score", "curve", "training"):
        assert getattr(loaded, name) == getattr(agent, name)
    assert evaluate(loaded.link, loaded) == agent.score


def test_a_version_1_agent_still_scores_what_it_did():
    (path,) = FOLDER_V1.glob("agents/*.zip")
    agent = Agent.load(path)
    score = evaluate(agent.link, agent)
    assert score.energy == pytest.approx(agent.score.energy, rel=1e-4)
    assert score.outage == pytest.approx(agent.score.outage, rel=2e-4)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:9000] + bytes(64) + content[9064:],
    ],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_agent_file_is_named(agent, tmp_path, damage):
    path = tmp_path / "agent.zip"
    agent.save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=r"agent\.zip' is damaged"):
        Agent.load(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "version 3.*Upgrade"),
        ({"link": {"feedback": "ack"}}, "damaged"),
        ({"shift": None}, "damaged"),
        ({"training": None}, "damaged"),
    ],
)
def test_an_agent_file_that_does_not_add_up_is_refused(agent, tmp_path, change, cause):
    agent.save(tmp_path / "agent.zip")
    rewritten(tmp_path / "agent.zip", change)
    with pytest.raises(ValueError, match=cause):
        Agent.load(tmp_path / "agent.zip")


def test_a_failed_save_leaves_the_old_file(agent, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("No space left")

    path = tmp_path / "agent.zip"
    path.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        agent.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"
