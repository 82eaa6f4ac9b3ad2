"""A queue's score by natural simulation, in which a loss of ε takes some 100/ε messages to see.

What has not been seen may still happen. So the loss's upper end allows for one more burst of
losses, and the energy's for one more message whose rounds all fail.
"""

import math
import warnings
from typing import cast

import numpy as np
from numpy.random import Generator

from harq_env.episodes import Messages, QueueRules
from harq_env.inputs import TINY, Floats
from harq_env.policies import PolicyRunner, Schedule
from harq_env.scoring.long_run import GROUPS, MESSAGES, LongRun, Slot, first_queues, law_of_ages
from harq_env.scoring.probing import Probe
from harq_env.scoring.queue_probing import forced_rounds_in_queues
from harq_env.scoring.simulation import Estimate
from harq_env.traffic import Traffic

SMALLEST, LARGEST = 8, 256  # queues in a group
MESSAGES_PER_QUEUE = 15  # times the latency, so that little of a run is warm-up
MOST_SLOTS_EACH = 100  # a run stops after this many slots for each message that was asked for
# At a load of 1 a queue is a random walk, which crosses the latency D in some D² slots. The warm-up
# may take this many times that, and this many times the slots that are counted.
WARM_UP_ALLOWED, LEAST_ALLOWED = 5, 2000
DEFAULT_LOSSES, FEWEST_DEFAULT, MOST_DEFAULT = 300, 10**6, 10**7  # the first is at the target


def default_messages(traffic: Traffic) -> int:
    """A million, or up to ten where that shows too few losses at the target."""
    return min(max(round(DEFAULT_LOSSES / traffic.outage_target), FEWEST_DEFAULT), MOST_DEFAULT)


class NaturalQueues:
    """`GROUPS` groups of `size` queues, as the env plays them."""

    def __init__(self, runner: PolicyRunner, size: int, rng: Generator, stateless: bool) -> None:
        traffic = cast(Traffic, runner.link)
        # An idle slot changes nothing, unless the fade or the policy remembers.
        rules = QueueRules(traffic, skips_idle_slots=stateless and not traffic.correlation)
        self._queues = Messages(rules, GROUPS * size)
        self._queues.put(slice(None), *rules.holding(first_queues(traffic, GROUPS * size)))
        self._runner, self._rng, self._size, self._started = runner, rng, size, False
        self._traffic, self._places = traffic, traffic.latency + 1
        self._open = np.zeros((2, GROUPS * size))  # each oldest message's energy and rounds

    def step(self) -> Slot:
        actions = self._runner(self._queues.observations, not self._started)
        result, self._started = self._queues.step(self._rng, actions), True
        # A message counts as a whole when it leaves. Where nearly all take the same rounds, the
        # queues stay in step, and the parts that a run's ends cut off would not even out.
        self._open += np.array([result.energy, np.greater(result.sent.length, 0)])
        closed = self._open * result.done
        self._open -= closed
        flows = result.done, *closed, result.cost
        delays = np.bincount(np.asarray(result.delay, dtype=np.intp), minlength=self._places)
        return Slot(
            np.array(flows).reshape(-1, GROUPS, self._size).mean(axis=2), delays / self._size
        )

    def ages(self) -> Floats:
        weights = np.full(GROUPS * self._size, 1 / self._size)
        return law_of_ages(self._traffic, self._queues.state().waiting, weights)


def natural_estimate(runner: PolicyRunner, messages: int, rng: Generator, warns: bool) -> Estimate:
    """The score from at least this many messages."""
    traffic = cast(Traffic, runner.link)
    size = messages // (GROUPS * MESSAGES_PER_QUEUE * traffic.latency)
    size, probe = min(max(size, SMALLEST), LARGEST), Probe(runner, forced_rounds_in_queues)
    stateless = type(runner.policy) is Schedule or not probe.why_not_a_function()
    each = math.ceil(messages / (GROUPS * size))
    allowed = max(WARM_UP_ALLOWED * max(each, traffic.latency**2), LEAST_ALLOWED)
    run = LongRun(traffic, NaturalQueues(runner, size, rng, stateless), allowed, 1 / messages)

    seen, most_slots = 0, MOST_SLOTS_EACH * max(each, traffic.latency**2)
    while (seen < messages or run.slots < run.warm_up // 2) and run.slots < most_slots:
        run.count(1)
        seen = round(size * float(run.totals[MESSAGES].sum()))
    if not seen:
        raise ValueError(
            f"No message arrived at arrival_probability={traffic.arrival_probability:g}. Use "
            "method='splitting', or score the policy on the link alone, which is the limit for "
            "such a light load."
        )
    if warns and seen < messages:
        warnings.warn(
            f"Only {seen:,} of {messages:,} messages arrived within the limit on slots.",
            stacklevel=2,
        )
    if warns:
        run.warn_unless_settled()
    # A burst lasts as long as the queue or the fade remembers.
    fade = traffic.arrival_probability / max(1 - traffic.correlation**2, TINY)
    burst = min(traffic.latency + fade * bool(traffic.correlation), max(seen / (GROUPS * size), 1))
    return run.estimate(probe.dearest_message() / seen, burst / seen)
