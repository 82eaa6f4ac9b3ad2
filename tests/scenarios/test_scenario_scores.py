"""Exact and simulated scores of scenarios, against closed forms, the link's own and references."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harq_env import Goal, Link, Schedule, evaluate, markov_channel
from harq_env.scenarios import Freshness, Harvest, LinkAdaptation, TwoUsers
from tests.scenarios.models import Frames, Walk, always, by_phase, scenario_of

CODE = Link.from_id("Ldpc").code
SHORT = Link(blocklengths="3x10", message_bits=20)
# Computed independently, by a prototype that shares no code with this package
REFERENCES = [
    (Freshness, lambda seen: np.where(seen[:, 0] * 40 < 3.5, 0, 7), {"energy": 2.37, "age": 3.4}),
    (Harvest, always(3), {"energy": 1.229, "lost": 0.02591}),
    (
        LinkAdaptation,
        lambda seen: np.digitize(np.rint(seen[:, 0] * 11), [3, 8]).choose([0, 2, 5]),
        {"energy": 100, "bits": 165.5, "lost": 0.001533, "messages": 0.8828},
    ),
    (TwoUsers, always(2), {"energy": 2.34, "lost": 1.653e-5, "messages": 0.3333}),
]
LINKS = {
    "a loss of 1e-9": Link(pathloss_to_noise=800),
    "chase": Link(combining="chase", pathloss_to_noise=300),
    "no combining": Link(combining="none", pathloss_to_noise=3000),
    "false ACKs and circuit power": Link(false_ack=1e-3, circuit_power=0.1),
    "a code with a floor": Link(code=dataclasses.replace(CODE, floor=1e-4), pathloss_to_noise=50),
    "64 antennas": Link(antennas=64, pathloss_to_noise=0.08, message_bits=200, blocklengths="3x64"),
    "long rounds": Link(blocklengths="3x5000", message_bits=8000, pathloss_to_noise=30, antennas=2),
    "a far cap": Link(max_power=1e6),
}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "policy", "metrics"), REFERENCES)
def test_the_shipped_scenarios_have_the_reference_scores(kind, policy, metrics):
    assert evaluate(kind(), policy, "exact").metrics == pytest.approx(metrics, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["ack", "information"])
@pytest.mark.parametrize("name", LINKS)
def test_a_schedule_in_frames_scores_as_on_its_link(name, feedback):
    link = dataclasses.replace(LINKS[name], feedback=feedback)
    powers = (0.5, 1, 1, 0, 0.5)[: link.rounds]
    ours, theirs = (
        evaluate(Frames(link, powers), by_phase, "exact"),
        evaluate(link, Schedule(link, powers)),
    )
    assert (ours.energy * link.rounds, ours.kept) == pytest.approx(
        (theirs.energy, theirs.outage), rel=1e-3
    )


@pytest.mark.parametrize("edge", [0.3, 0.5037])
def test_a_policy_that_jumps_within_a_cell_scores_as_on_its_link(edge):
    link = dataclasses.replace(SHORT, feedback="information")
    theirs = evaluate(link, lambda seen: link.action(np.where(seen[:, -1] > edge, 1, 0.25)))
    ours = evaluate(Frames(link), lambda seen: 2 * (seen[:, -1] > edge), "exact")
    assert (3 * ours.energy, ours.kept) == pytest.approx((theirs.energy, theirs.outage), rel=1e-3)


def test_a_message_after_a_silent_round_misses_exactly_all_of_itself():
    link = dataclasses.replace(SHORT, feedback="information")
    score = evaluate(
        Frames(link, (0, 1)), lambda seen: (seen[:, 0] == 1) & (seen[:, -1] == 1), "exact"
    )
    assert score.kept == pytest.approx(evaluate(link, Schedule(link, [0, 1, 0])).outage, rel=1e-3)


@pytest.mark.parametrize("combining", ["incremental", "chase", "none"])
def test_a_given_gain_has_the_normal_approximations_error(combining):
    link = Link(decoder="normal", blocklengths=[100], message_bits=100, combining=combining)
    snr = 23 * 0.06
    margin = (100 * math.log1p(snr) - link.message_nats) / math.sqrt(100 * (1 - (1 + snr) ** -2))
    score = evaluate(Frames(link, gain=0.06), always(2), "exact")
    assert score.kept == pytest.approx(math.erfc(margin / math.sqrt(2)) / 2, rel=1e-3)


def test_a_rare_state_keeps_its_relative_precision():
    ratio = 0.2 / 0.8
    top = ratio**19 * (1 - ratio) / (1 - ratio**20)
    assert top < 1e-11
    assert evaluate(Walk(20, 0.2), always(0)).metrics["top"] == pytest.approx(top, rel=1e-9)
    assert evaluate(Walk(60, 0.8), always(0)).metrics["top"] == pytest.approx(0.75, rel=1e-9)


def test_a_periodic_chain_has_its_mean_over_time():
    clock = scenario_of(lambda time, action, slot: ((time + 1) % 7, {"x": time - 5}))
    assert evaluate(clock, always(0)).objective == pytest.approx(-2)
    low, high = evaluate(clock, always(0), "monte_carlo", 5000).intervals["x"]
    assert -2.01 < low <= -2 <= high < -1.99


def test_a_chain_that_gets_stuck_has_its_mean_over_the_places_where_it_does():
    def step(state, action, slot):
        if state == 0:
            return slot.draw({0: 1 - 4e-9, 1: 1e-9, 2: 3e-9}), {"x": 100}
        return {1: 1, 2: 3, 3: 2}[state], {"x": state}

    assert evaluate(scenario_of(step), always(0)).objective == pytest.approx(0.25 + 0.75 * 2.5)


def test_probabilities_are_scored_exactly():
    coin = scenario_of(lambda state, action, slot: (0, {"x": action}), actions=[0, 10])
    score = evaluate(coin, lambda seen: np.tile([0.75, 0.25], (len(seen), 1)))
    assert (score.method, score.objective, score.kept, score.meets_target) == (
        "exact",
        2.5,
        None,
        True,
    )


def test_a_limit_that_is_met_exactly_is_kept():
    goal = Goal(minimise="x", keep="energy", at_most=3.0)
    tenths = scenario_of(
        lambda n, _, slot: ((n + 1) % 3, {"x": slot.send(0.1 * 3).decoded}), goal=goal
    )
    assert evaluate(tenths, always(0)).meets_target


def generated(rounds, feedback, combining, false_ack, processes, seed):
    """A random machine, in which each state and action has its own draws, round and drop."""
    rng = np.random.default_rng(seed)
    chances, powers = (
        rng.dirichlet([1, 1], (3, 2)).tolist(),
        rng.choice([0, 0.2, 1], (3, 2)).tolist(),
    )
    targets, drops = (
        rng.integers(3, size=(3, 2, 2, 2)).tolist(),
        (rng.random((3, 2)) < 0.2).tolist(),
    )

    def step(state, action, slot):
        coin, process = (
            slot.draw(dict(enumerate(chances[state][action]))),
            slot.processes[state % processes],
        )
        if drops[state][action]:
            process.drop()
        if coin and state == 1:
            return slot.draw({0: 0.3, 2: 0.7}), {"x": -1, "lost": 0}
        size = process.bits or (16, 24)[coin]
        sent = process.send(
            powers[state][action], bits=size, gain=(None, 0.5)[coin * (combining == "incremental")]
        )
        after = slot.draw({"stay": 0.2, "go": 0.8})
        return 0 if after == "stay" else targets[state][action][coin][sent.decoded], {
            "x": size * sent.decoded,
            "lost": sent.lost,
        }

    link = Link(
        blocklengths=[10] * rounds, feedback=feedback, combining=combining, false_ack=false_ack
    )
    return scenario_of(
        step, observe=lambda state: [state], link=link, actions=[0, 1], processes=processes
    )


@pytest.mark.slow
@settings(max_examples=6)
@given(
    st.builds(
        generated,
        st.integers(1, 3),
        st.just("ack"),
        st.sampled_from(["incremental", "chase"]),
        st.sampled_from([0, 0.1]),
        st.integers(1, 2),
        st.integers(0, 999),
    )
    | st.builds(
        generated,
        st.integers(2, 3),
        st.just("information"),
        st.sampled_from(["incremental", "chase", "none"]),
        st.sampled_from([0, 0.1]),
        st.just(1),
        st.integers(0, 999),
    )
)
def test_the_single_env_the_vector_env_and_the_exact_score_agree(scenario):
    def policy(seen):  # it reads every entry
        return (np.sin(3 * seen @ np.arange(1, seen.shape[1] + 1) + 0.1) > 0).astype(int)

    exact, envs, env = (
        evaluate(scenario, policy, "exact").metrics,
        scenario.make_vec(200),
        scenario.make(),
    )
    seen, one, many, single = envs.reset(seed=1)[0], env.reset(seed=2)[0], [], []
    for _ in range(300):
        seen, *_, infos = envs.step(policy(seen))
        many.append([infos[name] for name in exact])
        assert seen in envs.observation_space
    for _ in range(6000):
        one, _, _, truncated, info = env.step(policy(one[None])[0])
        single.append([info[name] for name in exact])
        one = env.reset()[0] if truncated else one
    for runs in (
        np.mean(many[60:], axis=0).T,
        np.reshape(single, (30, 200, -1))[:, 20:].mean(axis=1),
    ):
        errors = runs.std(axis=0) / math.sqrt(len(runs))
        assert (np.abs(runs.mean(axis=0) - list(exact.values())) <= 4.5 * errors + 2e-3).all()


@pytest.mark.slow
def test_simulated_intervals_cover_at_least_90_times_in_100():
    scenario = Frames(SHORT, limit=0.01)
    exact = evaluate(scenario, always(1))
    covered = dict.fromkeys(exact.intervals, 0)
    for seed in range(200, 300):
        for name, (low, high) in evaluate(
            scenario, always(1), "monte_carlo", 5000, seed
        ).intervals.items():
            covered[name] += low <= exact.intervals[name][0] <= high
    assert min(covered.values()) >= 90


def test_a_loss_that_was_not_seen_is_not_taken_for_none():
    score = evaluate(Frames(Link(pathloss_to_noise=800)), always(2), "monte_carlo", 5000)
    assert score.kept == 0 and score.intervals["lost/messages"][1] > 1e-3 and not score.meets_target


def test_a_slow_start_is_left_out_of_a_simulated_score():
    slow = scenario_of(lambda n, _, slot: (min(n + 1, 120), {"x": n == 120}))
    low, high = evaluate(slow, always(0), "monte_carlo", 5000).intervals["x"]
    assert 0.99 < low <= 1 <= high


@pytest.mark.slow
def test_a_mean_that_grows_without_end_gets_a_warning():
    growing = scenario_of(lambda n, _, slot: (n + slot.rng.random(), {"x": n}))
    with pytest.warns(UserWarning, match="'x' was still changing"):
        evaluate(growing, always(0), "monte_carlo", 100)


@pytest.mark.parametrize(("levels", "correlation"), [(4, 0.9), (3, 0.0), (5, 1.0), (6, 0.99)])
def test_the_markov_channel_is_that_of_two_successive_fades(levels, correlation):
    first, new = np.random.default_rng(0).standard_normal((2, 2, 200_000)) / math.sqrt(2)
    fades = first, correlation * first + math.sqrt(1 - correlation**2) * new
    powers = [np.square(fade).sum(axis=0) for fade in fades]
    before, after = ((levels * -np.expm1(-power)).astype(int) for power in powers)
    counts = np.bincount(before * levels + after, minlength=levels**2).reshape(levels, levels)
    gains, moves = markov_channel(levels, correlation)
    assert moves == pytest.approx(counts / counts.sum(axis=1, keepdims=True), abs=0.01)
    assert gains == pytest.approx(
        [np.median(powers[0][before == n]) for n in range(levels)], rel=0.03
    )
