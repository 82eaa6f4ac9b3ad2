"""Turn one knob of a policy until its outage just meets the target."""

import math
from collections.abc import Callable

from harq_env.episodes import Policy, Transmitter
from harq_env.link import Link
from harq_env.scoring import (
    LEAST,
    PROMISED_ERROR,
    TOLERANCE,
    Stream,
    Z,
    default_episodes,
    fitted_tilts,
    policy_score,
    rare_event,
    why_not_exact,
)

# Exact calibration aims this far below ε, which covers the lattice's error and float32 actions.
MARGIN = 2 * TOLERANCE
# Simulated calibration aims this many of its standard errors below ε. Z of them let a fresh
# score's whole interval fit; the rest cover the noise of the two runs with 3.3 deviations.
SIMULATED_MARGIN = Z + 3.3 * math.sqrt(2)
SEARCH_SHARE = 25  # the search runs on this fraction of a score's episodes


def calibrate(
    link: Link, policy_at: Callable[[float], Policy], start: float, low: float, high: float
) -> float:
    """The knob in [low, high], near `start`, at which the target is just met.

    Turning it up must raise the power. Returns `high` if even that misses the target.
    """
    target = link.outage_target

    def ask(knob: float) -> Transmitter:
        return Transmitter(link, policy_at(knob))

    if why_not_exact(ask(start)) is None:
        aim = target * (1 - MARGIN)
        knob = crossing(
            lambda knob: _excess(policy_score(ask(knob)).outages[-1], aim), start, low, high
        )
        if why_not_exact(ask(knob)) is None and policy_score(ask(knob)).error <= PROMISED_ERROR:
            return knob
        start = knob

    episodes = default_episodes(link)
    rough = rough_calibration(link, policy_at, start, low, high)
    tilts = fitted_tilts(ask(rough), 0, Stream.CALIBRATION)

    def searched(knob: float) -> float:
        return rare_event(ask(knob), episodes // SEARCH_SHARE, 0, Stream.SEARCH, tilts).outage

    # A long run corrects the short one's level; their ratio hardly changes over a small turn.
    knob = rough
    for _ in range(4):
        measured = rare_event(ask(knob), episodes, 0, Stream.CALIBRATION, tilts)
        error = (measured.outage_interval[1] / max(measured.outage, LEAST) - 1) / Z
        wanted = target / (1 + SIMULATED_MARGIN * min(error, 1.0))
        aim = wanted * max(searched(knob), LEAST) / max(measured.outage, LEAST)
        knob = crossing(lambda k, aim=aim: _excess(searched(k), aim), knob, low, high, 1e-3)  # type: ignore[misc]
        if abs(_excess(measured.outage, wanted)) < 0.2 or knob in (low, high):
            break
    return knob


def rough_calibration(
    link: Link, policy_at: Callable[[float], Policy], start: float, low: float, high: float
) -> float:
    """The same from short simulations, with no margin."""
    episodes = default_episodes(link) // (4 * SEARCH_SHARE)

    def excess(knob: float) -> float:
        estimate = rare_event(Transmitter(link, policy_at(knob)), episodes, 0, Stream.SEARCH)
        return _excess(estimate.outage, link.outage_target)

    return crossing(excess, start, low, high, 0.05)


def crossing(
    excess: Callable[[float], float],
    start: float,
    low: float,
    high: float,
    tolerance: float = MARGIN / 10,
) -> float:
    """A point near `start` at which a falling function is just at or below 0.

    Unlike a library root finder, it stops on the function's value, and on the safe side of a jump.
    """
    above = below = None  # (point, value) on each side of the crossing
    point, step = start, 0.05
    while True:
        value = excess(point)
        if -tolerance <= value <= 0:
            return point
        above, below = ((point, value), below) if value > 0 else (above, (point, value))
        if above and below:
            break
        if point == (high if value > 0 else low):
            return point
        point, step = min(max(point + math.copysign(step, value), low), high), 3 * step

    (left, left_value), (right, right_value), last_side = above, below, 0
    for _ in range(60):  # the Illinois form of false position
        share = (left_value + tolerance / 2) / (left_value - right_value)
        point = left + (right - left) * min(max(share, 1e-3), 1 - 1e-3)
        value = excess(point)
        if value > 0:
            left, left_value, right_value = point, value, right_value / (2 if last_side > 0 else 1)
        else:
            right, right_value, left_value = point, value, left_value / (2 if last_side < 0 else 1)
        last_side = 1 if value > 0 else -1
        if -tolerance <= value <= 0 or right - left < 1e-8:
            break
    return right


def _excess(outage: float, aim: float) -> float:
    return math.log(max(outage, LEAST) / max(aim, LEAST))
