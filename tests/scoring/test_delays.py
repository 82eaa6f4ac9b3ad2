"""The delay on a link without a queue."""

import numpy as np
import pytest

from harq_env import Link, Schedule, Traffic, evaluate, outage
from harq_env.kinds import kind_of
from tests.protocol import simulate_with_delays

COUNT = 30_000
TIMED = {"deadline": 61, "slot": 4, "feedback_delay": 3, "blocklengths": (12, 12, 12, 12)}
LINKS = {
    "unequal rounds": Link(blocklengths=(14, 5, 9, 20)),
    "false ACKs": Link(blocklengths=(14, 5, 9), false_ack=0.3, feedback="information"),
    "levels": Link(blocklengths=(9, 12, 7), feedback="quantised"),
    "one fade": Link(blocklengths="3x14", combining="chase", correlation=1),
    "correlation": Link(blocklengths="3x10", correlation=0.7),
    "a deadline's schedule": Link(**TIMED, false_ack=0.2),
    "a deadline": Link(**TIMED, false_ack=0.2, feedback="information"),
    "a deadline's levels": Link(**TIMED, feedback="quantised"),
    "Jakes": Link(blocklengths=(14, 5, 9), doppler=0.1, false_ack=0.1),
}


def policy_for(link):
    """Its power and its length both follow what it is told."""

    def policy(observations):
        told = observations[:, link.rounds :].sum(axis=1)
        actions = np.column_stack([0.3 + 0.3 * np.tanh(told), 0.5 * np.tanh(told) - 0.3])
        return actions if link.deadline else actions[:, 0]

    return policy


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_every_method_gives_the_delays_of_an_independent_simulation(name):
    link, policy = LINKS[name], policy_for(LINKS[name])
    delays = simulate_with_delays(link, policy, COUNT)[1]
    delays = delays[~np.isnan(delays)]
    for method in ("exact", "rare_event", "monte_carlo")[name == "Jakes" :]:
        score = evaluate(link, policy, method, None if method == "exact" else COUNT)
        spread = {"exact": 1, "monte_carlo": 2, "rare_event": 4}[method] ** 0.5 / delays.size**0.5
        assert set(delays) <= set(score.delay_values) and sum(score.delays) == pytest.approx(1)
        assert score.mean_delay == pytest.approx(delays.mean(), abs=4 * spread * delays.std())
        seen = [np.mean(delays <= value) for value in score.delay_values]
        assert np.cumsum(score.delays) == pytest.approx(seen, abs=2 * spread)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "error"), [("exact", 1e-3), ("rare_event", 0.1)])
def test_rare_delays_keep_their_relative_precision(method, error):
    link = Link(antennas=3)
    undelivered = np.append(1, outage(link, [1] * 5))
    score = evaluate(link, Schedule(link, [1] * 5), method, 300_000)
    assert score.delay_values == (10, 20, 30, 40, 50) and score.delays[-1] < 1e-10
    assert score.delays == pytest.approx(-np.diff(undelivered), rel=error, abs=0)


def test_a_queue_that_is_always_empty_has_its_links_delay_in_slots():
    link, traffic = Link(false_ack=0.1), Traffic(Link(false_ack=0.1), 1e-9, latency=5)
    alone, queued = (evaluate(each, Schedule(each, [0.3] * 5)) for each in (link, traffic))
    assert queued.delay_values == (1, 2, 3, 4, 5)
    assert alone.delays == pytest.approx(queued.delays, rel=1e-3)
    assert alone.mean_delay == pytest.approx(10 * queued.mean_delay, rel=1e-3)


@pytest.mark.parametrize("method", ["exact", "rare_event", "monte_carlo"])
def test_silence_has_no_delay(method):
    score = evaluate(Link(), Schedule(Link(), [0] * 5), method, 1000)
    assert (score.mean_delay, score.delays) == (None, None)


def test_delays_in_seconds_include_the_time_between_the_rounds_of_a_moving_link():
    radio = {"bandwidth": "1 MHz", "blocklengths": (200, 100, 100)}
    motion = {"speed": "3 km/h", "carrier": "2 GHz", "round_interval": "1 ms"}
    moving = Link.from_budget(**radio, **motion)
    queue = Traffic(Link.from_budget(**motion, bandwidth="1 MHz", blocklengths="2x200"), 0.1, 3)
    seconds = [kind_of(x).delay_seconds() for x in (Link.from_budget(**radio), moving, queue)]
    np.testing.assert_allclose(
        1e3 * np.array(seconds), [[0.2, 0.3, 0.4], [0.2, 1.1, 2.1], [0.2, 1.2, 2.2]]
    )
    assert kind_of(Link()).delay_seconds() is None
