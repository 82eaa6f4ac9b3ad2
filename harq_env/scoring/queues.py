"""Simulated scores of a queue, in the long run.

Losses come in bursts, so messages are no independent samples. Whole queues are: each runs from
empty, is counted after a warm-up, and gives one sample of every total. The intervals come from the
spread of those samples.

The sampling is natural, so a loss of ε takes some 100/ε messages to see within 20%. Forced failures
would leave no queue that counts, and splitting the long queues gave intervals that did not cover.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import cast

import numpy as np
from numpy.random import Generator

from harq_env.episodes import Messages, QueueRules
from harq_env.inputs import TINY, Floats
from harq_env.physics import Round
from harq_env.policies import PolicyRunner
from harq_env.scoring.moments import Moments
from harq_env.scoring.simulation import Estimate
from harq_env.traffic import Traffic

FEWEST_QUEUES, MOST_QUEUES = 256, 8192
MESSAGES_PER_QUEUE = 15  # times the latency, so that little of a run is warm-up
LEAST_WARM_UP = 30  # slots
MOST_SLOTS_EACH = 100  # a run stops after this many slots for each message that was asked for
DEFAULT_LOSSES, FEWEST_DEFAULT, MOST_DEFAULT = 300, 10**6, 10**7  # the first is at the target
LEAST_SEEN_TARGET = 100 / MOST_DEFAULT  # no search by simulation can aim below this


def default_messages(traffic: Traffic) -> int:
    """A million, or up to ten where that shows too few losses at the target."""
    return min(max(round(DEFAULT_LOSSES / traffic.outage_target), FEWEST_DEFAULT), MOST_DEFAULT)


def queue_estimate(
    runner: PolicyRunner, messages: int, rng: Generator, stateless: bool
) -> Estimate:
    """The score from at least this many messages."""
    traffic = cast(Traffic, runner.link)
    count = messages // (MESSAGES_PER_QUEUE * traffic.latency)
    count = min(max(count, FEWEST_QUEUES), MOST_QUEUES)
    # An idle slot changes nothing, unless the fade or the policy remembers.
    rules = QueueRules(traffic, skips_idle_slots=stateless and not traffic.correlation)
    slots = _slots(runner, Messages(rules, count), rng)
    most_slots = max(MOST_SLOTS_EACH * messages // count, MOST_SLOTS_EACH * traffic.latency**2)
    warm_up = _warm_up(traffic, itertools.islice(slots, most_slots))

    totals, delays, seen = np.zeros((4, count)), np.zeros(traffic.latency + 1), 0
    for slot, result in enumerate(itertools.islice(slots, most_slots), 1):
        flows = result.done, result.energy, np.greater(result.sent.length, 0), result.cost
        for total, flow in zip(totals, flows, strict=True):
            total += flow
        delays += np.bincount(np.asarray(result.delay, dtype=np.intp), minlength=delays.size)
        seen += int(np.count_nonzero(result.done))
        if seen >= messages and slot >= warm_up:
            break
    if not seen:
        raise ValueError(
            f"No message arrived at arrival_probability={traffic.arrival_probability:g}. Score the "
            "policy on the link alone, which is the limit of so light a load."
        )
    if seen < messages:
        warnings.warn(f"Only {seen:,} of {messages:,} messages arrived in time.", stacklevel=2)
    return _estimate(traffic, totals, delays[1:])


def _slots(runner: PolicyRunner, queues: Messages, rng: Generator) -> Iterator[Round]:
    for slot in itertools.count():
        yield queues.step(rng, runner(queues.observations, slot == 0))


def _warm_up(traffic: Traffic, slots: Iterator[Round]) -> int:
    """Play until the queues have forgotten that they began empty. Return the slots that it took.

    At a load ρ the oldest message's age drifts by |1 − ρ| a slot, and so crosses the latency D in
    D/|1 − ρ| slots. Near ρ = 1 it is a random walk, which takes about D²/σ², with σ² its
    variance in a slot. Both get a margin.
    """
    latency, arrivals, sent, left = traffic.latency, traffic.arrival_probability, 0, 0
    for slot, result in enumerate(slots):
        sent += int(np.count_nonzero(result.sent.length))
        left += int(np.count_nonzero(result.done))
        rounds = sent / left if left else 1.0
        drift, variance = abs(1 - arrivals * rounds), min(rounds - arrivals, 1)
        crossed = slot * drift >= 3 * latency or slot * variance >= 2 * latency**2
        if crossed and slot >= LEAST_WARM_UP + latency:
            break
    return slot


def _estimate(traffic: Traffic, totals: Floats, delays: Floats) -> Estimate:
    """From each queue's messages, energy, rounds and losses, and the deliveries by delay."""
    each = float(totals[0].mean())
    counts, energies, rounds, losses = totals / each
    moments = Moments(2)
    # A queue that happened to have more messages spent more. That is no error of the ratio.
    moments.add(np.stack([energies - energies.mean() * (counts - 1), losses]))
    # The upper end allows for one more burst, as long as the queue or the fade remembers.
    fade = traffic.arrival_probability / max(1 - traffic.correlation**2, TINY)
    burst = min(traffic.latency + fade * bool(traffic.correlation), max(each, 1))
    low, high = moments.of(1).skewed_interval(burst / (each * counts.size))
    law = delays / (delays.sum() or math.inf)
    mean_delay = float(law @ np.arange(1, law.size + 1)) or None
    energy, loss = float(energies.mean()), min(float(losses.mean()), 1.0)
    intervals = moments.of(0).interval(), (min(low, loss), min(high, 1.0))
    return Estimate(energy, loss, float(rounds.mean()), *intervals, mean_delay, tuple(law.tolist()))
