"""What each aid is worth, and what stock learners reach.

Usage: python -m benchmarks.contest [SUITE ...] [--out FOLDER]

docs/aids.md has the results. Each run is kept as a file in the folder, so a suite resumes.
"""

import argparse
import json
import runpy
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import torch
from stable_baselines3 import PPO, SAC

import baselines
from baselines.common.files import writable_folder, write_atomically
from harq_env import Link, Score, evaluate

FIRST_SEED = 200  # the defaults were tuned on seeds 10 to 99
SAC_STEPS = 150_000
EXAMPLE = Path(__file__).parents[1] / "examples" / "sb3_plugin.py"
NO_AID = {
    "headroom": False,
    "equal_start": False,
    "log_features": False,
    "weighted_buffer": False,
    "log_std_final": None,
}


class Entry(NamedTuple):
    """A way to train on an env. From a seed, it gives the scores after and before any shift."""

    env: str
    name: str
    seeds: int
    scores: Callable[[str, int], tuple[Score, Score]]


def trained(env: str, seed: int, **arguments: Any) -> tuple[Score, Score]:
    agent = baselines.train(Link.from_id(env), seed=seed, **arguments)
    return agent.score, agent.unshifted_score


def stock(kind: Any, sampling: str, steps: int, env: str, seed: int) -> tuple[Score, Score]:
    """A model with Stable-Baselines3's defaults, on one Gymnasium env, and with no shift."""
    model = kind("MlpPolicy", gym.make(f"harq/{env}-v0", sampling=sampling), seed=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This .* misses the outage target")
        score = evaluate(Link.from_id(env), model.learn(steps))
    return score, score


def aids() -> list[Entry]:
    ways = {
        "ppo": {},
        "example": {"algo": runpy.run_path(str(EXAMPLE))["learn"]},
        **{f"without-{aid}": {"hyperparameters": {aid: off}} for aid, off in NO_AID.items()},
        "without-any": {"hyperparameters": NO_AID},
        "natural": {"sampling": "natural", "steps": 300_000},
    }
    sac = partial(trained, algo="sac", steps=SAC_STEPS)
    return [
        *(
            Entry(env, name, 3, partial(trained, **arguments))
            for name, arguments in ways.items()
            for env in ("SoftFeedback", "Urllc")
        ),
        Entry("SoftFeedback", "sac", 3, sac),
        Entry(
            "SoftFeedback",
            "sac-without-weighted_buffer",
            3,
            partial(sac, hyperparameters={"weighted_buffer": False}),
        ),
    ]


def front_door() -> list[Entry]:
    return [
        Entry(
            "SoftFeedback", f"{kind.__name__}-{sampling}", 1, partial(stock, kind, sampling, steps)
        )
        for kind, steps, samplings in [
            (PPO, 100_000, ("rare_event", "natural")),
            (SAC, 12_000, ("natural", "rare_event")),
        ]
        for sampling in samplings
    ]


SUITES = {"aids": aids, "front-door": front_door}


def measured(entry: Entry, seed: int, file: Path) -> dict[str, Any]:
    if not file.exists():
        started = time.process_time()
        score, raw = entry.scores(entry.env, seed)
        run = {
            "met": score.meets_target,
            "gap": score.gap,
            "raw": raw.outage / raw.link.outage_target,
            "cpu_seconds": time.process_time() - started,
        }
        write_atomically(file, json.dumps(run))
    return json.loads(file.read_text())


def line(entry: Entry, runs: list[dict[str, Any]]) -> str:
    """The median and the span of the gap, and of the outage over the target before any shift."""

    def spread(name: str, form: str) -> str:
        values = [run[name] for run in runs]
        return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"

    met = f"{sum(run['met'] for run in runs)}/{len(runs)}"
    return (
        f"{entry.env} {entry.name}: met {met}, gap {spread('gap', '.2%')}, "
        f"raw {spread('raw', '.3g')}, seconds {spread('cpu_seconds', '.0f')}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; the default is all")
    parser.add_argument("--out", default="results/contest")
    arguments = parser.parse_args()
    for unknown in set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown!r}. Choose from {', '.join(SUITES)}.")
    torch.set_num_threads(1)
    for suite in arguments.suites or SUITES:
        folder = writable_folder(Path(arguments.out) / suite)
        for entry in SUITES[suite]():
            runs = [
                measured(entry, seed, folder / f"{entry.env}-{entry.name}-seed{seed}.json")
                for seed in range(FIRST_SEED, FIRST_SEED + entry.seeds)
            ]
            print(line(entry, runs), flush=True)


if __name__ == "__main__":
    main()
