"""Numbers, commas and units on the command line."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.cli import app
from baselines.cli.arguments import prepared
from baselines.cli.flags import given_fields
from baselines.cli.specs import algorithm_specs, policy_specs
from baselines.comparison.links import cases_of
from harq_env import Link, Schedule

BUDGET = "--max-power 23 dBm --pathloss 110 dB --bandwidth 1.44 MHz"


def links_of(line):
    _, arguments, _ = app.parse_args(prepared(["solve", *line.split()]), exit_on_error=False)
    return [case.link for case in cases_of("AckNack", given_fields(arguments.kwargs["link"]))]


@pytest.mark.parametrize(
    ("line", "field", "values"),
    [
        ("--blocklengths 1,024 1,024", "blocklengths", [(1024, 1024)]),
        ("--blocklengths 20,20,10", "blocklengths", [(20, 20, 10)]),
        ("--blocklengths 20, 20, 10", "blocklengths", [(20, 20, 10)]),
        ("--blocklengths 4 x 288", "blocklengths", [(288,) * 4]),
        ("--outage-target 0,0001", "outage_target", [1e-4]),
        ("--outage-target=1e-3 1e-5", "outage_target", [1e-3, 1e-5]),
        ("--outage-target 1e-3,1e-5", "outage_target", [1e-3, 1e-5]),
        ("--message-bits 32B 64 bytes 100", "message_bits", [256, 512, 100]),
        ("--message-bits 20 nats", "message_bits", [28.8539]),
        ("--antennas 1,2,4", "antennas", [1, 2, 4]),
        ("--antennas 1 --antennas 2", "antennas", [1, 2]),
        ("--pathloss-to-noise -3dB -10 dB", "pathloss_to_noise", [0.50119, 0.1]),
        ("--pathloss-to-noise 13.6dB,20dB", "pathloss_to_noise", [22.909, 100]),
        ("--max-power -10dBm 200mW 0.5", "max_power", [1e-4, 0.2, 0.5]),
        ("--correlation 0,8", "correlation", [0.8]),
        (BUDGET, "pathloss_to_noise", [1744.4]),
        (f"{BUDGET} --noise-figure 0dB 10 dB", "pathloss_to_noise", [1744.4, 174.44]),
        ("--speed 30 km/h --carrier 4GHz --round-interval 0.25 ms", "correlation", [0.9924]),
        ("--jakes --speed 30 km/h --carrier 4GHz --round-interval 1 ms", "doppler", [0.11119]),
        ("--doppler 0 0,03", "doppler", [0, 0.03]),
    ],
)
def test_text_with_one_meaning_is_read(line, field, values):
    found = [getattr(link, field) for link in links_of(line)]
    assert found == (values if field == "blocklengths" else pytest.approx(values, rel=1e-4))


@pytest.mark.parametrize(
    ("line", "spellings"),
    [
        ("--message-bits 1.000", "1000 or 1"),
        ("--pathloss-to-noise 13,6dB", r"13\.6dB"),
        ("--blocklengths 1,200", "'1 200' or '1200'"),
        ("--pathloss 110", "'110 dB'"),
    ],
)
def test_text_with_two_meanings_is_refused_with_their_spellings(line, spellings):
    with pytest.raises(ValueError, match=spellings):
        links_of(line)


@pytest.mark.parametrize(
    ("line", "specs"),
    [
        ("0,3 0,3 0,6 1 1", ["0,3 0,3 0,6 1 1"]),
        ("a=0,3 0,3 0,6 1 1 b=1,1,1,1,1", ["a=0,3 0,3 0,6 1 1", "b=1,1,1,1,1"]),
        ("0.3,0.3,0.6,1,1 1,1,1,1,1 m.zip", ["0.3,0.3,0.6,1,1", "1,1,1,1,1", "m.zip"]),
        ("[0.3, 0.3, 0.6, 1, 1] f.py:act", ["[0.3, 0.3, 0.6, 1, 1]", "f.py:act"]),
        ("-10 dBm -3dBm 0dBm 200 mW 1W", ["-10 dBm -3dBm 0dBm 200 mW 1W"]),
    ],
)
def test_the_words_of_one_policy_stay_together(line, specs):
    words = prepared(["compare", "--policy", *line.split()])
    _, arguments, _ = app.parse_args(words, exit_on_error=False)
    assert policy_specs(arguments.kwargs["policy"], [Link()]) == specs


@pytest.mark.slow
@given(st.lists(st.integers(0, 100), min_size=5, max_size=5), st.sampled_from(".,"))
def test_powers_with_either_decimal_mark_are_the_same_schedule(percents, mark):
    powers = [percent / 100 for percent in percents]
    (spec,) = policy_specs([f"{power:g}".replace(".", mark) for power in powers], [Link()])
    assert Schedule(Link(), spec).powers.tolist() == powers


def test_pairs_that_could_be_policies_or_powers_are_refused_with_both_spellings():
    both = re.escape("--policy '0 1' --policy '1 0', or --policy 0.1 1.0")
    with pytest.raises(ValueError, match=both):
        policy_specs(["0,1", "1,0"], [Link(blocklengths=(20, 20))])


def test_a_functions_path_keeps_its_commas():
    assert algorithm_specs(["ppo,sac", "a=x,y/f.py:learn"]) == ["ppo", "sac", "a=x,y/f.py:learn"]


@pytest.mark.parametrize(
    "words",
    [
        ["solve", "--env"],
        ["solve", "--antennas", "--env", "AckNack"],
        *(["compare", flag] for flag in ("--algo", "--policy", "--set", "--sampling")),
    ],
)
def test_a_flag_without_a_value_does_not_run_the_default(harq, words):
    code, out, error = harq(*words)
    assert (
        code and words[1] in error and "leave the flag out" in " ".join(error.split()) and not out
    )
