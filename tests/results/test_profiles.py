"""A policy's profile holds what it would send in the env."""

import json

import numpy as np
import pytest

from baselines.kinds.profiles import Profile, profile_of
from harq_env import Link, Schedule
from harq_env.episodes import Layout


def test_a_policy_of_levels_is_shown_by_the_last_one():
    link = Link(feedback="quantised", nack_levels=4, blocklengths="3x10")

    def by_level(observations):
        last = observations[np.arange(len(observations)), observations[:, :3].argmax(axis=1) + 5]
        return link.action(np.where(observations[:, 0], 0.1, last.astype(float)))

    profile = profile_of(link, by_level)
    assert (profile.axis, profile.values.tolist()) == ("level", [1, 2, 3, 4])
    expected = [[np.nan] * 3 + [0.1], [0.25, 0.5, 0.75, 1], [0.25, 0.5, 0.75, 1]]
    np.testing.assert_allclose(profile.powers, expected, rtol=1e-5)
    np.testing.assert_equal(Profile.from_record(profile.to_record()), profile)


@pytest.mark.parametrize("antennas", [1, 3])
def test_under_correlated_fading_a_policy_is_shown_by_the_last_gain(antennas):
    link = Link(feedback="csi", correlation=0.8, antennas=antennas)
    profile = profile_of(link, lambda seen: link.action(seen[:, -2] * seen[:, -1] ** 2 / 4))
    np.testing.assert_allclose(profile.powers[2], 0.5 * profile.values / 4, rtol=1e-4)
    assert profile.axis == "gain" and profile.values[~np.isnan(profile.powers[0])] == [1]


def test_under_a_deadline_a_round_is_cut_to_the_time_left():
    link = Link(feedback="information", blocklengths="3x10", deadline=36, feedback_delay=2)
    profile = profile_of(link, lambda seen: link.action(np.ones(len(seen)), 30))
    np.testing.assert_equal(profile.lengths[:, -1], [30, 4, np.nan])


def test_a_timetable_has_every_time_left_that_its_own_choices_lead_to_and_no_other():
    link = Link(feedback="information", blocklengths="4x5", deadline=36, feedback_delay=2)
    missing = Layout(link).news.start

    def by_missing(seen):
        return link.action(np.ones(len(seen)), np.where(seen[:, missing] > 0.5, 14, 6))

    profile = profile_of(link, by_missing)
    lengths = {
        (each.round, each.time_left): sorted({length for _, length in each.sent.values()})
        for each in profile.timetable
    }
    # With 12 symbols left the last round was short, so little is missing and this one is short too.
    assert lengths == {(0, 36): [14], (1, 20): [6, 14], (2, 12): [6], (2, 4): [4], (3, 4): [4]}
    stored = json.loads(json.dumps(profile.to_record()))
    assert Profile.from_record(stored).timetable == profile.timetable


def test_a_round_for_which_no_slot_is_left_is_not_shown():
    link = Link(blocklengths="3x10", deadline=36, feedback_delay=2)
    profile = profile_of(link, Schedule(link, [0.5, 1, 1], lengths=[20, 14, 0]))
    np.testing.assert_allclose(profile.lengths[:, 0], [20, 14, np.nan])
    np.testing.assert_allclose(profile.powers[:, 0], [0.5, 1, np.nan], rtol=1e-6)
