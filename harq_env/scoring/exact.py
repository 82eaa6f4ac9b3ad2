"""Exact scores: the forward pass on the process that a policy needs, refined to h = 0.

A policy has one if its link has a process, and if it is a fixed function of what that process lets
it see. The first is known. The second is found by trial, in `probing`.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from harq_env.inputs import Floats
from harq_env.lattice import (
    NEGLIGIBLE_LOG,
    DecisionProcess,
    ExactScore,
    Refined,
    Rounds,
    ScheduleProcess,
    process_of,
    refine,
    refined_score,
    unrolled,
    warn_if_unresolved,
)
from harq_env.link import Link, checked_link
from harq_env.model_use import note_model_use
from harq_env.policies import LinkPolicy, PolicyRunner, Schedule
from harq_env.scoring.probing import Play, Probe
from harq_env.traffic import LinkOrTraffic
from harq_env.waits import announced

type Process = type[DecisionProcess[Any]]

ROUGH_LEVEL = 1

_kept: WeakKeyDictionary[LinkPolicy, tuple[object, ExactScore]] = WeakKeyDictionary()


def why_not_exact(runner: PolicyRunner, process: Process, play: Play) -> str | None:
    """The reason that this policy has no exact score on its link, if there is one."""
    reason = process.why_not_scored(runner.link)
    if reason or type(runner.policy) is Schedule:
        return reason
    return Probe(runner, play).why_not_a_function_of(process)


def exact_score(runner: PolicyRunner, process: Process) -> ExactScore:
    """The score of a policy for which `why_not_exact` has no reason."""
    policy = runner.policy
    if not (isinstance(policy, LinkPolicy) and policy.unchanging):
        return _exact_score(runner, process)
    links = runner.link, policy.link
    if policy not in _kept or _kept[policy][0] != links:
        _kept[policy] = links, _exact_score(runner, process)
    return _kept[policy][1]


def rough_score(runner: PolicyRunner, process: Process) -> ExactScore:
    """The same from the coarsest lattices, where that is much quicker. Its error is unknown."""
    if process.sees in ("nothing", "levels"):
        return exact_score(runner, process)
    return refined_score(process, runner.link, runner, ROUGH_LEVEL)


def outage(link: Link, powers: Any, lengths: Any = None) -> Floats:
    """Outage(1..M): the probability that a message is undelivered after each round.

    Under a deadline the rounds may have other `lengths` than the link's blocklengths.

    Example:
        >>> from harq_env import Link, outage
        >>> [f"{chance:.1e}" for chance in outage(Link(), [1] * 5)]
        ['4.9e-01', '5.3e-02', '3.4e-03', '1.6e-04', '6.2e-06']
    """
    note_model_use("outage")
    schedule = Schedule(checked_link(link), powers, lengths)
    process = process_of(link, adaptive=False)
    if reason := process.why_not_scored(link):
        raise ValueError(
            f"There is no exact outage, as {reason}. "
            "Use evaluate(link, Schedule(link, powers)), which simulates it."
        )
    with announced("computing the exact outage", "evaluate() can simulate it instead."):
        score = schedule_score(process, link, schedule.powers, schedule.lengths)
    warn_if_unresolved(score.error)
    return score.outages.copy()  # the score is kept for later calls


def schedule_score(
    process: Process, problem: LinkOrTraffic, powers: Floats, lengths: Sequence[int]
) -> ExactScore:
    """The score of checked powers and lengths."""
    return _schedule_score(process, problem, tuple(powers.tolist()), tuple(lengths))


def refined_failures(
    process: type[ScheduleProcess],
    problem: LinkOrTraffic,
    powers: Floats,
    floor: float = NEGLIGIBLE_LOG,
) -> Refined:
    """ln f_1 … ln f_M, refined down to `floor`."""
    levels = (process(problem, level) for level in itertools.count())
    return refine(
        ((each, each.log_failures(powers, problem.blocklengths)) for each in levels), floor
    )


@lru_cache(maxsize=64)
def _schedule_score(
    process: Process, problem: LinkOrTraffic, powers: tuple[float, ...], lengths: tuple[int, ...]
) -> ExactScore:
    return refined_score(process, problem, Rounds(np.array(powers), lengths))


def _exact_score(runner: PolicyRunner, process: Process) -> ExactScore:
    problem, policy = runner.link, runner.policy
    if type(policy) is Schedule:
        return schedule_score(process, problem, policy.powers, policy.lengths)
    if process.sees == "nothing":
        return schedule_score(process, problem, *unrolled(runner))
    return refined_score(process, problem, runner)
