"""The shift: one change to all of a policy's powers, which brings its outage just onto the target.

The outage falls as the powers rise, so the amount is a root. An exact outage is aimed `MARGIN`
below ε. A simulated one is aimed so far below that a fresh score's whole interval fits under ε.

Solvers use the shift to remove what their coarser lattices left, and `calibrate` for any policy.
Near an optimum every power trades energy for outage at one rate, so a slight shift costs nothing to
first order. No shift makes a poor policy a good one.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from harq_env.inputs import TINY
from harq_env.lattice import PROMISED_ERROR
from harq_env.optimum.roots import FIRST_STEP, MARGIN, ROOT_TOLERANCE, crossing, log_excess
from harq_env.policies import Policy, PolicyRunner, Shift
from harq_env.scoring import (
    LEAST_SEEN_TARGET,
    Z_95,
    Estimate,
    FittedTilts,
    Stream,
    default_episodes,
    exact_score,
    fitted_tilts,
    rare_event,
    rough_score,
    scored,
    simulated,
    why_not_exact,
)
from harq_env.traffic import LinkOrTraffic

WIDEST_SHIFT = 40.0  # in ln(power): a factor of 2e17, more than any two useful powers differ by
SLIGHT_SHIFT = 0.2  # up to this amount, the kinds of shift cost a good policy the same
# A simulation aims this many of its standard errors below ε. Z_95 of them let a fresh score's whole
# interval fit; the rest cover the noise of the two runs with 3.3 deviations.
SIMULATED_MARGIN = Z_95 + 3.3 * math.sqrt(2)
SEARCH_SHARE = 25  # a simulated search runs on this fraction of a score's episodes
ROOMY_TOLERANCE = 1e-3  # in ln(outage), where the aim is itself an estimate
NEAR_THE_AIM = 0.2  # in ln(outage): over so little, a long run and a short one keep their ratio
CORRECTIONS = 3  # of a quick estimate by a slow one
TANGENT_SPAN = 0.2  # in ln(power), to either side
FLATTEST, STEEPEST = 0.3, 60.0  # bounds on a noisy slope of ln(outage)


class Tangent(NamedTuple):
    """About where a family of policies meets the target, and how its logarithms change there."""

    amount: float
    energy: float
    energy_slope: float
    outage_slope: float


def shift_to_target(
    link: LinkOrTraffic,
    policy_at: Callable[[Shift], Policy],
    may_lower: bool = True,
    for_simulation: bool = False,
) -> Shift:
    """The cheapest shift that meets the target, or else the one that comes nearest.

    Args:
        link: The link.
        policy_at: The policy under a shift.
        may_lower: False where outages have no price, so that less power would cost more.
        for_simulation: Leaves room for a simulated score's interval, even if there is an exact one.
    """

    def search(kind: Callable[[float], Shift], low: float, high: float) -> Shift:
        finder = ShiftSearch(link, lambda amount: policy_at(kind(amount)), low, high)
        return kind(finder.on_target(for_simulation))

    usual = search(_usual_shift, -WIDEST_SHIFT if may_lower else 0.0, WIDEST_SHIFT)
    if usual.amount < -SLIGHT_SHIFT:  # then the rounds at the cap may be better lowered too
        other = search(partial(Shift, "power"), -WIDEST_SHIFT, WIDEST_SHIFT)
    elif usual.amount == WIDEST_SHIFT:  # no factor lifts a silence
        other = search(partial(Shift, "floor"), -2 * WIDEST_SHIFT, 0.0)
    else:
        return usual

    def rank(shift: Shift) -> tuple[bool, float]:
        estimate, _ = scored(PolicyRunner(link, policy_at(shift)))
        return shortfall(link, estimate.energy, estimate.outage_interval[1])

    return min(usual, other, key=rank)


def shortfall(link: LinkOrTraffic, energy: float, outage: float) -> tuple[bool, float]:
    """Sorts scores: those that meet the target by their energy, and then the others by outage."""
    return (True, outage) if outage > link.outage_target else (False, energy)


def _usual_shift(amount: float) -> Shift:
    """A good policy's rounds at the cap are worth more than they cost, so they are not lowered."""
    return Shift("odds" if amount < 0 else "power", amount)


