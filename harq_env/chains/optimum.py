"""A scenario's optimum: the best policy on a lattice, brought onto the limit by its exact score.

A lattice overstates or understates the limited quantity a little. So the limit that the lattice is
solved for is moved until the policy's exact score just keeps the true one. Two lattices also give
the optimum's cost in the limit of no width, and the policy counts as the optimum only if it comes
close to that.

If two states have one observation, no policy can follow that solution. It is then a bound.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from harq_env.chains.cells import CellStates
from harq_env.chains.iteration import Iteration, Mixture
from harq_env.chains.scoring import Exact, exact_score, kept_within_rounding
from harq_env.chains.space import StateSpace
from harq_env.chains.states import States, TooLarge, keys_of
from harq_env.inputs import Floats, Indices, Singles
from harq_env.lattice import PROMISED_ERROR
from harq_env.optimum import InfeasibleError
from harq_env.policies import LayoutError, ScenarioPolicy

CERTIFIED_GAP = 0.005  # how close to the extrapolated cost, as a share of it
CLOSE_ENOUGH = 0.002  # no finer lattice is solved once the last two differ by less than this
WORTH_SOLVING = 3_000_000  # transitions, beyond which the next lattice is solved only if it must be
ON_THE_LIMIT, MOST_AIMS = 5e-4, 6  # the policy keeps the limit by at most this share of it
FRONTIER_STEPS = np.linspace(-1, 1, 9)  # powers of a reach
FRONTIER_HALVINGS, FRONTIER_BEND = 3, 0.003  # a span is halved again if it bends by this share
RARE_REACH, BUDGET_REACH, RARE = 20.0, 2.0, 0.1


class TablePolicy(ScenarioPolicy):
    """Each action's probability, by observation and by the cell of each missing share."""

    def __init__(self, states: States, mixture: Mixture, sees_the_state: bool = False) -> None:
        """States that look alike get the mean of their choices, by the time spent in each."""
        super().__init__(states.space.scenario)
        self._cells = states.cell_finder if isinstance(states, CellStates) else None
        self._sees_the_state, each = sees_the_state, np.arange(states.nodes.size)
        self._keys, which = np.unique(
            self._keys_of(states.observations(each), states.tags(each)), return_inverse=True
        )
        weights = mixture.law + 1e-200
        means = sparse.csr_array((weights / np.bincount(which, weights)[which], (which, each)))
        self._table = sparse.csr_array(means @ mixture.probabilities)

    def __repr__(self) -> str:
        return f"TablePolicy({self._keys.size:,} states of {self.problem!r})"

    def ask(self, observations: Singles, tags: Indices) -> Floats:
        keys = self._keys_of(observations, tags)
        rows = np.searchsorted(self._keys, keys).clip(max=self._keys.size - 1)
        if (unknown := self._keys[rows] != keys).any():
            raise LayoutError(
                f"This policy is a table for {self.problem!r}, which never shows the observation "
                f"{observations[unknown.argmax()].round(4).tolist()}. Solve this scenario anew."
            )
        return self._table[rows].toarray()

    def _probabilities(self, observations: Singles) -> Floats:
        return self.ask(observations, np.zeros(len(observations), dtype=np.intp))

    def _keys_of(self, observations: Singles, tags: Indices) -> NDArray[np.uint64]:
        seen = observations + np.float32(0)  # −0 becomes 0
        if self._cells:
            seen[:, self._layout.real_numbers] = self._cells(observations)
        return keys_of(seen.view(np.uint32), tags * self._sees_the_state)


class Optimum(NamedTuple):
    """The best policy found.

    Attributes:
        policy: It reads the observation. Where that hides a part of the state, it is not optimal.
        score: That of the policy which sees the whole state.
        price: What the objective gains by each unit more of the limit's excess.
        certified: Whether the score is known to lie within 0.5% of the best there is.
    """

    policy: TablePolicy
    score: Exact
    price: float
    certified: bool


