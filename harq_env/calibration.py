"""Bring any policy onto its link's outage target, at the least cost in energy.

Two policies can be compared by energy only at the same outage. `optimum/shift.py` finds the change
of powers that gets there, and the result is scored afresh.
"""

from functools import partial
from typing import NamedTuple

from harq_env.evaluation import Score, evaluate
from harq_env.kinds import model_of
from harq_env.link import timing_of
from harq_env.model_use import note_model_use
from harq_env.optimum import Model, shift_to_target, warn
from harq_env.policies import GridPolicy, Policy, Predictor, Shift, adapted, shifted
from harq_env.traffic import LinkOrTraffic
from harq_env.waits import announced


class Calibration(NamedTuple):
    """A shifted policy, with its score."""

    policy: Predictor
    shift: Shift
    score: Score


def calibrate(link: LinkOrTraffic, policy: Policy) -> Predictor:
    """The policy, with its powers shifted until it just meets the link's outage target.

    Powers are multiplied by one factor, up to the cap; on the way down, those at the cap stay
    there if that is cheaper. A policy that meets the target comes back unshifted, unless a shift
    saves energy. A `Schedule` stays one, and a power table stays a table on its grid.

    Args:
        link: The link. Its target must be within reach.
        policy: Anything that `evaluate` takes.

    Example:
        >>> from harq_env import Link, Schedule, calibrate, evaluate
        >>> shifted = calibrate(Link(), Schedule(Link(), [0.1] * 5))
        >>> score = evaluate(Link(), shifted)
        >>> print(f"{score.energy:.2f} at {score.outage:.1e}")
        10.08 at 1.0e-04
    """
    note_model_use("calibrate")
    model = model_of(link)
    if isinstance(policy, GridPolicy):
        return policy.calibrated(link)
    with announced("searching for the policy's shift", "evaluate() scores it without one."):
        model.require_feasible()
        return best_calibration(model, policy, evaluate(link, policy)).policy


def best_calibration(model: Model, policy: Policy, unshifted: Score) -> Calibration:
    """The cheapest way to meet the target, for a policy that has this score as it is."""
    link = model.problem
    policy_at = partial(shifted, link, adapted(link, policy))
    shift = shift_to_target(model, policy_at)
    best = min(
        Calibration(policy_at(Shift()), Shift(), unshifted),
        Calibration(policy_at(shift), shift, evaluate(link, policy_at(shift))),
        key=lambda each: each.score.rank,
    )
    if not best.score.meets_target:
        warn(
            f"No shift of this policy's powers is sure to meet the outage target "
            f"{link.outage_target:g}: the nearest gives {best.score.outage:.3g}."
            + (" It must choose other lengths." if timing_of(model.link).chooses_lengths else "")
        )
    return best
