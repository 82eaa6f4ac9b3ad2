"""Bring any policy onto its link's outage target, at the least cost in energy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from harq_env.evaluation import Score, evaluate
from harq_env.link import Link, checked_link, timing_of
from harq_env.optimum import calibrated_shift, require_feasible, typical_power, warn
from harq_env.policies import Policy, Predictor, Shift, ShiftKind, fitted, shifted

WIDEST = 40.0  # in ln(power): a factor of 2e17, more than any two useful powers differ by
# Up to this amount, the kinds of shift cost a good policy the same: they differ in second order.
SLIGHT = 0.2


class Calibration(NamedTuple):
    """A shifted policy, with its score."""

    policy: Predictor
    shift: Shift
    score: Score


def calibrate(link: Link, policy: Policy) -> Predictor:
    """The policy, with its powers shifted until it just meets the link's outage target.

    Powers are multiplied by one factor, up to the cap; on the way down, those at the cap stay
    there if that is cheaper. A policy that meets the target comes back unshifted, unless a shift
    saves energy. A `Schedule` stays one.

    Args:
        link: The link. Its target must be within reach.
        policy: Anything that `evaluate` takes.
    """
    require_feasible(checked_link(link))
    return best_calibration(link, policy, evaluate(link, policy)).policy


def best_calibration(link: Link, policy: Policy, unshifted: Score) -> Calibration:
    """The cheapest way to meet the target, for a policy that has this score as it is."""
    policy = fitted(link, policy)  # once, and not for every shift
    as_it_is = Calibration(shifted(link, policy, Shift()), Shift(), unshifted)
    tried = [as_it_is, *_calibrations(link, policy, unshifted.meets_target)]
    meeting = [each for each in tried if each.score.meets_target]
    if meeting:
        return min(meeting, key=lambda each: each.score.energy)
    nearest = min(tried, key=lambda each: each.score.outage)
    warn(
        f"No shift of this policy's powers is sure to meet the outage target "
        f"{link.outage_target:g}: the nearest gives {nearest.score.outage:.3g}."
        + (" It must choose other lengths." if timing_of(link).chooses_lengths else "")
    )
    return nearest


def _calibrations(link: Link, policy: Policy, lowering: bool) -> Iterator[Calibration]:
    """The kind of shift that suits a good policy, and another where that one falls short."""
    usual = _calibration(link, policy, "odds" if lowering else "power", 0.0)
    yield usual
    if lowering and abs(usual.shift.amount) > SLIGHT:
        yield _calibration(link, policy, "power", 0.0)
    if not lowering and usual.shift.amount == WIDEST:  # no factor lifts a silence
        yield _calibration(link, policy, "floor", math.log(typical_power(link) / link.max_power))


def _calibration(link: Link, policy: Policy, kind: ShiftKind, start: float) -> Calibration:
    def policy_at(amount: float) -> Predictor:
        return shifted(link, policy, Shift(kind, amount))

    amount = calibrated_shift(link, policy_at, start, start - WIDEST, start + WIDEST)
    return Calibration(policy_at(amount), Shift(kind, amount), evaluate(link, policy_at(amount)))
