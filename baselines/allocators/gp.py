"""The paper's outage bound, Outage(m) ≤ A_m/(p_1⋯p_m), and the geometric program built on it."""

import math
import warnings
from typing import Any

import numpy as np

from harq_env.arrays import Floats
from harq_env.link import Link
from harq_env.optimum import MARGIN
from harq_env.scoring import refined_outages, warn_if_unresolved

# Where the bound on reaching a round is this small, that round's energy cannot matter.
NEGLIGIBLE = 1e-30


def log_coefficients(link: Link) -> Floats:
    """ln(A_m/P^m) for a link with independent Rayleigh fading: the bound is exact at full power."""
    refined = refined_outages(link, np.full(link.rounds, link.max_power), floor=-math.inf)
    warn_if_unresolved(refined.error)
    return np.minimum.accumulate(refined.logs.clip(max=0))


def outage_bound(link: Link, powers: Floats) -> Floats:
    """The bound on Outage(1..M) at positive powers. It may exceed 1."""
    bound: Floats = np.exp(log_coefficients(link) - np.cumsum(np.log(powers / link.max_power)))
    return bound


def solve_gp(link: Link) -> Floats:
    """The powers of least bounded energy whose bounded outage meets the target."""
    import cvxpy
    from cvxpy.atoms.prod import prod

    # With r_m = A_m/(P·A_{m−1}), the variable u_m = p_m/(P·r_m) is the factor by which round m
    # divides the bound. In these terms no coefficient underflows, however small A_M is.
    log_ratios = np.diff(log_coefficients(link), prepend=0.0)
    room = math.log(link.outage_target * (1 - MARGIN)) - log_ratios.sum()
    if room <= 1e-6:
        return np.full(link.rounds, link.max_power)
    ratios = np.exp(log_ratios)
    costs = ratios * link.blocklengths
    costs = np.maximum(costs / costs.max(), NEGLIGIBLE)
    factors = cvxpy.Variable(link.rounds, pos=True)
    energy = costs[0] * factors[0]
    for m in range(1, link.rounds):
        energy = energy + costs[m] * factors[m] / prod(factors[:m])
    constraints: list[Any] = [
        1 / prod(factors) <= link.outage_target * (1 - MARGIN),
        factors <= 1 / ratios,
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # it is checked below
        problem: Any = cvxpy.Problem(cvxpy.Minimize(energy), constraints)
        problem.solve(gp=True, solver=cvxpy.CLARABEL)
    if factors.value is None:
        raise RuntimeError(f"Clarabel found no solution for {link}. Use best_schedule(link).")

    # The solver meets its constraints only to a tolerance. Make up any shortfall.
    log_shares = np.minimum(np.log(factors.value) + log_ratios, 0)
    log_shares[log_shares > -1e-6] = 0
    if -log_shares.sum() > room:
        log_shares *= room / -log_shares.sum()
    powers: Floats = link.max_power * np.exp(log_shares)
    return powers