class ShiftSearch:
    """The amount, from `low` to `high`, at which a family of ever stronger policies meets ε.

    A true score is slow. So each search runs on a quick estimate, and corrects its level by true
    scores. Where even `high` misses the target, that is the answer.
    """

    def __init__(
        self, link: LinkOrTraffic, policy_at: Callable[[float], Policy], low: float, high: float
    ) -> None:
        self._link, self._policy_at, self._low, self._high = link, policy_at, low, high
        self._episodes = default_episodes(link)

    def on_target(self, for_simulation: bool) -> float:
        """By exact scores if the policy has them, also at the amount found; else by simulation."""
        amount = 0.0
        if why_not_exact(self._runner(amount)) is None:
            aim, tolerance = self._link.outage_target * (1 - MARGIN), ROOT_TOLERANCE
            if for_simulation:
                error = _relative_error(self._short_run(amount)) / math.sqrt(SEARCH_SHARE)
                aim, tolerance = self._simulated_aim(error), ROOMY_TOLERANCE
            amount, error = self._exactly(aim, tolerance)
            if error <= PROMISED_ERROR and why_not_exact(self._runner(amount)) is None:
                return amount
        if self._link.ages:
            return self._along_tangent()
        return self._by_simulation(self.roughly(amount))

    def roughly(self, start: float = 0.0) -> float:
        """From very short simulations, with no margin."""
        tolerance = 0.4 if self._link.ages else 0.05  # a queue's are noisier

        def excess(amount: float) -> float:
            episodes = self._episodes // (4 * SEARCH_SHARE)
            estimate = simulated(self._runner(amount), episodes, Stream.SEARCH)
            return log_excess(estimate.outage, self._link.outage_target)

        return crossing(excess, start, self._low, self._high, tolerance)

    def tangent(self) -> Tangent:
        """A line through two runs on either side of the target, for a queue.

        Its simulations are counts of losses, and too rough for a root finder.
        """
        middle = self.roughly()
        amounts = np.clip([middle - TANGENT_SPAN, middle + TANGENT_SPAN], self._low, self._high)
        runs = [simulated(self._runner(x), self._episodes // 3, Stream.SEARCH) for x in amounts]
        logs = np.log(np.maximum([[run.energy, run.outage] for run in runs], TINY))
        energy_slope, outage_slope = (logs[1] - logs[0]) / (amounts[1] - amounts[0])
        outage_slope = float(np.clip(outage_slope, -STEEPEST, -FLATTEST))
        rise = (math.log(self._link.outage_target) - logs[0, 1]) / outage_slope
        rise = float(np.clip(rise, -TANGENT_SPAN, 3 * TANGENT_SPAN))
        amount = float(np.clip(amounts[0] + rise, self._low, self._high))
        return Tangent(
            amount, math.exp(logs[0, 0] + rise * energy_slope), float(energy_slope), outage_slope
        )

    def _exactly(self, aim: float, tolerance: float) -> tuple[float, float]:
        """The amount, and the error of the exact score there. The quick estimate is a rough one."""
        score_at = cache(lambda amount: exact_score(self._runner(amount)))
        rough = cache(lambda amount: log_excess(rough_score(self._runner(amount)).outage, aim))

        def excess(amount: float) -> float:
            return log_excess(score_at(amount).outage, aim)

        def corrected(amount: float) -> float:
            return rough(amount) + correction

        amount, correction, step = 0.0, 0.0, FIRST_STEP
        for _ in range(CORRECTIONS):
            amount = crossing(corrected, amount, self._low, self._high, tolerance / 2, step)
            if score_at(amount).error > PROMISED_ERROR or -tolerance <= excess(amount) <= 0:
                break
            correction = excess(amount) - rough(amount) + tolerance / 4  # aims at the span's middle
            step = min(abs(corrected(amount)), FIRST_STEP)
        else:
            amount = crossing(excess, amount, self._low, self._high, tolerance, step)
        return amount, score_at(amount).error

    def _by_simulation(self, amount: float) -> float:
        """The quick estimate is a short run, on the same random numbers at every amount."""
        tilts = fitted_tilts(self._runner(amount), 0, Stream.CALIBRATION)

        def excess(amount: float) -> float:
            return log_excess(self._short_run(amount, tilts).outage, aim)

        for _ in range(CORRECTIONS + 1):
            long = rare_event(self._runner(amount), self._episodes, 0, Stream.CALIBRATION, tilts)
            wanted = self._simulated_aim(_relative_error(long))
            aim = wanted * max(self._short_run(amount, tilts).outage, TINY) / max(long.outage, TINY)
            amount = crossing(excess, amount, self._low, self._high, ROOMY_TOLERANCE)
            was_near = abs(log_excess(long.outage, wanted)) < NEAR_THE_AIM
            if was_near or amount in (self._low, self._high):
                break
        return amount

    def _runner(self, amount: float) -> PolicyRunner:
        return PolicyRunner(self._link, self._policy_at(amount))

    def _along_tangent(self) -> float:
        """Newton's steps from long runs, with the tangent's slope."""
        if self._link.outage_target < LEAST_SEEN_TARGET:
            warnings.warn(
                f"This queue's scores are simulated, and cannot show a loss as small as "
                f"outage_target={self._link.outage_target:g}. So no power is shifted. Use "
                f"a target of at least {LEAST_SEEN_TARGET:g}, or a queue that has exact scores.",
                stacklevel=1,
            )
            return 0.0
        amount, _, _, slope = self.tangent()
        for _ in range(2 * CORRECTIONS):
            long = simulated(self._runner(amount), self._episodes, Stream.CALIBRATION)
            wanted = self._simulated_aim(_relative_error(long))
            miss = log_excess(long.outage or long.outage_interval[1], wanted)
            before, amount = (
                amount,
                float(np.clip(amount - np.clip(miss / slope, -1, 1), self._low, self._high)),
            )
            if abs(miss) < NEAR_THE_AIM or amount == before:
                break
        return amount

    def _short_run(self, amount: float, tilts: FittedTilts | None = None) -> Estimate:
        episodes = self._episodes // SEARCH_SHARE
        return rare_event(self._runner(amount), episodes, 0, Stream.SEARCH, tilts)

    def _simulated_aim(self, error: float) -> float:
        return self._link.outage_target / (1 + SIMULATED_MARGIN * min(error, 1.0))


def _relative_error(estimate: Estimate) -> float:
    """The outage's relative standard error."""
    return (estimate.outage_interval[1] / max(estimate.outage, TINY) - 1) / Z_95
