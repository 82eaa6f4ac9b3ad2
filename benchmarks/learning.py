"""How close the default agents come to the optimum, on links that the leaderboard lacks.

Usage: python -m benchmarks.learning [SUITE ...] [--out FOLDER]

Each run is kept as a file in the folder, so an interrupted suite resumes.
"""

import argparse
import dataclasses
import json
import math
import statistics
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import baselines
from baselines.common.files import writable_folder, write_atomically
from harq_env import Link
from harq_env.kinds import model_of
from harq_env.optimum import optimum

SEEDS = (200, 201, 202)  # the defaults were tuned on seeds 10 to 99
RANDOM_LINKS, RANDOM_SEED = 20, 0


def link_of(ratio: float, bits: float, lengths: list[int], target: float, **fields: Any) -> Link:
    return Link(
        pathloss_to_noise=ratio,
        message_bits=bits,
        blocklengths=tuple(lengths),
        outage_target=target,
        **{"feedback": "information", **fields},
    )


DEPLOYED = {
    "urllc": link_of(1746, 256, [288] * 4, 1e-5, max_power=0.1995, antennas=2),
    "urllc-ack": link_of(1746, 256, [288] * 4, 1e-5, max_power=0.1995, antennas=2, feedback="ack"),
    "broadband": link_of(300, 4000, [1200] * 4, 1e-3, antennas=4),
    "coverage": link_of(1, 100, [400] * 8, 1e-3),
    "nine-nines": link_of(1000, 40, [10] * 5, 1e-9),
    "factory": link_of(200, 256, [144] * 3, 1e-6, rician_k=10),
    "near": link_of(10_000, 40, [10] * 5, 1e-4),
    "two-rounds": link_of(3000, 160, [84] * 2, 1e-5),
}
MODELS = {
    "chase": link_of(100, 40, [10] * 5, 1e-4, combining="chase"),
    "false-acks": link_of(400, 40, [10] * 5, 1e-4, false_ack=1e-3),
    "circuit-power": link_of(23, 40, [10] * 5, 1e-4, circuit_power=1),
}


class Trial(NamedTuple):
    """One algorithm on one link, over some seeds."""

    name: str
    link: Link
    algo: str = "ppo"
    seeds: tuple[int, ...] = SEEDS


def random_link(rng: np.random.Generator) -> Link:
    """A feasible link, whose cap lies 1 to 35 dB above its equal power."""

    def log_uniform(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    rounds, length = int(rng.integers(2, 9)), round(log_uniform(10, 2000))
    strong = link_of(
        1e9,
        round(length * log_uniform(0.5, 4)),
        [length] * rounds,
        float(f"{log_uniform(1e-9, 1e-2):.0e}"),
        antennas=int(rng.integers(1, 5)),
        rician_k=int(rng.choice([0, rng.integers(1, 11)])),
        feedback=str(rng.choice(["ack", "information"])),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Even a millionth of max_power")
        needed = strong.pathloss_to_noise * baselines.equal_power(strong).powers[0]
    ratio = needed * 10 ** (rng.uniform(1, 35) / 10)
    return dataclasses.replace(strong, pathloss_to_noise=float(f"{ratio:.3g}"))


def random_trials() -> list[Trial]:
    rng = np.random.default_rng(RANDOM_SEED)
    return [
        Trial(f"random-{n + 1}", random_link(rng), seeds=(SEEDS[n % len(SEEDS)],))
        for n in range(RANDOM_LINKS)
    ]


SUITES = {
    "deployed": lambda: [
        Trial(name, link, algo) for algo in ("ppo", "a2c") for name, link in DEPLOYED.items()
    ],
    "random": random_trials,
    "models": lambda: [Trial(name, link) for name, link in MODELS.items()],
}


def measured(trial: Trial, seed: int) -> dict[str, Any]:
    """The gap is to the best policy found, even where that is not certified as the optimum."""
    link, started = trial.link, time.process_time()
    agent = baselines.train(link, trial.algo, seed=seed)
    seconds, best = time.process_time() - started, optimum(model_of(link))
    return {
        "link": link.to_dict(),
        "met": agent.score.meets_target,
        "gap": agent.score.energy / best.energy - 1,
        "certified": best.certified,
        "raw": agent.unshifted_score.outage / link.outage_target,
        "cpu_seconds": seconds,
    }


def line(name: str, runs: list[dict[str, Any]], gaps: str) -> str:
    """The gaps, and the span of the raw outage over the target."""
    raw = [run["raw"] for run in runs]
    marks = "" if all(run["met"] for run in runs) else " MISSED"
    marks += "" if all(run["certified"] for run in runs) else " uncertified"
    seconds = statistics.median(run["cpu_seconds"] for run in runs)
    return f"{name:19}{gaps}  raw {min(raw):.2f} to {max(raw):.2f}  {seconds:.0f} s{marks}"


def run_suite(trials: list[Trial], folder: Path) -> None:
    """Print a line for each trial, and then one for each algorithm."""
    by_algo: dict[str, list[dict[str, Any]]] = {}
    for trial in trials:
        files = [folder / f"{trial.name}-{trial.algo}-seed{seed}.json" for seed in trial.seeds]
        for seed, file in zip(trial.seeds, files, strict=True):
            if not file.exists():
                write_atomically(file, json.dumps(measured(trial, seed)))
        runs = [json.loads(file.read_text()) for file in files]
        by_algo.setdefault(trial.algo, []).extend(runs)
        each = " ".join(f"{run['gap']:.2%}" for run in runs)
        print(line(f"{trial.name} {trial.algo}", runs, each), flush=True)
    for algo, runs in by_algo.items():
        gaps = [run["gap"] for run in runs]
        print(
            line(
                f"all {algo}", runs, f"median {statistics.median(gaps):.2%}, worst {max(gaps):.2%}"
            )
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; the default is all")
    parser.add_argument("--out", default="results/learning")
    arguments = parser.parse_args()
    for unknown in set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown!r}. Choose from {', '.join(SUITES)}.")
    for suite in arguments.suites or SUITES:
        print(f"{suite}:", flush=True)
        run_suite(SUITES[suite](), writable_folder(Path(arguments.out) / suite))


if __name__ == "__main__":
    main()
