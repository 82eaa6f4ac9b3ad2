"""Over generated links, every way to score a policy agrees with the protocol's definition."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
from baselines.allocators import within_assumptions
from harq_env import HarqVectorEnv, Link, evaluate, outage
from harq_env.physics.choices import independent
from tests.independent import assert_rates_agree, assert_within_interval
from tests.protocol import LAWS, simulate

pytestmark = pytest.mark.slow

COUNT = 20_000
FADINGS = [
    {},
    {"antennas": 3},
    {"rician_k": 4},
    {"correlation": 0.7, "antennas": 2},
    {"doppler": 0.12},
    {"doppler": 0.05, "antennas": 3, "rician_k": 2},
    {"nakagami_m": 0.6},
    {"nakagami_m": 2.5, "antennas": 2},
    {"gain_law": "weibull_min(1.5)", "antennas": 2},
    *({"gain_law": law} for law in LAWS),
]


@st.composite
def links(draw, fadings=FADINGS):
    """A link on which full power often fails, so that a plain simulation sees outages."""
    rounds, length = draw(st.integers(1, 4)), draw(st.sampled_from([4, 12, 300]))
    rate = draw(st.sampled_from([0.4, 1.5, 3.3]))
    fields = {
        "message_bits": rate * length,
        "blocklengths": [length] * rounds,
        "combining": draw(st.sampled_from(["incremental", "chase", "none"])),
        "feedback": draw(st.sampled_from(["information", "quantised", "ack", "csi"])),
        "decoder": draw(st.sampled_from(["density", "normal", "shannon"])),
        "false_ack": draw(st.sampled_from([0, 0.05])),
        "circuit_power": draw(st.sampled_from([0, 0.3])),
        "reference_power": draw(st.sampled_from([None, 0.5])),
        **draw(st.sampled_from(fadings)),
    }
    if fields["combining"] != "chase" and draw(st.booleans()):
        slot = length // 2
        fields |= {"slot": slot, "feedback_delay": 1, "deadline": rounds * (length + 1) + slot}
    snr = (2**rate - 1) / fields.get("antennas", 1)
    return Link(pathloss_to_noise=snr * (1.5 if fields["combining"] == "none" else 0.8), **fields)


def any_policy(link):
    """It reads all that it is told, but for the gain."""

    def policy(seen):
        told = (
            seen[:, link.rounds : link.rounds + 1]
            if link.feedback == "csi"
            else seen[:, link.rounds :]
        )
        signal = np.tanh(told.sum(axis=1) - 1 + 0.3 * seen[:, : link.rounds].argmax(axis=1))
        return np.column_stack([0.6 + 0.3 * signal, 0.5 * signal][: 2 if link.deadline else 1])

    return policy


def env_returns(link, policy, sampling):
    envs = HarqVectorEnv(COUNT, link, sampling=sampling, outage_penalty=20)
    seen, going, returns = envs.reset(seed=1)[0], np.ones(COUNT, dtype=bool), np.zeros(COUNT)
    while going.any():
        seen, rewards, ended, *_ = envs.step(policy(seen))
        assert seen in envs.observation_space
        returns += going * rewards
        going &= ~ended
    return returns


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) <= 4.5 * samples.std() / COUNT**0.5 + 2e-3 * abs(expected)


@settings(max_examples=25)
@given(links())
def test_exact_rare_event_and_plain_scores_agree_with_the_protocol(link):
    policy = any_policy(link)
    rare, plain = (evaluate(link, policy, how, COUNT) for how in ("rare_event", "monte_carlo"))
    best = (
        evaluate(link, policy, "exact")
        if independent(link)
        else evaluate(link, policy, episodes=10 * COUNT, seed=1)
    )
    energies, lost = simulate(link, policy, COUNT)
    assert_mean(energies, best.energy)
    assert_rates_agree([lost.mean(), plain.outage], best.outage, COUNT)
    low, high = rare.outage_interval
    assert_within_interval(best.outage, (low * (1 - 1e-3), high * (1 + 1e-3)))
    for score in (rare, plain):
        low, high = score.energy_interval
        assert_within_interval(best.energy, (low * (1 - 1e-3), high * (1 + 1e-3)))
        assert score.mean_rounds == pytest.approx(best.mean_rounds, rel=0.04)
    for sampling in ("natural", "rare_event"):
        assert_mean(env_returns(link, policy, sampling), -best.energy - 20 * best.outage)


@settings(max_examples=20)
@given(
    links([{}, {"antennas": 3}, {"nakagami_m": 0.6}, {"nakagami_m": 2.5, "antennas": 2}]),
    st.sampled_from([1.1, 5, 1000]),
)
def test_the_gp_meets_the_target_wherever_its_bound_holds(link, room):
    link = dataclasses.replace(link, pathloss_to_noise=30 * link.pathloss_to_noise)
    least = outage(link, [1] * link.rounds)[-1]
    link = dataclasses.replace(link, outage_target=float(np.clip(room * least, 1e-12, 0.5)))
    for diversity in (False, True):
        if within_assumptions(link, diversity):
            assert evaluate(link, baselines.gp_bound(link, diversity)).meets_target
    assert within_assumptions(link, diversity=True)
