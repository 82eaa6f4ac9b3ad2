"""Which links a comparison covers, and what they are called."""

import json

import gymnasium as gym
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.comparison.links import cases_of
from baselines.results.formats.documents import case_from, case_record
from harq_env import Link, LinkRange
from harq_env.registry import ENVIRONMENTS


@pytest.mark.parametrize(
    ("name", "typed", "values"),
    [
        ("pathloss_to_noise", "10 dB 20dB 23", [10, 100, 23]),
        ("outage_target", "1e-3,1e-5", [1e-3, 1e-5]),
        ("outage_target", "0,001 0,0001", [1e-3, 1e-4]),
        ("message_bits", "4B 40 bits", [32, 40]),
        ("antennas", range(1, 4), [1, 2, 3]),
        ("max_power", ["30 dBm", 2], [1, 2]),
        ("false_ack", [0, 1e-5, 0], [0, 1e-5]),
        ("deadline", "50 60", [50, 60]),
        ("rician_k", 3, [3]),
    ],
)
def test_any_number_may_be_a_list(name, typed, values):
    cases = cases_of("AckNack", {name: typed})
    assert [getattr(case.link, name) for case in cases] == pytest.approx(values)
    assert len({case.title for case in cases}) == len({case.slug for case in cases}) == len(values)


@pytest.mark.slow
@given(st.sets(st.integers(1, 8), min_size=1, max_size=3), st.sets(st.floats(0, 1), min_size=1))
def test_lists_give_every_combination_and_each_is_stored_whole(antennas, correlations):
    cases = cases_of("SoftFeedback", {"antennas": antennas, "correlation": correlations})
    found = {(case.link.antennas, case.link.correlation) for case in cases}
    assert found == {(count, rho) for count in antennas for rho in correlations}
    assert len({case.slug for case in cases}) == len(cases)
    assert [case_from(json.loads(json.dumps(case_record(case)))) for case in cases] == cases


def test_a_budget_is_kept_when_one_of_its_parts_is_swept():
    narrow, usual = cases_of("Urllc", {"bandwidth": "720 kHz 1.44 MHz"})
    assert usual.link == Link.from_id("Urllc") and usual.title == "Urllc, path loss 110 dB"
    assert narrow.link.pathloss_to_noise == pytest.approx(2 * 1744.4, rel=1e-4)
    assert narrow.given == {"bandwidth": 720e3, "pathloss": 110}
    assert narrow.title == "Urllc, bandwidth=0.72 MHz, path loss 110 dB"


def test_a_changed_link_gets_a_reference_power_of_its_own():
    (case,) = cases_of(Link.from_id("Urllc"), {"pathloss": "100 dB"})
    assert case.env == "harq/Urllc-v0" and case.link == Link.from_id("Urllc", pathloss="100 dB")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"max_power": "20 23 dBm"}, "only the last value is in dBm"),
        ({"pathloss_to_noise": "12 14dB"}, "only the last value is in dB"),
        ({"antennas": []}, "is empty"),
        ({"antennas": "1 2.5"}, "not an integer"),
        ({"antennas": range(1, 50), "message_bits": range(1, 50)}, "2,401 links"),
    ],
)
def test_a_list_that_cannot_be_meant_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        cases_of("AckNack", fields)


def test_all_is_every_env_once():
    cases = cases_of("AckNack ALL", {})
    assert list(dict.fromkeys(case.env for case in cases)) == list(ENVIRONMENTS)
    assert len({case.problem for case in cases}) == len(ENVIRONMENTS)
    assert all("," not in case.family for case in cases if case.within is None)


def test_a_range_is_scored_on_fixed_links_inside_it():
    whole, cases = LinkRange.from_id("AnyLink"), cases_of("AnyLink", {})
    assert cases == cases_of(whole, {}) and len({case.slug for case in cases}) == 8
    assert all(case.link in whole and case.problem == whole for case in cases)
    assert {(case.run_title, case.run_slug) for case in cases} == {("AnyLink", "AnyLink")}
    assert case_from(json.loads(json.dumps(case_record(cases[0])))) == cases[0]


def test_in_a_range_two_values_are_its_ends():
    cases = cases_of("AnyLink", {"outage_target": "1e-4 1e-3", "pathloss_to_noise": 100})
    assert all(1e-4 < case.link.outage_target < 1e-3 for case in cases)
    assert cases[0].run_title == "AnyLink, S = 100 (20.0 dB), outage_target from 0.0001 to 0.001"


def test_a_users_env_keeps_its_name_once_it_is_no_longer_registered():
    gym.register("lab/Mine-v0", "harq_env.env:HarqEnv", kwargs={"antennas": 2})
    try:
        (case,) = cases_of("lab/Mine-v0", {})
        assert case.link == Link(antennas=2) and case.slug == "lab-Mine-S23"
    finally:
        del gym.registry["lab/Mine-v0"]
    assert case.family == "lab/Mine, antennas=2"


@pytest.mark.parametrize(
    ("envs", "fields"),
    [
        ("AckNack", {"reference_power": [0.1, 0.2]}),
        ("TwoBit", {"reference_power": ["auto", 0.1, 0.2]}),
        ([Link(), Link(reference_power=0.1), Link(reference_power=0.2)], {}),
    ],
)
def test_links_that_differ_in_their_reference_power_have_their_own_titles_and_files(envs, fields):
    cases = cases_of(envs, fields)
    assert len({case.slug for case in cases}) == len({case.title for case in cases}) == len(cases)
    assert len(cases) > 1
