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

from harq_env.inputs import Floats, Indices

ROUNDING = 1e-15  # of a diagonal entry. Adding it keeps a nearly singular matrix from being so.
FIRST_SWEEPS = 20  # that find a state of much weight in each class
LOPSIDED = 1e4  # a state this many times heavier than the chosen one is chosen in its place


class LongRun(NamedTuple):
    """The law, and an estimate of its relative error from rounding."""

    law: Floats
    error: float


def long_run(chain: sparse.csr_array, timed: int) -> LongRun:
    """From state 0. Only the first `timed` states take time, and the law is over those."""
    chain.eliminate_zeros()
    reached = np.sort(csgraph.breadth_first_order(chain, 0, return_predecessors=False))
    chain = chain[reached][:, reached]
    count, classes = csgraph.connected_components(chain, connection="strong")
    sources, targets = (
        classes[np.repeat(np.arange(reached.size), np.diff(chain.indptr))],
        classes[chain.indices],
    )
    is_closed = np.bincount(sources[sources != targets], minlength=count) == 0
    (recurrent,) = is_closed[classes].nonzero()
    _, own = np.unique(classes[recurrent], return_inverse=True)

    weights, error = _balanced(chain if count == 1 else chain[recurrent][:, recurrent], own)
    weights *= reached[recurrent] < timed
    shares: NDArray[Any] = np.ones(1)
    if own.max():  # send each run back to the start once it is stuck, and see where runs end
        leaving = sparse.diags_array(1.0 - is_closed[classes]) @ chain
        back = sparse.csr_array((np.ones(recurrent.size), (recurrent, 0 * recurrent)), chain.shape)
        ends = long_run(sparse.csr_array(leaving + back), reached.size)
        shares, error = np.bincount(own, ends.law[recurrent]), max(error, ends.error)
    law = np.zeros(max(timed, reached[-1] + 1))
    law[reached[recurrent]] = weights * (shares / shares.sum() / np.bincount(own, weights))[own]
    return LongRun(law[:timed], error)


def factorised(matrix: Any) -> Any:
    """The LU factors of a matrix with a dominant diagonal, which needs no pivoting."""
    return splu(
        sparse.csc_array(matrix),
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
        permc_spec="COLAMD",
    )


def _balanced(chain: sparse.csr_array, classes: Indices) -> tuple[Floats, float]:
    """Stationary weights within each class, where all are closed; and their error."""
    weights = np.ones(classes.size)
    for _ in range(FIRST_SWEEPS):
        weights += weights @ chain
    moving = sparse.csr_array(chain - sparse.diags_array(chain.diagonal()))
    leaving = moving.sum(axis=1) * (1 + ROUNDING)  # a sum, and not 1 less the chance of staying
    for _ in range(4):
        order = np.lexsort((weights, classes))
        is_chosen = np.zeros(classes.size, dtype=bool)
        is_chosen[order[np.append(np.diff(classes[order]) > 0, True)]] = True
        (others,) = (~is_chosen).nonzero()
        weights = is_chosen.astype(np.float64)
        if not others.size:
            return weights, 0.0
        factors = factorised((sparse.diags_array(leaving) - moving)[others][:, others].T)
        weights[others] = np.abs(factors.solve((weights @ moving)[others]))
        if weights.max() < LOPSIDED:
            break
    # Each step on the way back to the chosen state adds its rounding.
    steps = np.abs(factors.solve(leaving[others], "T"))
    return weights, float(ROUNDING * (weights[others] @ steps) / weights.sum())
