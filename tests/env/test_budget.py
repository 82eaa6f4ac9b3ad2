"""Every way of changing a budget's argument gives what `from_budget` gives with it changed."""

import dataclasses
import json
import pickle
import re

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.comparison.links import cases_of
from baselines.reports.sweeps import sweeps_of
from baselines.results.formats.documents import case_from, case_record
from harq_env import HarqEnv, HarqVectorEnv, Link, LinkRange, evaluate
from harq_env.episodes.labels import labelled_link

VALUES = {
    "max_power": ["30 dBm", "23 dBm", 1, 0.05],
    "pathloss": ["120 dB", "110 dB", 2e10],
    "bandwidth": ["1.44 MHz", "180 kHz", 2e7],
    "noise_figure": ["0 dB", "7 dB", "2.5 dB"],
    "speed": ["30 km/h", 1.5],
    "carrier": ["4 GHz", 7e8],
    "round_interval": ["0.25 ms", 1e-3],
}
FREE = {"outage_penalty": 1.0}  # no optimum is solved for
BUDGETS = st.fixed_dictionaries({name: st.sampled_from(values) for name, values in VALUES.items()})


def through_json(data):
    return json.loads(json.dumps(data))


def by_reset(env, change):
    env.reset(options=change)
    return env.link


SAVED = {
    "as it is": lambda link: link,
    "pickle": lambda link: pickle.loads(pickle.dumps(link)),
    "to_dict": lambda link: Link(**through_json(link.to_dict())),
    "label": lambda link: labelled_link(HarqEnv(link, **FREE).action_space),
    "result folder": lambda link: case_from(through_json(case_record(cases_of(link, {})[0]))).link,
    "spec": lambda link: (
        gym.make(
            EnvSpec.from_json(gym.make("harq/Urllc-v0", link=link.to_dict(), **FREE).spec.to_json())
        ).unwrapped.link
    ),
    "fields": lambda link: gym.make("harq/AckNack-v0", **link.to_dict(), **FREE).unwrapped.link,
}
CHANGED = {
    "reset": lambda link, change: by_reset(HarqEnv(link, **FREE), change),
    "vector reset": lambda link, change: by_reset(HarqVectorEnv(2, link, **FREE), change),
    "make": lambda link, change: (
        gym.make("harq/Urllc-v0", link=link, **change, **FREE).unwrapped.link
    ),
    "mapping": lambda link, change: HarqEnv({**link.to_dict(), **change}, **FREE).link,
    "compare": lambda link, change: cases_of(link, change)[0].link,
}


@pytest.mark.slow
@pytest.mark.parametrize("way", CHANGED)
@settings(max_examples=20)
@given(BUDGETS, BUDGETS, st.permutations(list(VALUES)), st.sampled_from(list(SAVED)))
def test_changing_one_argument_changes_no_other(way, budget, others, names, saved):
    link = Link.from_budget(**budget, reference_power=0.01)
    for name in names[:2]:
        link = CHANGED[way](SAVED[saved](link), {name: others[name]})
        budget = {**budget, name: others[name]}
        assert link == Link.from_budget(**budget, reference_power=0.01)


def test_a_cap_of_one_watt_is_kept():
    link = Link.from_budget(max_power="30 dBm", pathloss="120 dB")
    assert by_reset(HarqEnv(link, **FREE), {"pathloss": "115 dB"}).max_power == 1


def test_ten_times_the_bandwidth_has_ten_times_the_noise():
    env = gym.make("harq/Urllc-v0", **FREE).unwrapped
    narrow, wide = env.link, by_reset(env, {"bandwidth": "14.4 MHz"})
    assert wide == Link.from_id("Urllc", bandwidth="14.4 MHz")
    assert wide.reference_power == pytest.approx(10 * narrow.reference_power)
    joules = [evaluate(link, baselines.equal_power(link)).joules for link in (narrow, wide)]
    assert joules[1] == pytest.approx(joules[0], rel=1e-3)  # ten times the power, a tenth as long


def test_other_changes_keep_the_meaning_of_the_actions():
    env = gym.make("harq/Urllc-v0", **FREE).unwrapped
    before = env.link.reference_power
    assert by_reset(env, {"outage_target": 1e-2}).reference_power == before


def test_a_field_that_is_given_takes_the_place_of_its_arguments():
    link = Link.from_budget(noise_figure="7 dB")
    wider = dataclasses.replace(link, bandwidth="2.88 MHz")
    assert wider == Link.from_budget(noise_figure="7 dB", bandwidth="2.88 MHz")
    own = dataclasses.replace(link, pathloss_to_noise=500)
    assert (own.pathloss_to_noise, own.budget) == (500, ())
    with pytest.warns(UserWarning, match="does not know its path loss"):
        assert HarqEnv(own, bandwidth="2.88 MHz", **FREE).link.pathloss_to_noise == 500


def test_the_budget_is_no_part_of_a_links_identity():
    link = Link.from_budget(noise_figure="7 dB")
    bare = Link(**link.identity())
    assert (link, hash(link), repr(link)) == (bare, hash(bare), repr(bare))
    assert cases_of(link, {})[0].slug == cases_of(bare, {})[0].slug
    env = HarqEnv(bare, **FREE)
    env.link = link
    assert env.link.budget == link.budget != ()


def test_a_range_keeps_its_budget():
    sizes = {"message_bits": (24, 48), "reference_powers": (0.01, 0.02)}
    env = HarqEnv(LinkRange(Link.from_budget(blocklengths=[200]), **sizes), **FREE)
    found = by_reset(env, {"noise_figure": "3 dB"}).link.pathloss_to_noise
    assert found == Link.from_budget(noise_figure="3 dB").pathloss_to_noise


@pytest.mark.slow
def test_a_saved_agent_keeps_its_budget(agent, tmp_path):
    link = Link.from_budget(noise_figure="7 dB", feedback="information")
    contents = agent._contents._replace(link=link, learned_on=link)
    baselines.Agent(contents).save(tmp_path / "agent.zip")
    assert baselines.Agent.load(tmp_path / "agent.zip").link.budget == link.budget


def test_a_links_bandwidth_is_swept_at_its_own_path_loss():
    cases = cases_of(Link.from_budget(pathloss="120 dB"), {"bandwidth": "1 MHz 2 MHz"})
    (sweep,) = sweeps_of(cases)
    assert sweep.field == "bandwidth" and all("path loss 120 dB" in case.title for case in cases)


MOVING = {"speed": "30 km/h", "carrier": "4 GHz", "round_interval": "0.25 ms"}


@pytest.mark.parametrize(
    ("given", "blamed", "innocent"),
    [
        ({"pathloss_to_noise": 10}, "pathloss_to_noise=10 cannot be used", r"\bpathloss\b"),
        ({"doppler": 0.1}, "Both speed and doppler", "correlation"),
        ({"correlation": 0.5, "jakes": True}, "Both speed and correlation", "doppler"),
    ],
)
def test_a_conflict_blames_only_arguments_that_were_given(given, blamed, innocent):
    with pytest.raises(ValueError, match=blamed) as raised:
        Link.from_budget(**MOVING, **given)
    assert not re.search(innocent, str(raised.value))


def test_a_speed_goes_with_a_ratio_in_the_way_that_the_refusal_names():
    link = Link.from_id("AckNack", pathloss_to_noise=10, **MOVING)
    assert (link.pathloss_to_noise, link.correlation) == (
        10,
        Link.from_budget(**MOVING).correlation,
    )
