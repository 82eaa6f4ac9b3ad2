"""How close the built-in learners come to the optimum in the shipped scenarios.

Usage: python -m benchmarks.scenario_learning [SCENARIO ...]

A run's CPU time is that of `train`, with its learning curve and its exact score. The optimum is
solved before the runs, and is not counted.
"""

import argparse
import statistics
import time
from typing import NamedTuple

import baselines
from baselines.kinds import kind_of
from harq_env import Scenario, Score, scenarios
from harq_env.making import checked_problem

SEEDS = (200, 201, 202, 203, 204)  # the defaults were tuned on seeds 10 to 99


class Runs(NamedTuple):
    """One algorithm on one track. None is the default algorithm."""

    algo: str | None
    track: str
    seeds: tuple[int, ...]


RUNS = {
    "TwoUsers": [Runs(None, "unaided", SEEDS)],
    "Freshness": [
        Runs(None, "unaided", SEEDS),
        *(Runs(algo, "guided", SEEDS[:1]) for algo in ("ppo", "a2c", "dqn")),
    ],
    "Harvest": [Runs(None, "unaided", SEEDS[:3])],
    "LinkAdaptation": [Runs(None, "unaided", SEEDS[:3])],
}


def figures(scenario: Scenario, score: Score) -> str:
    """The objective, its gap, and what is kept over its limit."""
    goal = scenario.goal
    gap = "unknown" if score.gap is None else f"{score.gap:.2%}"
    text = f"{goal.objective} {score.objective:.5g} ({score.method}), gap {gap}"
    if score.kept is None:
        return text
    return f"{text}, {score.kept / goal.limit:.4f} of the limit" + " MISSED" * (
        not score.meets_target
    )


def measure(scenario: Scenario, runs: Runs) -> None:
    """Print a line for each seed, and one for them all."""
    scores = []
    for seed in runs.seeds:
        started = time.process_time()
        agent = baselines.train(scenario, runs.algo, seed=seed, track=runs.track)
        seconds = time.process_time() - started
        scores.append(agent.score)
        name = f"{agent.training['algo']}, {runs.track}, seed {seed}"
        print(f"  {name}: {figures(scenario, agent.score)}, {seconds:.0f} s", flush=True)
    gaps = [score.gap for score in scores if score.gap is not None]
    if len(gaps) > 1:
        met = sum(bool(score.meets_target) for score in scores)
        print(f"  median gap {statistics.median(gaps):.2%}; {met} of {len(scores)} meet the goal")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(RUNS)}; the default is all")
    names = parser.parse_args().names or list(RUNS)
    for name in names:
        if name not in RUNS:
            parser.error(f"there is not a scenario {name!r}. Choose from {', '.join(RUNS)}.")
    for name in names:
        scenario = getattr(scenarios, name)()
        print(f"{name}: {scenario.goal}")
        for baseline in kind_of(checked_problem(scenario)).baselines():
            if baseline.score:
                print(f"  {baseline.name}: {figures(scenario, baseline.score)}", flush=True)
        for runs in RUNS[name]:
            measure(scenario, runs)


if __name__ == "__main__":
    main()