class Solver:
    """Finds a scenario's optimum, and the trade-off around it."""

    def __init__(self, space: StateSpace) -> None:
        self._space, self._goal = space, space.scenario.goal

    @cached_property
    def rough(self) -> tuple[Iteration, Mixture]:
        """The solution on the coarsest lattice."""
        iteration = Iteration(self._space.at(0))
        return iteration, iteration.solved(self._goal.limit)

    def require_feasible(self) -> None:
        """Raise InfeasibleError if no policy keeps the limit."""
        goal, mixture = self._goal, self.rough[1]
        if (
            goal.keep
            and mixture.price == math.inf
            and (least := self._kept(self.optimum.score)) > goal.limit
        ):
            sees_all = ", even one that sees the whole state," if self._space.hides_a_part else ""
            raise InfeasibleError(
                f"The limit of {goal.limit:g} on {goal.keep} is out of reach: the least that any "
                f"policy{sees_all} reaches is {least:.4g}. Raise at_most, or allow more power, "
                "rounds or actions."
            )

    @cached_property
    def optimum(self) -> Optimum:
        (iteration, mixture), goal, found = self.rough, self._goal, None
        bound = math.nan
        for level in range(1, self._space.finest + 1):
            try:
                finer = self._finer(iteration, mixture, level)
            except TooLarge:
                break
            solved, shrink = (
                finer.solved(goal.limit),
                iteration.states.spacing / finer.states.spacing,
            )
            change = (solved.bound - mixture.bound) / (shrink**2 - 1)
            iteration, mixture, bound, found = finer, solved, solved.bound + change, None
            is_dear = iteration.transitions * 4 > WORTH_SOLVING and iteration.states.cells
            if abs(change) <= CLOSE_ENOUGH * abs(bound) or is_dear:
                found = self._on_the_limit(iteration, mixture, bound)
                if found.certified:
                    break
        return found or self._on_the_limit(iteration, mixture, bound)

    def frontier(self) -> list[tuple[float, float]]:
        """(limit, objective) around the goal's limit. The coarsest lattice gives the shape."""
        goal, (iteration, here), best = self._goal, self.rough, self.optimum
        if not (goal.keep and goal.limit > 0 and best.certified and here.bound):
            return []
        factor = best.score.metrics[goal.objective] / (goal.sign * here.bound)
        reach = RARE_REACH if goal.limit < RARE else BUDGET_REACH
        costs: dict[float, float] = {}

        def solve(limit: float) -> None:
            mixture = here if limit == goal.limit else iteration.solved(limit)
            if mixture.kept <= limit * (1 + ON_THE_LIMIT):
                costs[limit] = mixture.bound

        for limit in (goal.limit * reach**FRONTIER_STEPS).tolist():
            solve(limit)
        # With few actions the frontier has corners, which a curve through those points would miss.
        spans = list(pairwise(costs))
        for _ in range(FRONTIER_HALVINGS):
            halved, spans = spans, []
            for low, high in halved:
                solve(middle := math.sqrt(low * high))
                chord = (costs[low] + costs[high]) / 2
                if abs(costs.get(middle, chord) - chord) > FRONTIER_BEND * abs(chord):
                    spans += [(low, middle), (middle, high)]
        return [(limit, factor * goal.sign * costs[limit]) for limit in sorted(costs)]

    def _finer(self, coarser: Iteration, mixture: Mixture, level: int) -> Iteration:
        states, known = self._space.at(level), TablePolicy(coarser.states, mixture, True)
        blocks = np.array_split(np.arange(states.nodes.size), states.nodes.size // 8192 + 1)
        start = [
            known.ask(states.observations(each), states.tags(each)).argmax(axis=1)
            for each in blocks
        ]
        return Iteration(states, np.concatenate(start), mixture.price)

    def _on_the_limit(self, iteration: Iteration, mixture: Mixture, bound: float) -> Optimum:
        goal, states = self._goal, iteration.states
        slack, aim = ON_THE_LIMIT * abs(goal.limit), goal.limit
        tried = []
        for _ in range(MOST_AIMS):
            score = exact_score(self._space, TablePolicy(states, mixture, True).ask)
            kept = self._kept(score)
            tried.append((goal.rank(score.metrics[goal.objective], kept), mixture, score))
            if kept <= goal.limit and (kept >= goal.limit - slack or not mixture.price):
                break
            if kept > goal.limit and mixture.price == math.inf:
                break
            wanted = goal.limit - slack / 2
            aim = mixture.kept * wanted / kept if min(kept, wanted) > 0 else aim + wanted - kept
            mixture = iteration.solved(aim)
        (missed, cost), mixture, score = min(tried, key=lambda each: each[0])
        is_close = abs(cost - bound) <= CERTIFIED_GAP * abs(cost) + 1e-18
        certified = is_close and not missed and score.error <= PROMISED_ERROR
        return Optimum(TablePolicy(states, mixture), score, mixture.price, certified)

    def _kept(self, score: Exact) -> float:
        return kept_within_rounding(self._goal, score.metrics) or 0.0
