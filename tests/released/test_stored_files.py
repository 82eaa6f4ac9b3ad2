"""Saved agents. `stored/` holds files as each format version wrote them."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from baselines import Agent
from harq_env import evaluate

STORED = Path(__file__).parents[1] / "stored"
(AGENT_V1,) = STORED.glob("results-v1/agents/*.zip")


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["agent.json"] = json.dumps(json.loads(parts["agent.json"]) | change)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.mark.slow
def test_an_agent_loads_whole(agent, tmp_path):
    agent.save(tmp_path / "new" / "agent.zip")
    loaded = Agent.load(tmp_path / "new" / "agent.zip")
    for name in ("link", "shift", "score", "unshifted_score", "curve", "training"):
        assert getattr(loaded, name) == getattr(agent, name)
    assert evaluate(loaded.link, loaded) == agent.score


@pytest.mark.parametrize(
    ("path", "observations", "actions"),
    [
        (
            AGENT_V1,
            [[1, 0, 0, 0, 0, 1], [0, 1, 0, 0, 0, 0.5], [0, 0, 0, 1, 0, 0.02], [0, 0, 0, 0, 1, 0.9]],
            [0.6454631, 0.6364060, 0.6286877, 0.6419943],
        ),
        (
            STORED / "agent-v2.zip",
            [[1, 0, 0, 1], [0, 1, 0, 0.5], [0, 0, 1, 0.02]],
            [-0.4550879, -0.3034184, -0.0484665],
        ),
    ],
    ids=["format 1", "format 2"],
)
def test_a_stored_agent_keeps_its_actions_and_score(path, observations, actions, tmp_path):
    stored = Agent.load(path)
    stored.save(tmp_path / "again.zip")
    for agent in (stored, Agent.load(tmp_path / "again.zip")):
        assert agent.predict(observations)[0][:, 0] == pytest.approx(actions, abs=1e-6)
        assert agent.shift == stored.shift != 0
    score = evaluate(stored.link, stored)
    assert score.energy == pytest.approx(stored.score.energy, rel=1e-4)
    assert score.outage == pytest.approx(stored.score.outage, rel=2e-4)


def test_a_member_that_unpacks_to_too_much_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "agent.zip", "w") as archive:
        archive.writestr("agent.json", "{}")
        archive.writestr("weights_0.npy", bytes(100))
        archive.getinfo("weights_0.npy").file_size = 2 * 10**9
    with pytest.raises(ValueError, match=r"too large.*2,000 MB.*limit is 200 MB"):
        Agent.load(tmp_path / "agent.zip")


def test_an_array_that_claims_a_vast_shape_is_refused_unallocated(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<f4", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(AGENT_V1) as old, zipfile.ZipFile(tmp_path / "agent.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, header.getvalue() if name == "weights_0.npy" else old.read(name))
    with pytest.raises(ValueError, match=r"damaged.*\(1000000, 1000000\)"):
        Agent.load(tmp_path / "agent.zip")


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
        ({"format_version": 5}, "version 5.*Upgrade"),
        ({"link": {"feedback": "ack"}}, "damaged"),
        ({"shift": None}, "damaged"),
        ({"shift": {"kind": "sideways", "amount": 0}}, "damaged"),
        ({"reference_power": 2}, "damaged"),
        ({"network": {"layers": 10**9}}, "damaged.*layers"),
        ({"curve": []}, "damaged"),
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
