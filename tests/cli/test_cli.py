import re
import socket

import pytest

from baselines import Agent
from harq_env.inputs.budget import BUDGET_READERS
from harq_env.inputs.fields import READERS


def line_of(name, text):
    return next(line for line in text.splitlines() if line.startswith(name))


def note_of(name, text):
    """A policy's note, from its line or from the footnote that its line points to."""
    line = line_of(name, text)
    return line_of(line.split()[-1], text) if re.search(r"\[\d\]$", line) else line


@pytest.mark.slow
def test_solve_prints_each_allocators_score_and_powers(harq):
    code, out, _ = harq("solve")
    assert code == 0 and "S = 23 (13.6 dB)" in out
    assert line_of("gp_bound", out).split()[1:4] == ["8.612", "7.69e-5", "met"]
    assert "MISSED" in line_of("infinite_blocklength", out)
    assert out.index("max_power") < out.index("infinite_blocklength")
    assert re.search(r"gp_bound +0.5353 0.2928 0.394\d 1 1", out)


@pytest.mark.parametrize(
    "words",
    [
        "--pathloss-to-noise 20dB --blocklengths 20,20,10 --outage-target 1E-3",
        "--pathloss-to-noise 20 dB --blocklengths 20 20 10.0 --outage-target=0.001 --env acknack",
    ],
)
def test_flags_are_read_as_people_type_them(harq, words):
    out = harq("solve", *words.split())[1]
    assert "blocklengths=20 20 10, outage_target=0.001, S = 100 (20.0 dB)" in out


@pytest.mark.parametrize("command", ["solve", "train", "compare"])
def test_each_link_field_is_a_flag(harq, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    out = harq(command, "--help")[1]
    names = {*READERS, *BUDGET_READERS}
    assert {f"--{name.replace('_', '-')}" for name in names} <= set(out.split())


@pytest.mark.slow
def test_the_gps_row_says_when_it_does_not_apply_and_the_table_goes_on(harq):
    code, out, _ = harq("solve", "--env", "harq/LineOfSight-v0")
    assert "outside its assumptions; finds its own problem infeasible" in note_of("gp_bound", out)
    assert code == 0 and "the optimum" in note_of("best_schedule", out)


@pytest.mark.slow
def test_nothing_is_called_the_optimum_under_correlation(harq, short_simulations):
    out = harq(
        *"solve --correlation 0.8 --rician-k 1 --blocklengths 40 40 --outage-target 0.02".split()
    )[1]
    assert "outside its assumptions; simulated" in note_of("gp_bound", out)
    before, after = " ".join(out.split()).split("there are no gaps, as no optimum is known")
    assert "optimum" not in before + after and "gap" not in before + after


@pytest.mark.slow
def test_train_saves_its_agent_and_never_replaces_one_unasked(harq):
    words = "train --algo A2C --steps 5000 --seed 3 --set net_arch=8,8 --out a.zip".split()
    code, out, _ = harq(*words)
    agent = Agent.load("a.zip")
    assert code == 0 and f"{agent.score.energy:#.4g}" in line_of("a2c", out)
    assert agent.training["hyperparameters"]["net_arch"] == [8, 8]
    code, _, error = harq(*words)
    assert code == 1 and "--overwrite" in error


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve --pathloss-to-noise 10", r"0.000274.*at least 12.57"),
        ("solve --pathloss-to-noise -3dB", r"S = 0.5012 \(-3.0 dB\)"),
        ("solve --pathloss-to-noise nan", "pathloss_to_noise='nan'"),
        ("solve --message-bits -4", "message_bits='-4'"),
        ("solve --blocklengths 10 2.5", "'2.5' is not an integer"),
        ("solve --outage-target 1", "outage_target='1'"),
        ("solve --env AckNak", "Did you mean 'AckNack'"),
        ("solve --antenas 2", "--antennas"),
        ("slove", "solve"),
        ("solve --snr 15", "Use --pathloss-to-noise"),
        ("solve --pathloss-to-noise 14 16 18 dB", "only the last value is in dB"),
        ("compare --seeds 0 1 2", "It is a count"),
        ("train --algo td4", "Did you mean 'td3'"),
        ("train --set learning_rate", "has no value"),
        ("train --out taken/agent.zip", "Cannot write in the folder 'taken'"),
        ("compare --out taken/results", "Cannot write in the folder 'taken/results'"),
        ("compare --seeds 0", "seeds='0'"),
        ("compare --policy taken", "'taken' is damaged"),
        ("paper --out taken", "it is a file"),
    ],
)
def test_bad_input_gets_its_cause_and_a_failing_exit_code(harq, tmp_path, words, cause):
    (tmp_path / "taken").write_text("a file")
    code, out, error = harq(*words.split())
    assert code not in (0, None) and re.search(cause, out + error)
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


@pytest.mark.slow
def test_an_address_where_nothing_listens_is_named(harq):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        code, _, error = harq("compare", "--scheduler", address)
    assert code == 1 and f"No Dask scheduler answers at '{address}'" in error
