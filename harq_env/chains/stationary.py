"""The long run of a finite Markov chain: the share of the time that it spends in each state.

The chain may be periodic, and may get stuck in one of several closed classes. The answer is then
the mean over time and over runs, from its start. Within a class, one state is given the weight 1,
and the balance equations give the others. Their matrix has a dominant diagonal, so elimination
never subtracts off that diagonal, and rare states keep their relative precision.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from harq_env.inputs import Flags, Floats, Indices

ROUNDING = 1e-15  # of a diagonal entry. Adding it keeps a nearly singular matrix from being so.
FIRST_SWEEPS = 20  # that find a state of much weight in each class
LOPSIDED = 1e4  # a state this many times heavier than the chosen one is chosen in its place


class Chain(NamedTuple):
    """A matrix of transitions. Every cycle of it that is not a wait passes through `renewals`."""

    matrix: sparse.csr_array
    renewals: Flags

    def part(self, states: NDArray[np.integer[Any]]) -> "Chain":
        return Chain(self.matrix[states][:, states], self.renewals[states])


class Factors:
    """The LU factors of diagonal − chain, which needs no pivoting."""

    def __init__(self, diagonal: Floats, chain: Chain) -> None:
        # A message's cells follow each other, so in that order they leave nothing to fill in.
        # With the renewals last, this is about 70 times as quick as the solver's own order.
        inner = np.flatnonzero(~chain.renewals)
        _, turns = csgraph.connected_components(chain.part(inner).matrix, connection="strong")
        self._order = np.append(
            inner[np.argsort(turns, kind="stable")], np.flatnonzero(chain.renewals)
        )
        matrix = sparse.diags_array(diagonal[self._order]) - chain.part(self._order).matrix
        own_order: dict[str, Any] = {"permc_spec": "NATURAL", "relax": 1, "panel_size": 1}
        self._factors: Any = splu(
            sparse.csc_array(matrix.T),
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
            **(own_order if inner.size else {}),
        )

    def weights(self, inflow: Floats) -> Floats:
        """The x with x·(diagonal − chain) = inflow."""
        return self._solved(inflow, "N")

    def values(self, costs: Floats) -> Floats:
        """The x with (diagonal − chain)·x = costs."""
        return self._solved(costs, "T")

    def _solved(self, given: Floats, form: Any) -> Floats:
        solution = np.empty_like(given)
        solution[self._order] = self._factors.solve(given[self._order], form)
        return solution


class LongRun(NamedTuple):
    """The law, and an estimate of its relative error from rounding."""

    law: Floats
    error: float


def long_run(whole: Chain, timed: int) -> LongRun:
    """From state 0. Only the first `timed` states take time, and the law is over those."""
    whole.matrix.eliminate_zeros()
    reached = np.sort(csgraph.breadth_first_order(whole.matrix, 0, return_predecessors=False))
    chain, renewals = part = whole.part(reached)
    count, classes = csgraph.connected_components(chain, connection="strong")
    sources, targets = (
        classes[np.repeat(np.arange(reached.size), np.diff(chain.indptr))],
        classes[chain.indices],
    )
    is_closed = np.bincount(sources[sources != targets], minlength=count) == 0
    (recurrent,) = is_closed[classes].nonzero()
    _, own = np.unique(classes[recurrent], return_inverse=True)

    weights, error = _balanced(part if count == 1 else part.part(recurrent), own)
    weights *= reached[recurrent] < timed
    shares: NDArray[Any] = np.ones(1)
    if own.max():  # send each run back to the start once it is stuck, and see where runs end
        leaving = sparse.diags_array(1.0 - is_closed[classes]) @ chain
        back = sparse.csr_array((np.ones(recurrent.size), (recurrent, 0 * recurrent)), chain.shape)
        ends = long_run(Chain(sparse.csr_array(leaving + back), renewals), reached.size)
        shares, error = np.bincount(own, ends.law[recurrent]), max(error, ends.error)
    law = np.zeros(max(timed, int(reached[-1]) + 1))
    law[reached[recurrent]] = weights * (shares / shares.sum() / np.bincount(own, weights))[own]
    return LongRun(law[:timed], error)


def _balanced(closed: Chain, classes: Indices) -> tuple[Floats, float]:
    """Stationary weights within each class, where all are closed; and their error."""
    chain, weights = closed.matrix, np.ones(classes.size)
    for _ in range(FIRST_SWEEPS):
        weights += weights @ chain
    moving = sparse.csr_array(chain - sparse.diags_array(chain.diagonal()))
    # A sum, and not 1 less the chance of staying
    leaving = np.asarray(moving.sum(axis=1) * (1 + ROUNDING), dtype=np.float64)
    for _ in range(4):
        order = np.lexsort((weights, classes))
        is_chosen = np.zeros(classes.size, dtype=bool)
        is_chosen[order[np.append(np.diff(classes[order]) > 0, True)]] = True
        (others,) = (~is_chosen).nonzero()
        weights = is_chosen.astype(np.float64)
        if not others.size:
            return weights, 0.0
        factors = Factors(leaving[others], Chain(moving, closed.renewals).part(others))
        weights[others] = np.abs(factors.weights((weights @ moving)[others]))
        if weights.max() < LOPSIDED:
            break
    # Each step on the way back to the chosen state adds its rounding.
    steps = np.abs(factors.values(leaving[others]))
    return weights, float(ROUNDING * (weights[others] @ steps) / weights.sum())
