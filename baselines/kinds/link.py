"""A link: the paper's allocators, the optimum and its frontier, and a picture of each policy."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from baselines.allocators import ALLOCATORS, equal_power, has_diversity, within_assumptions
from baselines.kinds.base import Baseline, RoughScore
from baselines.kinds.power import PowerKind
from baselines.kinds.profiles import Profile, profile_of
from harq_env import InfeasibleError, Schedule, Score, evaluate, kinds
from harq_env.episodes import feedback_of
from harq_env.inputs import MIN_TARGET, SCALE_SLOPES
from harq_env.link import error_floor, timing_of
from harq_env.making import make_problem
from harq_env.optimum import full_energy, least_outage, optimal_energy, shadow_price, why_no_optimum
from harq_env.physics import independent
from harq_env.policies import Policy
from harq_env.problem import PowerProblem
from harq_env.registry import MESSAGES
from harq_env.traffic import LinkOrTraffic

FRONTIER_POINTS, FRONTIER_REACH = 9, 20.0  # targets from ε/20 to 20·ε
FEW_POINTS, SHORT_REACH = 3, 4.0  # where each optimum takes seconds
CLOSEST_POINT = 0.1  # a point within this share of ε would only crowd the one at ε
GPS = ("gp_bound", "gp_diversity", "infinite_blocklength")
OUTSIDE_ASSUMPTIONS = "outside its assumptions"  # the note on a GP whose bound does not hold
MOST_LOST = 0.01  # beyond it, the outage's own error would show in a delay that is derived
CURVE_EPISODES, CURVE_SEED = 20_000, 1  # reported scores use seed 0


class LinkKind(PowerKind):
    """A `Link`."""

    problem: LinkOrTraffic
    core: kinds.PowerKind
    figures: ClassVar[tuple[str, ...]] = ("trade-off", "learning", "policies", "delay tail")
    envs = tuple(env for env in MESSAGES if env != "harq/AnyLink-v0")

    def good_cost(self, priced: bool, price: float) -> float:
        link = self.core.link
        if not priced:
            try:
                return evaluate(self.problem, equal_power(self.problem)).energy
            except InfeasibleError:  # only other lengths than the link's own meet the target
                return full_energy(link)
        if self.core.feasible():
            return shadow_price(self.core).energy + price * link.outage_target
        return full_energy(link) + price * least_outage(self.core)

    def rough_score(self, policy: Policy, trusted: bool) -> RoughScore:
        model, runner = self.core, self.core.runner(policy)
        if independent(model.link) and (trusted or model.why_not_exact(runner) is None):
            rough = model.rough_score(runner)  # an exact score can take as long as the training
            return RoughScore(rough.energy, rough.outage, not feedback_of(model.link).tells_gain)
        return self.roughly_simulated(policy)

    def roughly_simulated(self, policy: Policy) -> RoughScore:
        """A point of the curve, where no lattice gives it."""
        score = evaluate(self.problem, policy, "rare_event", CURVE_EPISODES, CURVE_SEED)
        return RoughScore(score.energy, score.outage)

    def with_headroom(self) -> tuple[PowerProblem, float]:
        highest = self.problem.max_power * math.exp(-SCALE_SLOPES[0])
        moved = self.centred_on(min(self.problem.reference_power or math.inf, highest))
        return moved, moved.base.action(moved.centred_on("auto").base.reference_power or 0.0)

    def baselines(self) -> Iterator[Baseline]:
        return map(self._baseline, self._allocators())

    def frontier(self) -> list[tuple[float, float]]:
        model, target = self.core, self.problem.outage_target
        if optimal_energy(model) is None:
            return []
        is_slow = model.plans_slowly or not independent(model.link)
        count, reach = (FEW_POINTS, SHORT_REACH) if is_slow else (FRONTIER_POINTS, FRONTIER_REACH)
        low = max(target / reach, 1.01 * least_outage(model), MIN_TARGET)
        high = min(target * reach, 0.99)
        spread = np.geomspace(min(low, high), high, count).tolist()
        others = {outage for outage in spread if abs(outage / target - 1) >= CLOSEST_POINT}
        points = []
        for outage in sorted({target, *others}):
            other = make_problem(self.problem, {"outage_target": max(outage, MIN_TARGET)})
            energy = optimal_energy(kinds.model_of(other))
            if energy is not None:
                points.append((outage, energy))
        return points

    def profile(self, policy: Policy) -> Profile:
        return profile_of(self.core.link, policy)

    def best_profile(self) -> Profile:
        return self.profile(ALLOCATORS[self._allocators()[-1]](self.problem))

    def assumptions_hold(self, gp: str) -> bool:
        return within_assumptions(self.core.link, diversity=gp == "gp_diversity")

    def why_no_power_table(self) -> str | None:
        return None

    def mean_delay(self, score: Score) -> float | None:
        """Earlier releases stored none. It follows from the mean rounds if those are equal, and if
        a message is lost only when they run out.
        """
        link, delays = self.core.link, self.delay_axis().values
        if score.delays:
            return float(delays @ score.delays)
        unequal = len(set(link.blocklengths)) > 1 or timing_of(link).chooses_lengths
        if unequal or link.false_ack or error_floor(link) or score.outage > MOST_LOST:
            return None
        rounds = (score.mean_rounds - score.outage * link.rounds) / (1 - score.outage)
        return float(np.interp(rounds, np.arange(1, link.rounds + 1), delays))

    def _allocators(self) -> list[str]:
        """Those that apply, with the strongest last."""
        applies = {
            "gp_diversity": has_diversity(self.core.link),
            "best_adaptive": self.core.adapts and not why_no_optimum(self.core),
        }
        return [name for name in ALLOCATORS if applies.get(name, True)]

    def _baseline(self, name: str) -> Baseline:
        notes = []
        if name in GPS and not self.assumptions_hold(name):
            notes.append(OUTSIDE_ASSUMPTIONS)
        if name == self._allocators()[-1]:
            notes.append(self._optimum_note())
        try:
            policy = ALLOCATORS[name](self.problem)
        except InfeasibleError:
            return Baseline(name, "; ".join([*notes, "finds its own problem infeasible"]))
        found = Baseline(name, "; ".join(notes), evaluate(self.problem, policy))
        if not isinstance(policy, Schedule):
            return found._replace(profile=self.profile(policy))
        lengths = list(policy.lengths) if timing_of(self.core.link).chooses_lengths else None
        return found._replace(powers=policy.powers.tolist(), lengths=lengths)

    def _optimum_note(self) -> str:
        """On the strongest allocator: that it is the optimum, or why the table has none."""
        if optimal_energy(self.core) is not None:
            return "the optimum"
        if reason := why_no_optimum(self.core):
            return f"there are no gaps, as no optimum is known {reason}"
        return "there are no gaps, as it could not be shown to lie within 0.5% of the optimum"
