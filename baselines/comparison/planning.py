"""Which agents a comparison trains, and in which order."""

import itertools
from collections.abc import Mapping
from typing import Any

from baselines.common.grouping import grouped
from baselines.comparison.algorithms import Algorithm
from baselines.comparison.jobs import TrainingJob
from baselines.results.cases import Case
from baselines.results.rows import NATURAL_SUFFIX
from baselines.training.settings import checked_settings


def training_jobs(
    cases: list[Case],
    algorithms: list[Algorithm],
    seeds: list[int],
    samplings: list[str],
    steps: int | None,
    shift: bool,
    hyperparameters: Mapping[str, Any] | None,
) -> list[TrainingJob]:
    """Every run, seed by seed: a comparison that is cut short has each algorithm on each link."""
    _check(algorithms, samplings, hyperparameters)
    problems = grouped(cases, lambda case: case.problem)
    jobs = []
    for seed, problem, algorithm, kind in itertools.product(seeds, problems, algorithms, samplings):
        name, learner = algorithm
        if kind == "natural" and len(samplings) > 1:
            name += NATURAL_SUFFIX
        if isinstance(learner, str):
            recipe = checked_settings(problem, learner, steps, seed, kind, shift, hyperparameters)
            jobs.append(TrainingJob(tuple(problems[problem]), name, recipe))
        else:  # it gets PPO's budget
            recipe = checked_settings(problem, "ppo", steps, seed, kind, shift, None)
            recipe = recipe._replace(algo=learner.function, hyperparameters={})
            jobs.append(TrainingJob(tuple(problems[problem]), name, recipe, learner))
    return jobs


def _check(
    algorithms: list[Algorithm], samplings: list[str], hyperparameters: Mapping[str, Any] | None
) -> None:
    built_in = [isinstance(algorithm.learner, str) for algorithm in algorithms]
    if hyperparameters and algorithms and not any(built_in):
        raise ValueError(
            f"The hyperparameters ({', '.join(hyperparameters)}) reach only the built-in "
            "algorithms. Set your own in your function."
        )
    names = {algorithm.name for algorithm in algorithms}
    for name in names:
        if len(samplings) > 1 and name + NATURAL_SUFFIX in names:
            raise ValueError(
                f"The name {name + NATURAL_SUFFIX!r} is taken by {name!r} under natural sampling. "
                "Choose another: NAME=my_file.py:learn."
            )
