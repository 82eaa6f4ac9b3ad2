"""Forced rounds on links with much diversity."""

import numpy as np
import pytest

import baselines
from harq_env import HarqEnv, HarqVectorEnv, Link, LinkRange, Schedule, evaluate
from harq_env.physics.forcing.choosing import forcing_of
from harq_env.physics.forcing.resampling import Resampling
from harq_env.physics.forcing.tilts import Tilts
from harq_env.policies.runner import PolicyRunner
from harq_env.scoring.simulation import lockstep

DIVERSE = [
    {"antennas": 32, "outage_target": 1e-7},
    {"antennas": 64, "message_bits": 200, "blocklengths": "4x100", "outage_target": 1e-9},
    {
        "antennas": 4,
        "rician_k": 30,
        "message_bits": 256,
        "blocklengths": "3x288",
        "outage_target": 1e-7,
    },
    {"antennas": 8, "blocklengths": "3x100", "combining": "chase", "outage_target": 1e-9},
]


def assert_mean(samples, expected, error=0.0):
    assert abs(samples.mean() - expected) < 4 * np.hypot(samples.std() / samples.size**0.5, error)


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["ack", "information"])
@pytest.mark.parametrize("fields", DIVERSE)
def test_under_the_optimum_one_episode_in_a_hundred_is_an_effective_sample(fields, feedback):
    link, count = Link(feedback=feedback, **fields), 5000
    policy = baselines.best_adaptive(link)
    envs = HarqVectorEnv(count, link, sampling="rare_event", outage_penalty=0)
    observations, returns = envs.reset(seed=0)[0], np.zeros(count)
    for _ in range(link.rounds):
        observations, rewards, _, _, info = envs.step(policy.predict(observations)[0])
        returns += rewards
    exact, costs = evaluate(link, policy), info["cost"]
    assert costs.sum() ** 2 / (costs @ costs) > count / 100
    assert_mean(costs, exact.outage)
    assert_mean(-returns, exact.energy)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"blocklengths": (1, 4, 30), "message_bits": 12},
        {"decoder": "shannon", "nakagami_m": 3},
        {"decoder": "normal", "combining": "none", "message_bits": 8},
        {"combining": "chase", "correlation": 1, "antennas": 4, "false_ack": 0.01},
        {"correlation": 0.9, "antennas": 3, "rician_k": 2},
        {"gain_law": "uniform(0.5, 1)", "pathloss_to_noise": 2},
        {"deadline": 58, "feedback_delay": 2},
        {"code": Link.from_id("Ldpc").code, "antennas": 4},
    ],
)
def test_resampling_keeps_the_natural_means_on_any_link(fields):
    link = Link(**{"pathloss_to_noise": 1.5, "feedback": "csi", **fields})

    def policy(observations):
        action = 0.4 + 0.6 * np.tanh(observations[:, link.rounds])
        return action if link.deadline is None else np.column_stack([action, action - 1])

    natural = evaluate(link, policy, "monte_carlo", 100_000)
    rng = np.random.default_rng(0)
    rounds = list(lockstep(PolicyRunner(link, policy), Resampling(link), 3000, rng))
    assert natural.outage > 3e-3  # so that the comparison has some power
    assert_mean(sum(r.lost for r in rounds), natural.outage, np.ptp(natural.outage_interval) / 4)
    energies = sum(r.sent * r.result.energy for r in rounds)
    assert_mean(energies, natural.energy, np.ptp(natural.energy_interval) / 4)


@pytest.mark.slow
def test_a_single_env_resamples_too():
    link = Link(antennas=32, blocklengths="2x10", pathloss_to_noise=0.3, outage_target=1e-7)
    env, costs = HarqEnv(link, sampling="rare_event", outage_penalty=1), []
    env.reset(seed=0)
    for _ in range(1000):
        env.reset()
        costs.append(sum(env.step(np.ones(1))[4]["cost"] for _ in range(2)))
    assert np.std(costs) < 4 * np.mean(costs)
    assert_mean(np.array(costs), evaluate(link, Schedule(link, [1, 1])).outage)


@pytest.mark.parametrize("feedback", ["ack", "information"])
@pytest.mark.parametrize(
    "fields",
    [
        {"antennas": 2, "outage_target": 1e-7},
        {"antennas": 4},
        {"combining": "chase"},
        {"blocklengths": "16x10"},
        {"antennas": 8, "blocklengths": "3x288", "message_bits": 347, "outage_target": 1e-3},
    ],
)
def test_where_the_fixed_tilts_do_well_they_stay(fields, feedback):
    assert isinstance(forcing_of(Link(feedback=feedback, **fields)), Tilts)


@pytest.mark.slow
def test_a_range_of_diverse_links_resamples():
    links = LinkRange(Link(antennas=32, blocklengths="2x10"), outage_target=(1e-8, 1e-6))
    envs = HarqVectorEnv(2000, links, sampling="rare_event")
    envs.reset(seed=0)
    weights = envs.step(np.zeros((2000, 1)))[4]["weight"]
    assert isinstance(forcing_of(links.middle), Resampling)
    assert np.isfinite(weights).all() and 0 < weights.mean() < 1.1
