"""The best adaptive policy at the price where it just meets the target.

The constraint Outage(M) ≤ ε becomes a price λ on an outage. The backward pass gives the policy of
least energy + λ·outage, whose outage falls as λ rises, so λ is a root. The searches here
differ in how many passes they can afford, and on which lattices.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import (
    FEWEST_POWERS,
    USUAL_LEVEL,
    Choices,
    CorrelatedProcess,
    InformationProcess,
    LevelProcess,
    Moment,
    PowerAxis,
    PowerGrid,
    Priced,
    Solution,
    SolvableProcess,
    backward_pass,
)
from harq_env.link import Link, timing_of
from harq_env.optimum.equal import typical_power
from harq_env.optimum.model import Model
from harq_env.optimum.roots import crossing, log_excess
from harq_env.optimum.search import best_powers, search_level
from harq_env.optimum.tables import GainLookupPolicy, LookupPolicy, TreePolicy
from harq_env.policies import LinkPolicy, PolicyRunner, Shift

PRICE_SPAN = 10.0  # `crossing` begins with small steps, so each stands for this much in ln(price)
PRICE_SHARE = 0.1  # about price·ε over the energy of one round at the equal power: a first guess
# The grid resolves at least this many times the power at which the longest round alone brings q.
LONG_ROUND_ROOM = 2.5

# The missing information alone. The tolerances are in ln(outage), and the steps on a PowerAxis.
LATTICE_ERROR, COARSEST_LEVEL = 0.005, 2
FINE_STEP, FINE_POWERS, FINE_TOLERANCE = 0.06, 64, 2e-3
ROUGH_STEP, ROUGH_TOLERANCE = 0.15, 0.02
# With the last gain
GAIN_TOLERANCE = 0.01  # shifting the powers by so little costs next to nothing
LEAST_POWER = 1e-4  # times the typical power
# Both passes in turn, as for a tree
TREE_STEP = 0.08
MOST_SWEEPS, SETTLED_OUTAGE, SETTLED_COST = 80, 3e-3, 2e-5  # the last two are in logarithms
FADED_PRICE = 1e-7  # price·ε over the energy, below which the target does not bind


class Plan(NamedTuple):
    """A solution, and how its choices become a policy."""

    solution: Solution
    table: Callable[[dict[Moment, Choices]], LinkPolicy]
    max_power: float

    def policy(self, shift: Shift) -> LinkPolicy:
        """The policy, with its powers shifted."""
        return self.table(
            {
                moment: each._replace(powers=shift.applied(each.powers, self.max_power))
                for moment, each in self.solution.choices.items()
            }
        )


@lru_cache(maxsize=32)
def best_plan(model: Model) -> Plan:
    """For a link whose feedback tells something, with an optimum and a target within reach."""
    searches = {"levels": _tree_plan, "missing": _information_plan, "gain": _gain_plan}
    return searches[model.process().sees](model)


@lru_cache(maxsize=64)
def rough_solution(model: Model) -> Solution:
    """For the missing information, on coarse grids: quick, with a price good to a few percent."""
    process = InformationProcess(model.link, rough_level(model))
    return _on_target(model, process, power_grid(model, ROUGH_STEP), 0.0, ROUGH_TOLERANCE)


def power_grid(model: Model, step: float, fewest: int = FEWEST_POWERS) -> PowerGrid:
    """Powers from silence to the cap, about `step` apart along the link's axis."""
    link = model.link
    # False ACKs or a short first round can put the equal power far above what a long round needs.
    timing = timing_of(link)
    longest = timing.total if timing.chooses_lengths else max(link.blocklengths)
    snr = math.expm1(min(link.message_nats / longest, 1.0))
    enough = snr / (link.pathloss_to_noise * link.antennas)
    resolved = min(typical_power(model), LONG_ROUND_ROOM * enough)
    return PowerAxis(link, resolved).grid(step, fewest)


def _information_plan(model: Model) -> Plan:
    link = model.link
    if model.plans_slowly:  # with every time left and every length, a pass is dear
        level, grid = rough_level(model) + 1, power_grid(model, ROUGH_STEP)
        guess, tolerance = rough_solution(model).priced.price, ROUGH_TOLERANCE
    else:
        schedule = best_powers(model)
        level = max(search_level(model, schedule.powers, LATTICE_ERROR), COARSEST_LEVEL)
        grid = power_grid(model, FINE_STEP, FINE_POWERS)
        guess, tolerance = schedule.price, FINE_TOLERANCE
    process = InformationProcess(link, level)
    table = partial(LookupPolicy, link, process.lattice.missing)
    return Plan(_on_target(model, process, grid, guess, tolerance), table, link.max_power)


