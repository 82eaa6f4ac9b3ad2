"""The best of a family of policies, by which a scenario gives its baselines their best shot."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from harq_env.evaluation import evaluate
from harq_env.kinds import kind_of
from harq_env.making import AnyProblem
from harq_env.model_use import note_model_use
from harq_env.policies import Policy

EXHAUSTIVE = 400  # combinations. With more, the search is local.
CONFIRMED = 8  # of the best by a rough score, at most this many get a full one
SEARCH_SEED = 1  # reported scores use seed 0

Choice = tuple[int, ...]  # a place in each list of options


def best_of(problem: AnyProblem, family: Callable[..., Policy], *options: Sequence[Any]) -> Policy:
    """The policy `family(a, b, …)` that serves the goal best, with each argument from its options.

    Up to 400 combinations are all tried. With more, a local search starts from the last option of
    each, and changes one of them, or moves two to their neighbours, while that helps.

    Args:
        problem: A scenario, a link or a queue.
        family: Makes a policy from one value of each list.
        options: A list of values for each of its arguments.

    Example:
        >>> from harq_env import Link, Schedule, best_of
        >>> best_of(Link(), lambda power: Schedule(Link(), [power] * 5), [0.2, 0.4, 0.6, 0.8])
        Schedule(powers=[0.6, 0.6, 0.6, 0.6, 0.6])
    """
    note_model_use("best_of")
    kind, lists = kind_of(problem), [list(each) for each in options]
    goal, sizes = kind.problem.goal, [len(each) for each in lists]
    if not (sizes and all(sizes)):
        raise ValueError("best_of has nothing to try. Give a list of values for each argument.")

    def policy(choice: Choice) -> Policy:
        return family(*(each[place] for each, place in zip(lists, choice, strict=True)))

    if math.prod(sizes) == 1:
        return policy((0,) * len(sizes))
    ranks: dict[Choice, tuple[float, float]] = {}
    trusted = False

    def rank(choice: Choice) -> tuple[float, float]:
        nonlocal trusted
        if choice not in ranks:
            metrics, trusted = kind.rough_metrics(policy(choice), trusted)
            ranks[choice] = goal.rank(metrics[goal.objective], goal.kept(metrics))
        return ranks[choice]

    if math.prod(sizes) <= EXHAUSTIVE:
        min(itertools.product(*map(range, sizes)), key=rank)
    else:
        best = tuple(size - 1 for size in sizes)
        while rank(better := min(_neighbours(best, sizes), key=rank)) < rank(best):
            best = better

    confirmed = {}
    for choice in sorted(ranks, key=rank)[:CONFIRMED]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This score of .* is simulated")
            confirmed[choice] = evaluate(kind.problem, policy(choice), seed=SEARCH_SEED)
        if confirmed[choice].meets_target or rank(choice)[0]:
            break
    return policy(min(confirmed, key=lambda choice: confirmed[choice].rank))


def _neighbours(choice: Choice, sizes: list[int]) -> Iterator[Choice]:
    def changed(changes: dict[int, int]) -> Choice:
        return tuple(changes.get(axis, place) for axis, place in enumerate(choice))

    for axis, size in enumerate(sizes):
        yield from (changed({axis: place}) for place in range(size))
    # Under a limit, what one argument gives up another must often make good.
    for up, down in itertools.permutations(range(len(sizes)), 2):
        if choice[up] + 1 < sizes[up] and choice[down]:
            yield changed({up: choice[up] + 1, down: choice[down] - 1})
