"""The paper's outage bound, and the geometric program (GP) built on it.

Equations go by their labels in the paper's LaTeX source. With f_m the outage after round m
(`Qn_En`), the paper's `proposed_upper_bound` is

    f_m ≤ A_m / (p_1⋯p_m)^n,    with n = 1 for its Rayleigh fading.

If the gain is Gamma(n), the density of the SNR at power p is at most (P/p)^n times that at the cap
P (for n = 1, `f_Cn`). So the bound holds for any receiver, and is an equality at full power. We
take A_m from that equality, as P^(n·m) times the exact outage there, and not from the integrals
`eq:Am` and `eq:phim`.

Putting the bound into the energy `eq:E` turns the task `prob` into the GP `prob:new`:

    minimise Σ_m p_m·L_m·A_(m−1) / (p_1⋯p_(m−1))^n,  with A_M / (p_1⋯p_M)^n ≤ ε and p_m ≤ P.

False ACKs and circuit power only add terms. A GP is convex in ln p, so the solver's answer is its
global optimum. Under the assumed fading that is guaranteed to meet the target, but it is not the
least true energy, which `best_schedule` finds.
"""

import contextlib
import math
import warnings
from typing import Any

import numpy as np

from harq_env import Link
from harq_env.inputs import Floats
from harq_env.lattice import ScheduleProcess, heard_shares, loss_weights, warn_if_unresolved
from harq_env.link import error_floor
from harq_env.model_use import note_model_use
from harq_env.optimum import MARGIN
from harq_env.physics import marginal_of
from harq_env.scoring import refined_failures

# Where the bound on reaching a round is this small, that round's energy cannot matter.
LEAST_COEFFICIENT = 1e-30
SOLVERS = ("CLARABEL", "SCS")  # the second is slower and rougher, but seldom gives up
AT_THE_CAP = -1e-6  # in ln(p/P)


def log_coefficients(link: Link) -> Floats:
    """ln(A_m/P^(n·m)) for independent Gamma gains: the bound is exact at full power."""
    full = np.full(link.rounds, link.max_power)
    refined = refined_failures(ScheduleProcess, link, full, floor=-math.inf)
    warn_if_unresolved(refined.error)
    return np.minimum.accumulate(refined.logs.clip(max=0))


def outage_bound(link: Link, powers: Floats) -> Floats:
    """The bound on f_1 … f_M at positive powers. It may exceed 1."""
    note_model_use("outage_bound")
    log_shares = np.log(powers / link.max_power)
    bound: Floats = np.exp(log_coefficients(link) - _order(link) * np.cumsum(log_shares))
    return bound


def solve_gp(link: Link) -> Floats:
    """The powers of least bounded energy whose bounded outage meets the target."""
    coefficients, order = log_coefficients(link), _order(link)
    heard, losses = heard_shares(link), loss_weights(link)
    aim = (link.outage_target * (1 - MARGIN) - error_floor(link)) / (1 - error_floor(link))

    def bounded_outage(log_shares: Floats) -> float:
        return float(losses @ np.exp(np.minimum(coefficients - order * np.cumsum(log_shares), 600)))

    if bounded_outage(np.zeros(link.rounds)) >= aim * (1 - 1e-6):
        return np.full(link.rounds, link.max_power)
    log_shares = np.minimum(
        _solved(link, np.diff(coefficients, prepend=0.0), heard, losses / aim), 0
    )
    log_shares[log_shares > AT_THE_CAP] = 0

    # The solver meets its constraints only to a tolerance. Close in on the cap until they hold.
    safe, unsafe = float(bounded_outage(log_shares) <= aim), 1.0
    while unsafe - safe > 1e-12:
        middle = (safe + unsafe) / 2
        safe, unsafe = (
            (middle, unsafe) if bounded_outage(middle * log_shares) <= aim else (safe, middle)
        )
    powers: Floats = link.max_power * np.exp(safe * log_shares)
    return powers


def _order(link: Link) -> float:
    return marginal_of(link).gamma_shape or 1.0


def _solved(link: Link, log_ratios: Floats, heard: Floats, losses: Floats) -> Floats:
    """Each ln(p_m/P), subject to Σ losses·f_m ≤ 1.

    With r_m the ratio of round m's bound to the last one's at full power, the variable
    u_m = (p_m/P)^n/r_m is the factor by which round m divides the bound. In these terms no
    coefficient underflows, however small A_M is.
    """
    import cvxpy
    from cvxpy.atoms.prod import prod

    order, symbols = _order(link), heard * link.blocklengths
    sending = symbols * np.exp(log_ratios / order)
    circuit = symbols * link.circuit_power / link.max_power
    unit = max(sending.max(), circuit.max())
    factors = cvxpy.Variable(link.rounds, pos=True)
    energies: list[Any] = []
    for m in range(link.rounds):
        power = factors[m] if order == 1 else factors[m] ** (1 / order)
        cost = max(sending[m] / unit, LEAST_COEFFICIENT) * power
        if m and link.circuit_power:  # the first round's is the same at any powers
            cost = cost + max(circuit[m] / unit, LEAST_COEFFICIENT)
        energies.append(cost / prod(factors[:m]) if m else cost)
    outages: list[Any] = [loss / prod(factors[: m + 1]) for m, loss in enumerate(losses) if loss]
    constraints = [sum(outages[1:], outages[0]) <= 1, factors <= np.exp(-log_ratios)]
    problem: Any = cvxpy.Problem(cvxpy.Minimize(sum(energies[1:], energies[0])), constraints)
    for solver in SOLVERS:
        with warnings.catch_warnings(), contextlib.suppress(cvxpy.SolverError):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the caller checks it
            problem.solve(gp=True, solver=solver)
        found: Any = factors.value
        if found is not None and (found > 0).all():
            log_shares: Floats = (np.log(found) + log_ratios) / order
            return log_shares
    raise RuntimeError(f"No solver could solve the GP of {link}. Use best_schedule(link).")
