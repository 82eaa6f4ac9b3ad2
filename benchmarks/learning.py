"""How close the default agents come to the optimum.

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
from baselines.files import writable_folder, write_atomically
from harq_env import Link, LinkRange, calibrate, evaluate
from harq_env.optimum import optimum, why_no_optimum

SEEDS = (0, 1, 2)  # the defaults were tuned on seeds from 10 up
RANDOM_LINKS, RANDOM_SEED = 20, 0
RANGE_LINKS, RANGE_SEED = 8, 0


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
RELEASED = ("AckNack", "SoftFeedback", "UltraReliable", "LineOfSight", "SlowFading")


class Trial(NamedTuple):
    """One algorithm on one link, over some seeds."""

    name: str
    link: Link | LinkRange
    algo: str = "ppo"
    seeds: tuple[int, ...] = SEEDS
    steps: int | None = None
    sampling: str = "rare_event"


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


def on_envs(names: tuple[str, ...], algos: tuple[str, ...], **settings: Any) -> list[Trial]:
    return [Trial(name, Link.from_id(name), algo, **settings) for name in names for algo in algos]


SUITES = {
    "deployed": lambda: [
        Trial(name, link, algo) for algo in ("ppo", "a2c") for name, link in DEPLOYED.items()
    ],
    "released": lambda: on_envs(RELEASED, ("ppo", "a2c")),
    "random": random_trials,
    "off-policy": lambda: on_envs(("UltraReliable", "Urllc"), ("sac", "td3")),
    "models": lambda: [Trial(name, link) for name, link in MODELS.items()],
    "harder": lambda: [
        *on_envs(("TwoBit", "Deadline"), ("ppo",)),
        Trial("AnyLink", LinkRange.from_id("AnyLink")),
    ],
    "budget": lambda: on_envs(RELEASED[:2], ("ppo",), seeds=(0, 1, 2, 3, 4), steps=400_000),
    "natural": lambda: on_envs(RELEASED[:2], ("ppo",), sampling="natural"),
}


def outcome(link: Link, score: Any, unshifted: Any) -> dict[str, Any]:
    """The gap is to the best policy found, even where that is not certified as the optimum."""
    best = None if why_no_optimum(link) else optimum(link)
    return {
        "link": link.to_dict(),
        "energy": score.energy,
        "met": score.meets_target,
        "gap": best and score.energy / best.energy - 1,
        "certified": best and best.certified,
        "raw": unshifted.outage / link.outage_target,
    }


def measured(trial: Trial, seed: int) -> dict[str, Any]:
    started = time.process_time()
    agent = baselines.train(trial.link, trial.algo, trial.steps, seed, trial.sampling)
    seconds = time.process_time() - started
    if isinstance(trial.link, Link):
        outcomes = [outcome(trial.link, agent.score, agent.unshifted_score)]
    else:
        outcomes = [
            outcome(link, evaluate(link, calibrate(link, agent)), evaluate(link, agent))
            for link in trial.link.sample(RANGE_LINKS, RANGE_SEED)
        ]
    return {"outcomes": outcomes, "steps": agent.steps, "cpu_seconds": seconds}


def line(trial: Trial, runs: list[dict[str, Any]]) -> str:
    """Each seed's gap (in a range, its mean and worst), and the span of raw outage over target."""

    def gap_text(outcomes: list[dict[str, Any]]) -> str:
        gaps = [each["gap"] for each in outcomes]
        if None in gaps:
            return f"E={outcomes[0]['energy']:.4g}"
        worst = f"/{max(gaps):.2%}" if len(gaps) > 1 else ""
        return f"{statistics.mean(gaps):.2%}{worst}"

    every = [each for run in runs for each in run["outcomes"]]
    raw = [each["raw"] for each in every]
    marks = "" if all(each["met"] for each in every) else " MISSED"
    marks += "" if all(each["certified"] for each in every) else " uncertified"
    gaps = " ".join(gap_text(run["outcomes"]) for run in runs)
    seconds = statistics.median(run["cpu_seconds"] for run in runs)
    span = f"raw {min(raw):.2f} to {max(raw):.2f}"
    return f"{trial.name:14}{trial.algo}  {gaps}  {span}  {seconds:.0f} s{marks}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; the default is all")
    parser.add_argument("--out", default="results/learning")
    arguments = parser.parse_args()
    for unknown in set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown!r}. Choose from {', '.join(SUITES)}.")
    for suite in arguments.suites or SUITES:
        folder = writable_folder(Path(arguments.out) / suite)
        print(f"{suite}:", flush=True)
        for trial in SUITES[suite]():
            files = [folder / f"{trial.name}-{trial.algo}-seed{seed}.json" for seed in trial.seeds]
            for seed, file in zip(trial.seeds, files, strict=True):
                if not file.exists():
                    write_atomically(file, json.dumps(measured(trial, seed)))
            print(line(trial, [json.loads(file.read_text()) for file in files]), flush=True)


if __name__ == "__main__":
    main()
