"""The shift: one change to all of a policy's powers, which brings its outage just onto the target.

The outage falls as the powers rise, so the amount is a root. An exact outage is aimed `MARGIN`
below ε. A simulated one is aimed so far below that a fresh score's whole interval fits under ε.

Solvers use the shift to remove what their coarser lattices left, and `calibrate` for any policy.
Near an optimum every power trades energy for outage at one rate, so a slight shift costs nothing to
first order. No shift makes a poor policy a good one.
"""

import math
from collections.abc import Callable
from functools import cache, partial

from harq_env.inputs import TINY
from harq_env.lattice import PROMISED_ERROR
from harq_env.optimum.model import Model
from harq_env.optimum.roots import FIRST_STEP, MARGIN, ROOT_TOLERANCE, crossing, log_excess
from harq_env.policies import Policy, PolicyRunner, Shift
from harq_env.scoring import (
    Z_95,
    Estimate,
    FittedTilts,
    Stream,
    fitted_tilts,
    rare_event,
)

WIDEST_SHIFT = 40.0  # in ln(power): a factor of 2e17, more than any two useful powers differ by
SLIGHT_SHIFT = 0.2  # up to this amount, the kinds of shift cost a good policy the same
# A simulation aims this many of its standard errors below ε. Z_95 of them let a fresh score's whole
# interval fit; the rest cover the noise of the two runs with 3.3 deviations.
SIMULATED_MARGIN = Z_95 + 3.3 * math.sqrt(2)
SEARCH_SHARE = 25  # a simulated search runs on this fraction of a score's episodes
ROOMY_TOLERANCE = 1e-3  # in ln(outage), where the aim is itself an estimate
NEAR_THE_AIM = 0.2  # in ln(outage): over so little, a long run and a short one keep their ratio
CORRECTIONS = 3  # of a quick estimate by a slow one


def shift_to_target(
    model: Model,
    policy_at: Callable[[Shift], Policy],
    may_lower: bool = True,
    for_simulation: bool = False,
) -> Shift:
    """The cheapest shift that meets the target, or else the one that comes nearest.

    Args:
        model: The problem.
        policy_at: The policy under a shift.
        may_lower: False where outages have no price, so that less power would cost more.
        for_simulation: Leaves room for a simulated score's interval, even if there is an exact one.
    """

    def search(kind: Callable[[float], Shift], low: float, high: float) -> Shift:
        finder = model.shift_search(lambda amount: policy_at(kind(amount)), low, high)
        return kind(finder.on_target(for_simulation))

    usual = search(_usual_shift, -WIDEST_SHIFT if may_lower else 0.0, WIDEST_SHIFT)
    if usual.amount < -SLIGHT_SHIFT:  # then the rounds at the cap may be better lowered too
        other = search(partial(Shift, "power"), -WIDEST_SHIFT, WIDEST_SHIFT)
    elif usual.amount == WIDEST_SHIFT:  # no factor lifts a silence
        other = search(partial(Shift, "floor"), -2 * WIDEST_SHIFT, 0.0)
    else:
        return usual

    def rank(shift: Shift) -> tuple[float, float]:
        estimate = model.searched_score(model.runner(policy_at(shift)))
        return model.problem.goal.rank(estimate.energy, estimate.outage_interval[1])

    return min(usual, other, key=rank)


def _usual_shift(amount: float) -> Shift:
    """A good policy's rounds at the cap are worth more than they cost, so they are not lowered."""
    return Shift("odds" if amount < 0 else "power", amount)


class ShiftSearch:
    """The amount, from `low` to `high`, at which a family of ever stronger policies meets ε.

    A true score is slow. So each search runs on a quick estimate, and corrects its level by true
    scores. Where even `high` misses the target, that is the answer.
    """

    rough_tolerance, rough_step = 0.05, FIRST_STEP  # in ln(outage), and in ln(power)

    def __init__(
        self, model: Model, policy_at: Callable[[float], Policy], low: float, high: float
    ) -> None:
        self._model, self._policy_at, self._low, self._high = model, policy_at, low, high
        self._episodes, self._target = model.default_episodes(), model.link.outage_target

    def on_target(self, for_simulation: bool) -> float:
        """By exact scores if the policy has them, also at the amount found; else by simulation."""
        amount = 0.0
        if self._model.why_not_exact(self._runner(amount)) is None:
            aim, tolerance = self._target * (1 - MARGIN), ROOT_TOLERANCE
            if for_simulation:
                error = relative_error(self._short_run(amount)) / math.sqrt(SEARCH_SHARE)
                aim, tolerance = self._simulated_aim(error), ROOMY_TOLERANCE
            amount, error = self._exactly(aim, tolerance)
            if error <= PROMISED_ERROR and self._model.why_not_exact(self._runner(amount)) is None:
                return amount
        return self._by_simulation(amount)

    def roughly(self, start: float = 0.0) -> float:
        """From very short simulations, with no margin."""

        def excess(amount: float) -> float:
            episodes = self._episodes // (4 * SEARCH_SHARE)
            estimate = self._model.simulated(self._runner(amount), episodes, Stream.SEARCH)
            return log_excess(estimate.outage, self._target)

        return crossing(excess, start, self._low, self._high, self.rough_tolerance, self.rough_step)

    def _exactly(self, aim: float, tolerance: float) -> tuple[float, float]:
        """The amount, and the error of the exact score there. The quick estimate is a rough one."""
        score_at = cache(lambda amount: self._model.exact_score(self._runner(amount)))
        rough = cache(
            lambda amount: log_excess(self._model.rough_score(self._runner(amount)).outage, aim)
        )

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
        amount = self.roughly(amount)
        tilts = fitted_tilts(self._runner(amount), 0, Stream.CALIBRATION)

        def excess(amount: float) -> float:
            return log_excess(self._short_run(amount, tilts).outage, aim)

        for _ in range(CORRECTIONS + 1):
            long = rare_event(self._runner(amount), self._episodes, 0, Stream.CALIBRATION, tilts)
            wanted = self._simulated_aim(relative_error(long))
            aim = wanted * max(self._short_run(amount, tilts).outage, TINY) / max(long.outage, TINY)
            amount = crossing(excess, amount, self._low, self._high, ROOMY_TOLERANCE)
            was_near = abs(log_excess(long.outage, wanted)) < NEAR_THE_AIM
            if was_near or amount in (self._low, self._high):
                break
        return amount

    def _runner(self, amount: float) -> PolicyRunner:
        return self._model.runner(self._policy_at(amount))

    def _short_run(self, amount: float, tilts: FittedTilts | None = None) -> Estimate:
        episodes = self._episodes // SEARCH_SHARE
        return rare_event(self._runner(amount), episodes, 0, Stream.SEARCH, tilts)

    def _simulated_aim(self, error: float) -> float:
        return self._target / (1 + SIMULATED_MARGIN * min(error, 1.0))


def relative_error(estimate: Estimate) -> float:
    """The outage's relative standard error."""
    return (estimate.outage_interval[1] / max(estimate.outage, TINY) - 1) / Z_95
