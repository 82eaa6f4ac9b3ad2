"""Shift a policy until its outage just meets the target."""

import math
from collections.abc import Callable
from functools import cache

from harq_env.inputs import TINY
from harq_env.lattice import PROMISED_ERROR, ExactScore
from harq_env.link import Link
from harq_env.optimum.roots import FIRST_STEP, MARGIN, TOLERANCE, crossing, log_excess
from harq_env.policies import Policy, PolicyRunner
from harq_env.scoring import (
    Z_95,
    Estimate,
    Stream,
    default_episodes,
    fitted_tilts,
    policy_score,
    rare_event,
    rough_score,
    why_not_exact,
)

# Simulated calibration aims this many of its standard errors below ε. Z_95 of them let a fresh
# score's whole interval fit; the rest cover the noise of the two runs with 3.3 deviations.
SIMULATED_MARGIN = Z_95 + 3.3 * math.sqrt(2)
SEARCH_SHARE = 25  # the search runs on this fraction of a score's episodes
ROOMY_TOLERANCE = 1e-3  # in ln(outage), where the aim is itself an estimate
CORRECTIONS = 3  # of the rough scores. After so many, the search goes on with exact ones.


def calibrated_shift(
    link: Link,
    policy_at: Callable[[float], Policy],
    start: float,
    low: float,
    high: float,
    for_simulation: bool = False,
) -> float:
    """The shift in [low, high], near `start`, at which the target is just met.

    A larger shift must raise the power. Returns `high` if even that misses the target.
    `for_simulation` leaves room for a simulated score's interval, even where there is an exact one.
    """

    def runner(shift: float) -> PolicyRunner:
        return PolicyRunner(link, policy_at(shift))

    if why_not_exact(runner(start)) is None:
        aim = link.outage_target * (1 - MARGIN)
        if for_simulation:
            short = rare_event(
                runner(start), default_episodes(link) // SEARCH_SHARE, 0, Stream.SEARCH
            )
            aim = _simulated_aim(link, _error(short) / math.sqrt(SEARCH_SHARE))
        tolerance = ROOMY_TOLERANCE if for_simulation else TOLERANCE
        start, score = _exact_shift(runner, aim, start, low, high, tolerance)
        if score.error <= PROMISED_ERROR and why_not_exact(runner(start)) is None:
            return start
    return _simulated_shift(link, policy_at, start, low, high)


def _exact_shift(
    runner: Callable[[float], PolicyRunner],
    aim: float,
    start: float,
    low: float,
    high: float,
    tolerance: float,
) -> tuple[float, ExactScore]:
    """Search on rough scores, and correct them by exact ones, which can take far longer."""
    score_at = cache(lambda shift: policy_score(runner(shift)))
    rough = cache(lambda shift: log_excess(rough_score(runner(shift)).outage, aim))

    def excess(shift: float) -> float:
        return log_excess(score_at(shift).outage, aim)

    def corrected(shift: float) -> float:
        return rough(shift) + correction

    shift, correction, step = start, 0.0, FIRST_STEP
    for _ in range(CORRECTIONS):
        shift = crossing(corrected, shift, low, high, tolerance / 2, step)
        unresolved = score_at(shift).error > PROMISED_ERROR
        if unresolved or -tolerance <= excess(shift) <= 0:
            return shift, score_at(shift)
        # Aim at the middle of the span that will do.
        correction = excess(shift) - rough(shift) + tolerance / 4
        step = min(abs(corrected(shift)), FIRST_STEP)
    shift = crossing(excess, shift, low, high, tolerance, step)
    return shift, score_at(shift)


def _simulated_shift(
    link: Link, policy_at: Callable[[float], Policy], start: float, low: float, high: float
) -> float:
    def runner(shift: float) -> PolicyRunner:
        return PolicyRunner(link, policy_at(shift))

    episodes = default_episodes(link)
    rough = rough_shift(link, policy_at, start, low, high)
    tilts = fitted_tilts(runner(rough), 0, Stream.CALIBRATION)

    def searched(shift: float) -> float:
        return rare_event(runner(shift), episodes // SEARCH_SHARE, 0, Stream.SEARCH, tilts).outage

    # A long run corrects the short one's level; their ratio hardly changes over a small shift.
    shift = rough
    for _ in range(4):
        measured = rare_event(runner(shift), episodes, 0, Stream.CALIBRATION, tilts)
        wanted = _simulated_aim(link, _error(measured))
        aim = wanted * max(searched(shift), TINY) / max(measured.outage, TINY)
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
        estimate = rare_event(PolicyRunner(link, policy_at(shift)), episodes, 0, Stream.SEARCH)
        return log_excess(estimate.outage, link.outage_target)

    return crossing(excess, start, low, high, 0.05)


def _error(estimate: Estimate) -> float:
    """The outage's relative standard error."""
    return (estimate.outage_interval[1] / max(estimate.outage, TINY) - 1) / Z_95


def _simulated_aim(link: Link, error: float) -> float:
    return link.outage_target / (1 + SIMULATED_MARGIN * min(error, 1.0))
