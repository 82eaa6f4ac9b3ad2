"""The best policy at a price, and under a limit, on one lattice.

Policy iteration gives the policy of least cost + price·excess. It works on the chain that stops
with probability δ in each slot, as δ → 0, which serves periodic chains and those that get stuck.
The next price to try is that at which the best policies on the two sides of the limit tie. When no
policy beats them there, a mixture of the two just meets the limit. In each state it follows either
one in proportion to the time that that one spends there, and so its means are mixtures of theirs.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from harq_env.chains.moves import moves_of
from harq_env.chains.states import States
from harq_env.chains.stationary import Factors, long_run
from harq_env.inputs import TINY, Floats, Indices

STOPPING = 1e-10  # δ
SWITCHING = 1e-4  # each policy gets this share of the other's states, so that neither can trap
NO_BETTER = 1e-9  # an action or a policy must gain this share, or it is only rounding
MOST_IMPROVEMENTS, MOST_PRICES = 200, 100
FIRST_STEP, WIDEST_STEP = 1.1, 1e4  # factors on the price, while all policies are on one side


class Corner(NamedTuple):
    """A policy that is best at some price, with its means of the cost and of the limit's parts."""

    price: float
    actions: Indices
    law: Floats
    cost: float
    above: float
    below: float

    def excess(self, limit: float) -> float:
        return self.above - limit * self.below


class Mixture(NamedTuple):
    """The best policy under a limit. If no policy keeps that, the one that misses it least.

    `bound` is the least cost that any policy can have, if it spends as much as the limit allows.
    """

    price: float
    probabilities: sparse.csr_array  # by state and action
    law: Floats
    cost: float
    kept: float
    bound: float