def _gain_plan(model: Model) -> Plan:
    """The price is found on two coarse lattices, and the usual one gets a single pass."""
    link = model.link
    least_power, guess = LEAST_POWER * typical_power(model), 0.0
    for level in range(USUAL_LEVEL):
        coarse = CorrelatedProcess(link, level)
        rough = _on_target(
            model, coarse, coarse.power_grid(least_power), guess, GAIN_TOLERANCE
        ).priced
        guess = rough.price or guess
    fine = CorrelatedProcess(link, USUAL_LEVEL)
    solution = backward_pass(fine, fine.power_grid(least_power), rough.price)
    table = partial(GainLookupPolicy, link, fine.lattice, typical_power(model))
    return Plan(extrapolated(rough, solution, coarse.spacing / fine.spacing), table, link.max_power)


def _tree_plan(model: Model) -> Plan:
    """Improve on the best schedule until the tree settles."""
    link = model.link
    schedule = best_powers(model)
    process = LevelProcess(link, max(search_level(model, schedule.powers), 1))
    grid = power_grid(model, TREE_STEP)
    powers = [np.full(link.nack_levels**m, power) for m, power in enumerate(schedule.powers)]

    def by_round(choices: dict[Moment, Choices]) -> list[Floats]:
        return [choices[moment].powers for moment in sorted(choices)]

    def sweep(price: float) -> Solution:
        process.follow(PolicyRunner(link, TreePolicy(link, powers)), list(powers))
        solution = backward_pass(process, grid, price)
        powers[:] = by_round(solution.choices)
        return solution

    solution = swept(link, sweep, schedule.price or 1e-3 * schedule.energy / link.outage_target)
    return Plan(solution, lambda each: TreePolicy(link, by_round(each)), link.max_power)


def swept(
    link: Link,
    sweep: Callable[[float], Solution],
    price: float,
    tolerance: float = SETTLED_OUTAGE,
    cost_tolerance: float = SETTLED_COST,
) -> Solution:
    """Run the two passes in turn, and meanwhile move the price, until both settle on the target."""
    target, step, last_bound, last_excess = link.outage_target, 1.0, math.inf, 0.0
    for _ in range(MOST_SWEEPS):
        solution = sweep(price)
        _, energy, outage = solution.priced
        excess, bound = log_excess(outage, target), energy + price * (outage - target)
        if excess < 0 and price * target < FADED_PRICE * energy:
            return solution._replace(priced=Priced(0.0, energy, outage))
        if abs(excess) < tolerance and abs(bound - last_bound) < cost_tolerance * bound:
            break
        step = step / 2 if excess * last_excess < 0 else min(step * 1.3, 2.0)  # damp a swing
        price *= math.exp(np.clip(step * excess, -2, 2))
        last_bound, last_excess = bound, excess
    return solution


def extrapolated(coarse: Priced, fine: Solution, shrink: float) -> Solution:
    """The least cost bounds the optimum. Take it to h = 0, as a score is taken."""
    price, energy, outage = fine.priced
    change = energy - coarse.energy + price * (outage - coarse.outage)
    return fine._replace(priced=Priced(price, energy + change / (shrink**2 - 1), outage))


def _on_target(
    model: Model, process: SolvableProcess[Any], grid: PowerGrid, guess: float, tolerance: float
) -> Solution:
    """The solution at the least price that meets the target. A guess of 0 is none."""
    link = process.link
    guess = guess or PRICE_SHARE * typical_power(model) * link.blocklengths[0] / link.outage_target
    solved = cache(lambda turn: backward_pass(process, grid, guess * math.exp(PRICE_SPAN * turn)))

    def excess(turn: float) -> float:
        return log_excess(solved(turn).priced.outage, link.outage_target)

    if link.circuit_power and excess(0.0) < -1:  # the cost of its rounds may be price enough
        free = backward_pass(process, grid, 0.0)
        if free.priced.outage <= link.outage_target:
            return free
    return solved(crossing(excess, 0.0, -4.0, 4.0, tolerance))


def rough_level(model: Model) -> int:
    """The coarsest level of lattice that is good enough for a rough solution."""
    link = model.link
    powers = np.full(link.rounds, typical_power(model))
    coarse, finer = (
        model.schedule_lattice(level).log_failures(powers, link.blocklengths)[-1]
        for level in (0, 1)
    )
    error = abs(coarse - finer) * 4 / 3  # each level has a quarter of the last one's
    return min(math.ceil(math.log(max(error / ROUGH_TOLERANCE, 1), 4)), 2)
