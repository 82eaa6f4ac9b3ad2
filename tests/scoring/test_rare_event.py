import numpy as np
import pytest

import baselines
from harq_env import HarqVectorEnv, Link, Schedule, evaluate
from tests.independent import assert_within_interval, play

FADINGS = [
    {"pathloss_to_noise": 8},
    {"pathloss_to_noise": 4, "rician_k": 5},
    {"pathloss_to_noise": 2.5, "antennas": 2},
    {"pathloss_to_noise": 15, "correlation": 0.8},
    {"pathloss_to_noise": 30, "correlation": 1},
    {"pathloss_to_noise": 0.7, "rician_k": 3, "antennas": 4},
    {"pathloss_to_noise": 6, "rician_k": 4, "correlation": 0.9},
    {"pathloss_to_noise": 1.4, "antennas": 3, "correlation": 0.6},
    {"pathloss_to_noise": 1.5, "rician_k": 2, "antennas": 3, "correlation": 0.7},
    {"pathloss_to_noise": 3, "rician_k": 2, "antennas": 2, "correlation": 1},
]


class Adaptive:
    """Spends more when more is missing, and when the last gain was poor."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return 0.2 + 0.8 * observation[:, -2] - 0.2 * observation[:, -1], None


@pytest.mark.slow
@pytest.mark.parametrize("fields", FADINGS)
def test_rare_event_and_plain_estimates_agree(fields):
    link = Link(feedback="csi", **fields)
    plain = evaluate(link, Adaptive(), "monte_carlo", 200_000)
    rare = evaluate(link, Adaptive(), "rare_event", 40_000)
    for name in ("energy", "outage"):
        widths = [np.ptp(getattr(score, f"{name}_interval")) for score in (plain, rare)]
        assert abs(getattr(plain, name) - getattr(rare, name)) < np.hypot(*widths)
    assert plain.outage > 1e-3  # so that the comparison has some power


@pytest.mark.slow
@pytest.mark.parametrize("fields", [FADINGS[0], FADINGS[1], FADINGS[3], FADINGS[8]])
def test_both_samplings_of_the_env_have_one_expected_return(fields):
    link, count = Link(feedback="csi", **fields), 100_000
    natural, rare = (
        play(HarqVectorEnv(count, link, sampling=sampling, outage_penalty=500), Adaptive())[0]
        for sampling in ("natural", "rare_event")
    )
    assert abs(natural.mean() - rare.mean()) < 4 * np.sqrt((natural.var() + rare.var()) / count)


@pytest.mark.parametrize("env_id", ["AckNack", "SoftFeedback", "UltraReliable"])
def test_the_envs_return_is_the_exact_energy_and_penalty(env_id):
    link = Link.from_id(env_id)
    policy = baselines.best_adaptive(link)
    envs, score = HarqVectorEnv(100_000, link, sampling="rare_event"), evaluate(link, policy)
    returns, nacks = play(envs, policy)
    expected = -score.energy - envs.outage_penalty * score.outage
    assert abs(returns.mean() - expected) < 4 * returns.std() / np.sqrt(returns.size)
    assert nacks.tolist() == [1] * 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "about", "precision"), [(4, 1e-2, 0.01), (12.6, 1e-4, 0.01), (139, 1e-9, 0.015)]
)
def test_200_000_episodes_measure_the_outage_closely(ratio, about, precision):
    link = Link(pathloss_to_noise=ratio)
    schedule = Schedule(link, [1] * 5)
    exact, rare = evaluate(link, schedule), evaluate(link, schedule, "rare_event", 200_000)
    assert exact.outage == pytest.approx(about, rel=0.15)
    assert_within_interval(exact.outage, rare.outage_interval)
    assert_within_interval(exact.energy, rare.energy_interval)
    assert rare.outage_interval[1] / rare.outage - 1 < precision


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "rounds"), [(4, 5), (139, 5), (8, 10)])
def test_intervals_cover_the_exact_value_in_about_95_of_100_runs(ratio, rounds):
    link = Link(pathloss_to_noise=ratio, blocklengths=[10] * rounds)
    schedule = Schedule(link, [1] * rounds)
    exact = evaluate(link, schedule)
    runs = [evaluate(link, schedule, "rare_event", 2000, seed) for seed in range(200)]
    for name in ("energy", "outage"):
        low, high = np.array([getattr(run, f"{name}_interval") for run in runs]).T
        covered = np.sum((low <= getattr(exact, name)) & (getattr(exact, name) <= high))
        assert 180 <= covered <= 198  # 190, within three binomial deviations


@pytest.mark.slow
def test_intervals_cover_where_false_acks_and_deep_fades_both_lose_messages():
    link = Link(
        message_bits=20,
        blocklengths="3x10",
        combining="chase",
        decoder="normal",
        antennas=32,
        rician_k=5,
        correlation=1,
        false_ack=3e-5,
        pathloss_to_noise=4.9,
    )
    schedule = Schedule(link, [0.02479, 0.01804, 0.07164])
    exact = evaluate(link, schedule).outage
    runs = [evaluate(link, schedule, "rare_event", 5000, seed) for seed in range(20)]
    low, high = np.array([run.outage_interval for run in runs]).T
    assert np.sum((low <= exact) & (exact <= high)) >= 17
    assert np.median(high - low) < 0.2 * exact
