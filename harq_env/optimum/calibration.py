"""Shift a policy until its outage just meets the target."""

import math
from collections.abc import Callable
from functools import cache

from harq_env.episodes import Policy, Transmitter
from harq_env.link import Link
from harq_env.optimum.roots import MARGIN, crossing, log_excess
from harq_env.physics import independent
from harq_env.scoring import (
    LEAST,
    PROMISED_ERROR,
    Stream,
    Z,
    default_episodes,
    fitted_tilts,
    policy_score,
    rare_event,
    why_not_exact,
)

# Simulated calibration aims this many of its standard errors below ε. Z of them let a fresh
# score's whole interval fit; the rest cover the noise of the two runs with 3.3 deviations.
SIMULATED_MARGIN = Z + 3.3 * math.sqrt(2)
SEARCH_SHARE = 25  # the search runs on this fraction of a score's episodes


def calibrated_shift(
    link: Link,
    policy_at: Callable[[float], Policy],
    start: float,
    low: float,
    high: float,
    simulate: bool = False,
) -> float:
    """The shift in [low, high], near `start`, at which the target is just met.

    A larger shift must raise the power. Returns `high` if even that misses the target.
    """
    target = link.outage_target

    def ask(shift: float) -> Transmitter:
        return Transmitter(link, policy_at(shift))

    score_at = cache(lambda shift: policy_score(ask(shift)))
    exact = not simulate and why_not_exact(ask(start)) is None
    if exact and (independent(link) or score_at(start).error <= PROMISED_ERROR):
        aim = target * (1 - MARGIN)
        shift = crossing(lambda shift: log_excess(score_at(shift).outage, aim), start, low, high)
        if why_not_exact(ask(shift)) is None and score_at(shift).error <= PROMISED_ERROR:
            return shift
        start = shift

    episodes = default_episodes(link)
    rough = rough_shift(link, policy_at, start, low, high)
    tilts = fitted_tilts(ask(rough), 0, Stream.CALIBRATION)

    def searched(shift: float) -> float:
        return rare_event(ask(shift), episodes // SEARCH_SHARE, 0, Stream.SEARCH, tilts).outage

    # A long run corrects the short one's level; their ratio hardly changes over a small shift.
    shift = rough
    for _ in range(4):
        measured = rare_event(ask(shift), episodes, 0, Stream.CALIBRATION, tilts)
        error = (measured.outage_interval[1] / max(measured.outage, LEAST) - 1) / Z
        wanted = target / (1 + SIMULATED_MARGIN * min(error, 1.0))
        aim = wanted * max(searched(shift), LEAST) / max(measured.outage, LEAST)
        shift = crossing(lambda k, aim=aim: log_excess(searched(k), aim), shift, low, high, 1e-3)  # type: ignore[misc]
        if abs(log_excess(measured.outage, wanted)) < 0.2 or shift in (low, high):
            break
    return shift


def rough_shift(
    link: Link, policy_at: Callable[[float], Policy], start: float, low: float, high: float
) -> float:
    """The same from short simulations, with no margin."""
    episodes = default_episodes(link) // (4 * SEARCH_SHARE)

    def excess(shift: float) -> float:
        estimate = rare_event(Transmitter(link, policy_at(shift)), episodes, 0, Stream.SEARCH)
        return log_excess(estimate.outage, link.outage_target)

    return crossing(excess, start, low, high, 0.05)
