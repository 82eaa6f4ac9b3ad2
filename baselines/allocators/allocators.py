"""The policies that are computed from the link's model, and not learned.

`max_power` and `infinite_blocklength` are the paper's two benchmarks, and `gp_bound` is its
proposal (see gp.py). `equal_power`, `best_schedule` and `best_adaptive` come from
harq_env.optimum, which works on the true outage in place of a bound.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

from baselines.allocators.gp import solve_gp
from harq_env import Link, Schedule
from harq_env.inputs import MAX_SNR, UNIT_RANGE
from harq_env.kinds import kind_of, model_of
from harq_env.link import at_fixed_lengths, with_independent_rounds
from harq_env.making import AnyProblem
from harq_env.model_use import note_model_use
from harq_env.optimum import (
    Model,
    cheapest_constant_schedule,
    constant_schedule,
    optimal_schedule,
    require_feasible,
    warn_if_far_too_strong,
    warn_if_giving_up_pays,
)
from harq_env.physics import independent, marginal_of
from harq_env.policies import Predictor
from harq_env.traffic import LinkOrTraffic
from harq_env.waits import announced

OWN_POWERS = "Schedule(link, powers) takes powers of your own at once."


def max_power(link: LinkOrTraffic) -> Schedule:
    """Full power in every round.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.max_power(Link()).powers.round(2).tolist()
        [1.0, 1.0, 1.0, 1.0, 1.0]
    """
    note_model_use("max_power")
    with announced("checking that full power meets the target", OWN_POWERS):
        _check_fixed_lengths(link)
    return Schedule(link, [link.max_power] * link.rounds)


def equal_power(link: LinkOrTraffic, cheapest: bool = False) -> Schedule:
    """The least constant power that meets the target.

    With `cheapest`, the one of least energy that does, which tables show. That can be a higher one,
    if later rounds are long or circuit power makes them dear.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.equal_power(Link()).powers.round(2).tolist()
        [0.55, 0.55, 0.55, 0.55, 0.55]
    """
    note_model_use("equal_power")
    with announced("searching for the equal power", OWN_POWERS):
        _check_fixed_lengths(link)
        found = (cheapest_constant_schedule if cheapest else constant_schedule)(model_of(link))
    return Schedule(link, found.powers)


def gp_bound(link: LinkOrTraffic, diversity: bool = False) -> Schedule:
    """The paper's allocator: the geometric program on its outage bound.

    It assumes independent Rayleigh fading on one antenna, or with `diversity` independent Rayleigh
    or Nakagami fading on any number. On any other link it allocates for that fading at the same
    mean SNR, and may then miss the target or find its own problem infeasible. Behind a queue it is
    the link's own schedule.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.gp_bound(Link()).powers.round(2).tolist()
        [0.54, 0.29, 0.39, 1.0, 1.0]
    """
    note_model_use("gp_bound")
    with announced("solving the geometric program", OWN_POWERS):
        return _gp_schedule(link, model_of(link).link, diversity)


def gp_diversity(link: LinkOrTraffic) -> Schedule:
    """`gp_bound` with the bound that counts the antennas and Nakagami's m.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.gp_diversity(Link(antennas=2)).powers.round(2).tolist()
        [0.37, 0.1, 0.08, 0.1, 0.33]
    """
    return gp_bound(link, diversity=True)


def infinite_blocklength(link: LinkOrTraffic) -> Schedule:
    """The same program, on the infinite-blocklength limit of the bound. It can miss the target.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.infinite_blocklength(Link()).powers.round(2).tolist()
        [0.46, 0.22, 0.27, 0.72, 1.0]
    """
    note_model_use("infinite_blocklength")
    radio = model_of(link).link
    with announced("solving the geometric program", OWN_POWERS):
        if within_assumptions(radio):
            model_of(radio).require_feasible()
        return _gp_schedule(link, dataclasses.replace(radio, decoder="shannon", code=None), False)


def best_schedule(link: LinkOrTraffic) -> Schedule:
    """The fixed powers of least energy under the true outage, and under a deadline the lengths.

    Under correlated fading the search is by simulation, among a few choices of lengths.

    Example:
        >>> import baselines
        >>> from harq_env import Link
        >>> baselines.best_schedule(Link()).powers.round(2).tolist()
        [0.31, 0.28, 0.51, 1.0, 1.0]
    """
    note_model_use("best_schedule")
    with announced("searching for the best schedule", "equal_power and gp_bound are quicker."):
        model = _checked_model(link)
        warn_if_giving_up_pays(model)
        best = optimal_schedule(model)
    return Schedule(link, best.powers, best.lengths)


def best_adaptive(link: AnyProblem) -> Predictor:
    """The optimal policy for the link's feedback. Under "ack" that is the best schedule.

    In a scenario it may mix actions. Calling it gives their probabilities, and `predict` draws one.

    Example:
        >>> import baselines
        >>> from harq_env import Link, evaluate
        >>> link = Link(feedback="information")
        >>> round(evaluate(link, baselines.best_adaptive(link)).energy, 2)
        6.07
    """
    note_model_use("best_adaptive")
    with announced("solving for the optimal policy", "evaluate() and train() work without it."):
        return kind_of(link).best_policy()


ALLOCATORS: dict[str, Callable[[Any], Predictor]] = {
    allocator.__name__: allocator
    for allocator in (
        max_power,
        equal_power,
        gp_bound,
        gp_diversity,
        infinite_blocklength,
        best_schedule,
        best_adaptive,
    )
}
ALLOCATORS["equal_power"] = partial(equal_power, cheapest=True)  # a table gives it its best shot


def within_assumptions(link: Link, diversity: bool = False) -> bool:
    """Whether the link fades as the GP assumes, so that its bound holds."""
    shape = marginal_of(link).gamma_shape
    return independent(link) and (shape is not None if diversity else shape == 1)


def has_diversity(link: Link) -> bool:
    """Whether `gp_diversity` differs from `gp_bound` on this link."""
    return (link.antennas, link.nakagami_m) != (1, 1)


def _checked_model(link: LinkOrTraffic) -> Model:
    model = model_of(link)
    model.require_feasible()
    warn_if_far_too_strong(model)
    return model


def _check_fixed_lengths(link: LinkOrTraffic) -> None:
    fixed = at_fixed_lengths(_checked_model(link).link)
    require_feasible(model_of(fixed), ", at the link's own blocklengths")


def _gp_schedule(link: LinkOrTraffic, modelled: Link, diversity: bool) -> Schedule:
    assumed = dataclasses.replace(
        with_independent_rounds(at_fixed_lengths(modelled)), rician_k=0, gain_law=None
    )
    model = " under the independent fading with no line of sight that this allocator assumes"
    if not diversity:
        largest = min(MAX_SNR / link.max_power, UNIT_RANGE) * (1 - 1e-12)
        ratio = min(link.pathloss_to_noise * link.antennas, largest)
        assumed = dataclasses.replace(assumed, pathloss_to_noise=ratio, antennas=1, nakagami_m=1)
        model = " under the independent Rayleigh fading on one antenna that this allocator assumes"
    require_feasible(model_of(assumed), "" if within_assumptions(link.base, diversity) else model)
    return Schedule(link, solve_gp(assumed))
