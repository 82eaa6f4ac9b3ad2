"""`harq export`, and its files in `harq compare`."""

import csv
from pathlib import Path

import onnxruntime
import pytest

from baselines.export.table import PowerTable

STORED = Path(__file__).parents[1] / "stored"
AGENT = STORED / "agent-v2.zip"
(PICKLED,) = STORED.glob("plugins-v2/agents/*-closure-*.zip")
(FOR_A_RANGE,) = STORED.glob("results-v2/agents/AnyLink-*-ppo-*.zip")


@pytest.mark.slow
def test_an_agent_becomes_a_graph_that_is_not_overwritten(harq):
    assert harq("export", AGENT, "--out", "policy.onnx")[0] == 0
    assert onnxruntime.InferenceSession("policy.onnx").get_inputs()[0].shape == ["N", 4]
    assert "--overwrite" in harq("export", AGENT, "--out", "policy.onnx")[2]
    assert harq("export", AGENT, "--out", "policy.onnx", "--overwrite")[0] == 0


@pytest.mark.slow
def test_compare_gives_an_exported_table_its_own_score(harq, undrawn):
    link = "--env AckNack --blocklengths 2x20 --outage-target 0.05".split()
    assert harq("export", "best_adaptive", *link, "--out", "table.csv", "--step", 2, "dB")[0] == 0
    table = PowerTable.load("table.csv")
    assert table.step_db == 2 and table.score.meets_target
    assert harq("compare", *link, "--policy", "table.csv", "--algo", "none", "--out", "out")[0] == 0
    rows = csv.DictReader(Path("out/results.csv").read_text(encoding="utf-8-sig").splitlines())
    (row,) = (row for row in rows if row["policy"] == "table.csv")
    assert float(row["energy"]) == pytest.approx(table.score.energy, rel=1e-9)


@pytest.mark.slow
def test_a_ranges_agent_has_a_table_for_each_of_its_links(harq):
    link = "--pathloss-to-noise 300 --message-bits 40 --outage-target 1e-4".split()
    assert "one value each" in harq("export", FOR_A_RANGE, "--out", "table.csv")[2]
    assert harq("export", FOR_A_RANGE, *link, "--out", "table.csv", "--bins", "1")[0] == 0
    table = PowerTable.load("table.csv")
    assert table.link.pathloss_to_noise == 300 and table.score.meets_target


@pytest.mark.parametrize(
    ("policy", "flags", "message"),
    [
        (AGENT, "--out policy.onnx --bins 8", "--bins is for a power table"),
        (AGENT, "--out policy.onnx --antennas 2", "--antennas is for a power table"),
        (AGENT, "--out policy.txt", "names no format"),
        (AGENT, "--out table.csv --antennas 1 2", "Give each one value"),
        (PICKLED, "--out policy.onnx", "--out table.csv"),
        ("best_adaptive", "--out policy.onnx", "--out table.csv"),
        ("best_adaptive", "--out table.csv", "Add --env"),
        ("best_adaptive", "--out table.csv --env AckNack --bins 8", "would change nothing"),
        ("missing.zip", "--out policy.onnx", "Check the path"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(harq, policy, flags, message):
    code, _, error = harq("export", policy, *flags.split())
    assert code == 1 and message in " ".join(error.split()) and not list(Path().iterdir())