class Iteration:
    """Solves a scenario on these states. It keeps its corners for the next limit."""

    def __init__(self, states: States, start: Indices | None = None, price: float = 0.0) -> None:
        """`start` is a good policy, and `price` is near the best, if those are known."""
        table, self._goal = states.table, states.space.scenario.goal
        self.states, self._count = states, table.action_count
        self._moves = moves_of(
            states, *np.divmod(np.arange(states.nodes.size * self._count), self._count)
        )
        metrics = dict(zip(states.space.scenario.survey.metric_names, table.metrics.T, strict=True))
        ones = np.ones(len(table.metrics))
        parts = [
            self._goal.sign * metrics[self._goal.objective],
            *(metrics[name] for name in self._goal.limited),
        ]
        self._by_pair = self._moves.visits @ np.column_stack(
            [*parts, *[0 * ones, ones][len(parts) - 1 :]]
        )
        self._start = np.zeros(states.nodes.size, dtype=np.intp) if start is None else start
        self._guess, self._corners = price, list[Corner]()

    @property
    def transitions(self) -> int:
        return self._moves.direct.nnz + self._moves.landing.nnz

    def solved(self, limit: float) -> Mixture:
        if not self._goal.keep:
            return self._alone(self._best_at(0.0, 0.0))
        risky, safe = self._bracket(limit)
        if risky is None or safe is None:
            return self._alone(safe or self.safest(limit))
        for _ in range(MOST_PRICES):
            price = max((safe.cost - risky.cost) / (risky.excess(limit) - safe.excess(limit)), 0.0)
            found = self._best_at(price, limit, safe.actions)
            gain = safe.cost - found.cost + price * (safe.excess(limit) - found.excess(limit))
            if gain <= 10 * NO_BETTER * (abs(safe.cost) + abs(risky.cost)):
                self._corners.pop()  # at the tie, its choices where it never goes are arbitrary
                break
            risky, safe = (found, safe) if found.excess(limit) > 0 else (risky, found)

        def mixed(weight: float) -> sparse.csr_array:
            both = SWITCHING * (safe.law + risky.law) + TINY
            of_risky, of_safe = weight * (risky.law + both), (1 - weight) * (safe.law + both)
            return self._probabilities(safe.actions, risky.actions, of_risky / (of_risky + of_safe))

        @cache
        def excess(weight: float) -> float:
            if weight in (0, 1):
                return (risky if weight else safe).excess(limit)
            _, above, below = self._long_run(mixed(weight))[1]
            return float(above - limit * below)

        weight = brentq(excess, 0.0, 1.0, xtol=1e-15, rtol=1e-6)
        return self._mixture(price, mixed(weight), safe.cost + price * safe.excess(limit))

    def safest(self, limit: float) -> Corner:
        """The policy with the least of the limited quantity. For a ratio, that is Dinkelbach's."""
        found = self._best_at(math.inf, limit)
        for _ in range(MOST_PRICES):
            if found.below <= 0:
                break
            better = self._best_at(math.inf, found.above / found.below, found.actions)
            if better.below <= 0 or better.excess(found.above / found.below) >= -NO_BETTER * abs(
                found.above
            ):
                break
            found = better
        return found

    def _bracket(self, limit: float) -> tuple[Corner | None, Corner | None]:
        """The nearest corners that miss the limit and that keep it, or None for either."""
        if not self._corners:
            self._best_at(self._guess * math.sqrt(FIRST_STEP), limit)  # the guess may be a tie
        step = FIRST_STEP
        while True:
            risky = max(
                (x for x in self._corners if x.excess(limit) > 0),
                key=lambda x: x.price,
                default=None,
            )
            safe = min(
                (x for x in self._corners if x.excess(limit) <= 0),
                key=lambda x: x.price,
                default=None,
            )
            if risky and safe and risky.price > safe.price:  # the limit of a ratio has changed
                self._corners = [x for x in self._corners if x is not risky]
            elif safe and (risky or not safe.price):
                return (risky if safe.price else None), safe
            elif safe:
                is_far = step > WIDEST_STEP or safe.price == math.inf
                self._best_at(0.0 if is_far else safe.price / step, limit, safe.actions)
            elif risky and risky.price < math.inf:
                is_far = step > WIDEST_STEP or not risky.price
                self._best_at(math.inf if is_far else risky.price * step, limit, risky.actions)
            else:
                return risky, None
            step *= step * step

    def _best_at(self, price: float, limit: float, start: Indices | None = None) -> Corner:
        """Policy iteration. An infinite price leaves only the excess."""
        excess = self._by_pair[:, 1] - limit * self._by_pair[:, 2]
        costs = excess if price == math.inf else self._by_pair[:, 0] + price * excess
        actions, each = (
            (self._start if start is None else start).copy(),
            np.arange(self._start.size),
        )
        for _ in range(MOST_IMPROVEMENTS):
            pairs = each * self._count + actions
            values = self._relative_values(pairs, costs[pairs])
            worth = (costs + (1 - STOPPING) * self._moves.expected(values)).reshape(each.size, -1)
            best = worth.argmin(axis=1)
            scale = (np.abs(costs) + self._moves.expected(np.abs(values)))[pairs]
            is_better = worth[each, best] < worth[each, actions] - NO_BETTER * scale
            if not is_better.any():
                break
            actions[is_better] = best[is_better]
        law, means = self._long_run(self._probabilities(actions, actions, np.zeros(each.size)))
        corner = Corner(price, actions, law, *means.tolist())
        self._corners.append(corner)
        return corner

    def _relative_values(self, pairs: Indices, costs: Floats) -> Floats:
        """How much more each state costs than the start does, under the policy of these pairs."""
        size = pairs.size
        policy = sparse.csr_array(
            (np.full(size, 1 - STOPPING), pairs, np.arange(size + 1)), (size, size * self._count)
        )
        chain = self._moves.chain(policy)
        factors, (padded, ones) = (
            Factors(np.ones(chain.renewals.size), chain),
            np.zeros((2, chain.renewals.size)),
        )
        padded[:size], ones[:size] = costs, 1.0
        mean = factors.values(padded)[0] / factors.values(ones)[0]
        # Without the mean cost the values are small, and their differences keep their digits.
        values = factors.values(padded - mean * ones)[:size]
        return values - float(values[0])

    def _probabilities(self, first: Indices, second: Indices, shares: Floats) -> sparse.csr_array:
        """By state and action, where each state takes its second action with this share."""
        each = np.arange(first.size)
        entries = np.append(1 - shares, shares), (np.tile(each, 2), np.append(first, second))
        probabilities = sparse.csr_array(entries, (each.size, self._count))
        probabilities.eliminate_zeros()
        return probabilities

    def _long_run(self, probabilities: sparse.csr_array) -> tuple[Floats, Floats]:
        """The law of the state, and the means of the cost and of the limit's two parts."""
        size = probabilities.shape[0]
        pairs = probabilities.indices + np.repeat(
            np.arange(size) * self._count, np.diff(probabilities.indptr)
        )
        policy = sparse.csr_array(
            (probabilities.data, pairs, probabilities.indptr), (size, size * self._count)
        )
        law = long_run(self._moves.chain(policy), size).law
        return law, law @ (policy @ self._by_pair)

    def _alone(self, corner: Corner) -> Mixture:
        probabilities = self._probabilities(corner.actions, corner.actions, 0 * corner.law)
        return self._mixture(corner.price, probabilities, corner.cost)

    def _mixture(self, price: float, probabilities: sparse.csr_array, bound: float) -> Mixture:
        law, (cost, above, below) = self._long_run(probabilities)
        kept = self._goal.kept(dict(zip(self._goal.limited, (above, below), strict=False)))
        return Mixture(price, probabilities, law, float(cost), float(kept or 0.0), bound)
