"""Ordinary ways of giving a value: each is read as it was meant, or refused with the cause."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from harq_env import HarqEnv, HarqVectorEnv, Link, LinkRange, Schedule, evaluate, outage


@pytest.mark.parametrize(
    ("text", "bits"),
    [("1 Kb", 1000), ("1 kb", 1000), ("1 KB", 8000), ("1 Kib", 1024), ("1 KIB", 8192)],
)
def test_a_small_b_is_a_bit_and_a_capital_one_a_byte(text, bits):
    assert Link(message_bits=text).message_bits == bits


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"max_power": "1 MW"}, "megawatts. Write mW"), ({"bandwidth": "2 mHz"}, "millihertz")],
)
def test_another_unit_is_not_taken_for_ours_in_another_case(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Link(**fields)


@pytest.mark.parametrize(
    "make",
    [
        lambda: LinkRange(pathloss_to_noise="20 30 dB"),
        lambda: LinkRange(message_bits="3, 6 B"),
        lambda: LinkRange.from_id("AnyLink", pathloss_to_noise="20 30dB"),
        lambda: Schedule(Link(max_power=100), "10 10 20 20 23 dBm"),
    ],
)
def test_one_unit_after_several_values_is_refused(make):
    with pytest.raises(ValueError, match="only the last value is in"):
        make()


def test_a_unit_that_changes_nothing_may_stand_once():
    assert Schedule(Link(), "0.3 0.3 0.5 1 1 W").powers.tolist() == [0.3, 0.3, 0.5, 1, 1]


def test_whole_actions_under_a_deadline_give_their_powers_and_their_lengths():
    link, powers, lengths = Link(deadline=64, slot=2), [0.1, 0.2, 0.7], [2, 8, 30]
    actions = link.action(powers, lengths)
    assert link.power(actions) == pytest.approx(powers)
    assert link.length(actions).tolist() == lengths
    with pytest.warns(UserWarning, match=r"give action\[0\]"):
        link.power(actions[0])


def test_an_env_refuses_a_range_over_another_field():
    link, powers = Link(blocklengths=[40], pathloss_to_noise=1e5), (0.1, 0.2)
    env = HarqEnv(LinkRange(link, pathloss_to_noise=(1e5, 1e6), reference_powers=powers))
    with pytest.raises(ValueError, match=r"values of pathloss_to_noise.*varies outage_target"):
        env.link = LinkRange(link, outage_target=(1e-3, 1e-2), reference_powers=powers)


@pytest.mark.parametrize("make", [HarqEnv, lambda *given, **more: HarqVectorEnv(2, *given, **more)])
def test_one_mapping_may_hold_all_the_arguments(make):
    config = {"sampling": "rare_event", "outage_penalty": 3, "antennas": 2}
    for given in (config, {**config, "link": Link(antennas=4)}):
        env = make(given)
        assert (env.sampling, env.outage_penalty, env.link) == ("rare_event", 3, Link(antennas=2))
    env = make(config, sampling="natural", antennas=3)
    assert (env.sampling, env.outage_penalty, env.link) == ("natural", 3, Link(antennas=3))
    assert gym.make("harq/AckNack-v0", link=config).unwrapped.sampling == "rare_event"


@pytest.mark.parametrize("law", [stats.truncnorm(0, np.inf), "truncnorm(0, np.inf)"])
def test_a_gain_law_may_have_an_infinite_parameter(law):
    link = Link(gain_law=law, blocklengths=[40], decoder="shannon")
    assert Link(**link.to_dict()) == link and link.gain_law == "truncnorm(0, inf)"
    least_gain = math.expm1(link.message_nats / 40) / link.pathloss_to_noise
    expected = math.erf(least_gain / math.sqrt(math.pi))  # half a normal law, of mean 1
    assert outage(link, [1])[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("reference", "power"), [(None, 0.2), (0.1, 0.1)])
def test_a_policy_may_come_from_a_scale_above_the_cap(reference, power):
    """It keeps its power, up to the cap, unless the other link is centred too."""

    class Centre:
        link = Link(reference_power=0.5)

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.zeros(len(observation)), None

    link = Link(max_power=0.2, reference_power=reference)
    expected = evaluate(link, Schedule(link, [power] * 5)).energy
    assert evaluate(link, Centre()).energy == pytest.approx(expected, rel=1e-5)
