"""What the commands print and write."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from baselines import Agent
from baselines.comparison import references
from tests.cli.test_cli import line_of
from tests.released.test_stored_folders import STORED

SMALL = ["--blocklengths", "20,20", "--pathloss-to-noise", "300"]
URLLC = (
    "--max-power 23 dBm --pathloss 110 dB --bandwidth 1.44 MHz --antennas 2 --message-bits 32B "
    "--blocklengths 4x288 --outage-target 1e-5 --feedback information"
)


@pytest.mark.slow
def test_a_link_budget_is_answered_in_joules_and_dbm_within_80_columns(harq):
    code, out, _ = harq("solve", *URLLC.split())
    assert code == 0 and "(nJ)" in out and max(map(len, out.splitlines())) <= 80
    optimum = float(line_of("best_adaptive", out).split()[1])
    assert optimum == pytest.approx(0.1008 / 1.44e6 * 1e9, rel=5e-3)
    assert re.search(r"max_power +23.00 23.00 23.00 23.00", out)
    assert "best_adaptive: power (dBm) by round" in out


@pytest.mark.slow
def test_a_list_gets_a_table_and_a_figure_and_goes_on_past_a_value_out_of_reach(harq):
    code, out, _ = harq("solve", *SMALL, "--outage-target", "1e-9", "1e-3", "1e-4", "--out", "a")
    sweep = out.partition("energy against the outage target")[2]
    _, unreachable, strict, loose = line_of("best_schedule", sweep).split()
    assert code == 0 and unreachable == "-" and float(strict) > float(loose)
    assert Path("a/figures/AckNack-energy-outage_target.pdf").is_file()


@pytest.mark.slow
@pytest.mark.parametrize("jakes", [False, True])
def test_a_speed_is_called_first_order_unless_jakes_model_is_asked_for(
    harq, undrawn, short_simulations, jakes
):
    motion = "--speed 31 km/h --carrier 4 GHz --round-interval 2 ms --outage-target 1e-2".split()
    code, out, _ = harq("solve", *SMALL, *motion, *["--jakes"] * jakes, "--out", "a")
    assert code == 0 and harq("report", "a")[0] == 0  # which reads the stored link
    for text in (out, Path("a/report.md").read_text(encoding="utf-8")):
        assert ("first-order fade" in text, "jakes=True" in text) == (not jakes, jakes)


@pytest.mark.slow
def test_report_writes_a_released_folders_tables_as_latex(harq):
    shutil.copytree(STORED / "results-v1", "old")
    code, out, _ = harq("report", "old")
    energy = line_of("best_schedule", out).split()[1]
    assert code == 0 and rf"best\_schedule & {energy} &" in Path("old/tables.tex").read_text(
        encoding="utf-8"
    )


def test_a_warning_is_one_plain_line_however_often_it_is_raised(harq, monkeypatch):
    def rows_with_a_warning(case):
        warnings.simplefilter("always")
        warnings.warn("Mind the [gap].", stacklevel=1)
        return []

    monkeypatch.setattr(references, "baseline_rows", rows_with_a_warning)
    assert harq("solve", "--antennas", "1", "2")[2] == "Warning: Mind the [gap].\n"


@pytest.mark.slow
def test_a_name_that_the_outputs_encoding_lacks_is_spelled_out(tmp_path):
    words = ["compare", "--env", "AckNack", *SMALL, "--algo", "none", "--policy", "ε=1,1"]
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "baselines.cli", *words, "--out", tmp_path / "结果"]
    out = subprocess.check_output(command, env=environment, encoding="cp1252")
    assert "met" in line_of("epsilon", out) and r"\u7ed3\u679c" in out
    assert "| ε |" in (tmp_path / "结果" / "report.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_agent_for_a_range_is_scored_on_its_middle_link(harq):
    fields = "--pathloss-to-noise 200 800 --message-bits 40 --outage-target 1e-3 --feedback ack"
    words = f"train --env AnyLink {fields} --blocklengths 20,20 --steps 1000 --out a.zip"
    code, out, _ = harq(*words.split())
    assert code == 0 and "S = 400 " in " ".join(out.split()) and "middle link" in out
    assert Agent.load("a.zip").link.ranges == {"pathloss_to_noise": (200, 800)}
