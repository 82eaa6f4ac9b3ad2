"""A queue's score by splitting, which sees losses far too rare to wait for.

`Populations` keeps the rare queues frequent, and `LongRun` counts them. What is left for this file
is how long to run, and what to say of a loss that even splitting sees badly.
"""

import math
import warnings
from typing import cast

from numpy.random import Generator

from harq_env.link import with_floor
from harq_env.policies import PolicyRunner
from harq_env.scoring.long_run import GROUPS, LOSSES, LongRun
from harq_env.scoring.populations import Populations
from harq_env.scoring.simulation import Estimate
from harq_env.traffic import Traffic

SLOTS_FOR_A_MESSAGE, FEWEST_SLOTS = 2, 50_000  # over all the queues
SMALLEST, LARGEST = 32, 128  # queues in a population. Larger ones would only make the warm-up dear.
SLOTS_EACH = 100  # populations grow once each queue has this many slots
# The warm-up may take this many times the slots that are counted, and this many times the latency.
ALLOWED_PER_SLOT, ALLOWED_PER_AGE = 10, 20
# Losses are followed down to this share of the target, or of this loss if that is smaller. Every
# interval's upper end allows for that much more.
UNSEEN_SHARE, RAREST_LOSS = 1e-3, 1e-10
# Where fewer populations than this carry the loss, their spread says little. The run then goes on
# for up to so many times as long, and failing that the upper end is raised by this factor.
LEAST_CARRYING, MOST_STRETCH, DOUBT = 12, 3, 10.0


def split_estimate(runner: PolicyRunner, messages: int, rng: Generator, warns: bool) -> Estimate:
    """The score from about as many rounds as this many messages take, or more if it needs them."""
    traffic = cast(Traffic, runner.link)
    slots = max(SLOTS_FOR_A_MESSAGE * messages, FEWEST_SLOTS)
    size = min(max(slots // (2 * GROUPS * SLOTS_EACH) * 2, SMALLEST), LARGEST)
    each = math.ceil(slots / (GROUPS * size))
    unseen = UNSEEN_SHARE * min(traffic.outage_target, RAREST_LOSS)
    populations = Populations(runner, size, rng, unseen)
    allowed = ALLOWED_PER_SLOT * each + ALLOWED_PER_AGE * traffic.latency
    run = LongRun(traffic, populations, allowed, unseen)

    def is_in_doubt() -> bool:
        loss = run.mean(LOSSES)
        return DOUBT * loss.value > unseen and not loss.trusted(LEAST_CARRYING)

    # Queues that are slow to forget their start are as slow to forget their luck.
    each = max(each, run.warm_up // 2) if run.settled else each
    run.count(each)
    while run.settled and is_in_doubt() and run.slots < MOST_STRETCH * each:
        run.count(each)

    estimate = run.estimate()
    low, high = estimate.outage_interval
    if warns:
        run.warn_unless_settled()
    if run.settled and is_in_doubt():
        low, high = 0.0, DOUBT * high
        if warns and high > UNSEEN_SHARE * traffic.outage_target:
            warnings.warn(
                "Splitting saw this loss in only a few of its populations, so its interval is wide "
                "and rough. Give more episodes.",
                stacklevel=2,
            )
    ends = (low if low > unseen else 0.0), min(high + unseen, 1.0)
    return estimate._replace(
        outage=with_floor(traffic.link, estimate.outage),
        outage_interval=(with_floor(traffic.link, ends[0]), with_floor(traffic.link, ends[1])),
    )
