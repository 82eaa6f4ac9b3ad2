"""Which agents a comparison trains, and in which order. On a link, all get one budget."""

import itertools
from collections.abc import Mapping
from typing import Any

from baselines.agents.tracks import Track
from baselines.common.grouping import grouped
from baselines.comparison.algorithms import Algorithm
from baselines.comparison.jobs import TrainingJob
from baselines.comparison.variants import check_all_reach, variants_of
from baselines.results.cases import Case
from baselines.results.rows import NATURAL_SUFFIX
from baselines.training.settings import checked_settings
from harq_env.problem import Problem


def training_jobs(
    cases: list[Case],
    algorithms: list[Algorithm] | None,
    seeds: list[int],
    track: Track,
    *,
    samplings: list[str],
    steps: int | None = None,
    shift: bool | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
) -> list[TrainingJob]:
    """Every run, seed by seed: a comparison that is cut short has each algorithm on each link.

    With no `samplings`, or with None for the algorithms, each problem has its track's.
    """
    problems, jobs, changes = grouped(cases, lambda case: case.problem), [], hyperparameters or {}
    chosen = {x: _usual(track, x) if algorithms is None else algorithms for x in problems}
    everywhere = [algorithm for here in chosen.values() for algorithm in here]
    check_all_reach(everywhere, changes)
    _check_names(everywhere, samplings)
    runs = [
        (seed, problem, variant, asked)
        for seed, problem in itertools.product(seeds, problems)
        for algorithm in chosen[problem]
        for variant in variants_of(algorithm, changes)
        for asked in samplings or [""]
    ]
    for seed, problem, (name, (_, learner), own_changes), asked in runs:
        sampling = asked or track.on(problem).sampling
        if sampling == "natural" and len(samplings) > 1:
            name += NATURAL_SUFFIX
        plugin = None if isinstance(learner, str) else learner
        settings = checked_settings(
            problem,
            plugin.unpack if plugin else learner,  # any function stands for one that is not loaded
            track.name,
            steps=track.budget(problem, sampling) if steps is None else steps,
            seed=seed,
            sampling=asked or None,
            shift=shift,
            hyperparameters=own_changes,
        )
        if plugin:
            settings = settings._replace(algo=plugin.function)
        jobs.append(TrainingJob(tuple(problems[problem]), name, settings, plugin))
    return jobs


def _usual(track: Track, problem: Problem) -> list[Algorithm]:
    name = track.on(problem).algo
    return [Algorithm(name, name)]


def _check_names(algorithms: list[Algorithm], samplings: list[str]) -> None:
    names = {algorithm.name for algorithm in algorithms}
    for name in names:
        if len(samplings) > 1 and name + NATURAL_SUFFIX in names:
            raise ValueError(
                f"The name {name + NATURAL_SUFFIX!r} is taken by {name!r} under natural sampling. "
                "Choose another: NAME=my_file.py:learn."
            )
