"""A link with a code: its envs, scores and optima, against the curves' definition."""

import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import baselines
from harq_env import HarqVectorEnv, Link, Schedule, evaluate, outage
from tests.codes.decoders import SHORT, easing, failure_chances, gathered, made_up_code
from tests.independent import assert_within_interval, play

COMBININGS = ["incremental", "chase"]
COUNT = 100_000


def coded(combining="incremental", **fields):
    return dataclasses.replace(SHORT, combining=combining, code=made_up_code(combining), **fields)


@pytest.mark.slow
@pytest.mark.parametrize("combining", COMBININGS)
def test_every_score_of_an_adaptive_policy_agrees_with_the_definition(combining):
    link, rng = coded(combining, pathloss_to_noise=20, antennas=2), np.random.default_rng(0)
    policy, snrs, missing, powers = easing(link), np.zeros((COUNT, 3)), np.ones(COUNT), []
    for round_ in range(3):
        seen = np.column_stack([np.tile(np.eye(3)[round_], (COUNT, 1)), missing])
        powers.append(link.power(policy(seen)))
        snrs[:, round_] = 20 * powers[-1] * rng.gamma(2, size=COUNT)
        missing = 1 - gathered(link.code, snrs)[:, round_] / link.message_nats
    failing = failure_chances(link.code, snrs).cumprod(axis=1).T
    energies = 10 * (powers[0] + powers[1] * failing[0] + powers[2] * failing[1])

    exact = evaluate(link, policy, "exact")
    for value, samples in ((exact.outage, failing[2]), (exact.energy, energies)):
        assert abs(value - samples.mean()) < 4 * samples.std() / COUNT**0.5
    for method in ("rare_event", "monte_carlo"):
        simulated = evaluate(link, policy, method, 40_000)
        assert_within_interval(exact.outage, simulated.outage_interval)
        assert_within_interval(exact.energy, simulated.energy_interval)


@pytest.mark.parametrize("sampling", ["natural", "rare_event"])
@pytest.mark.parametrize("combining", COMBININGS)
def test_the_envs_return_is_the_exact_one(combining, sampling):
    link = coded(combining, pathloss_to_noise=10)
    policy = Schedule(link, [0.4, 0.2, 0.8])
    envs = HarqVectorEnv(20_000, link, sampling=sampling, outage_penalty=100)
    returns, exact = play(envs, policy)[0], evaluate(link, policy)
    error = returns.mean() + exact.energy + 100 * exact.outage
    assert abs(error) < 4 * returns.std() / returns.size**0.5


@pytest.mark.parametrize("combining", COMBININGS)
def test_a_silent_round_never_decodes(combining):
    first, *later = outage(coded(combining), [0.2, 0, 0])
    assert later == pytest.approx([first, first], rel=1e-3)


@pytest.mark.slow
def test_the_allocators_rank_as_they_must():
    link = coded()
    allocators = (baselines.best_adaptive, baselines.best_schedule, baselines.gp_bound)
    scores = [evaluate(link, allocate(link)) for allocate in allocators]
    assert all(score.meets_target for score in scores)
    assert scores[0].energy < scores[1].energy < scores[2].energy
    assert scores[0].gap == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_its_numbers_travel_in_specs_pickles_and_agents(tmp_path):
    link = coded()
    env = gym.make("harq/SoftFeedback-v0", **link.to_dict() | {"code": link.code})
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.link == link
    assert (
        Link(**json.loads(json.dumps(link.to_dict()))) == pickle.loads(pickle.dumps(link)) == link
    )
    baselines.train(link, steps=2000).save(tmp_path / "agent.zip")
    assert baselines.Agent.load(tmp_path / "agent.zip").link.code == link.code


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"message_bits": 25}, "measured for message_bits=24"),
        ({"blocklengths": (10, 10)}, "measured for blocklengths"),
        ({"combining": "chase"}, "measured for combining='incremental'"),
        ({"message_bits": 25, "combining": "chase"}, "message_bits=24.* and combining="),
        ({"deadline": 64}, "fixed lengths"),
        ({"decoder": "normal"}, "replaces the decoder"),
        ({"code": "ldpc.zip"}, "Measurement.load"),
        ({"code": vars(made_up_code()) | {"deviations": (1, 0, 1)}}, "code.deviations"),
        ({"code": vars(made_up_code()) | {"slopes": (1, 1)}}, "2 entries"),
    ],
)
def test_a_code_that_does_not_fit_its_link_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        dataclasses.replace(coded(), **fields)
