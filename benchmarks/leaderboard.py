"""The leaderboard: the tables of docs/results.md, and every run in one CSV.

Usage: python -m benchmarks.leaderboard [--out FOLDER]

Each board is one call of `compare`, with a result folder of its own, so an interrupted run resumes.
"""

import argparse
import csv
import io
import statistics
from pathlib import Path
from typing import Any, NamedTuple

import baselines
from baselines.common.files import write_atomically
from baselines.common.grouping import grouped
from harq_env.registry import ENVIRONMENTS, short_name

COLUMNS = (
    *("track", "env", "policy", "seed", "steps_taken", "energy", "outage", "meets_target", "gap"),
    *("unshifted_energy", "unshifted_outage", "seconds"),
    *("pathloss_to_noise", "message_bits", "outage_target"),  # they tell AnyLink's links apart
)
EVERY_ENV = [short_name(env_id) for env_id in ENVIRONMENTS]
QUICK_ENVS = ["AckNack", "SoftFeedback", "UltraReliable", "LineOfSight", "Urllc", "Ldpc"]


def stock_ppo(task: baselines.Task) -> Any:
    """Stable-Baselines3's PPO as a newcomer writes it: its defaults, one env, and no aid."""
    from stable_baselines3 import PPO

    return PPO("MlpPolicy", task.make(), seed=task.seed, device="cpu").learn(task.steps)


class Board(NamedTuple):
    track: str
    envs: list[str]
    algos: list[Any]
    seeds: range = range(100, 105)  # the defaults were tuned on seeds 10 to 99


# The slow learners are kept to a few envs of the least budget, for the time that they take.
BOARDS = {
    "on-policy": Board("guided", EVERY_ENV, ["ppo", "a2c"]),
    "off-policy": Board("guided", QUICK_ENVS, ["sac", "td3"]),
    "stock": Board("guided", ["SoftFeedback"], [stock_ppo]),
    "unpriced": Board(
        "unpriced",
        ["SoftFeedback", "UltraReliable", "Urllc", "Deadline"],
        ["ppo_lagrangian"],
        range(110, 120),  # misses on seeds 100 to 109 led to a change, so those are not fresh
    ),
    "unaided": Board("unaided", ["SoftFeedback", "Queue"], ["ppo_lagrangian"]),
}


def cell(rows: list[dict[str, Any]]) -> str:
    """The median gap over the seeds, and the median outage over the target before any shift."""
    runs = grouped(rows, lambda row: row["seed"]).values()  # on a range, a row for each test link
    met = sum(all(row["meets_target"] for row in run) for run in runs)
    if any(row["gap"] is None for row in rows):
        return "failed"
    gap = statistics.median(statistics.fmean(row["gap"] for row in run) for run in runs)
    raw = statistics.median(row["unshifted_outage"] / row["outage_target"] for row in rows)
    return f"{gap:.2%} ({raw:.3g})" + (f", met {met}/{len(runs)}" if met < len(runs) else "")


def table(rows: list[dict[str, Any]]) -> str:
    policies = list(grouped(rows, lambda row: row["policy"]))
    lines = [["env", "steps", *policies], ["---"] * (len(policies) + 2)]
    for env, here in grouped(rows, lambda row: row["env"]).items():
        own = grouped(here, lambda row: row["policy"])
        cells = [cell(own[policy]) if policy in own else "" for policy in policies]
        lines.append([short_name(env), f"{here[0]['steps']:,}", *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default="results/leaderboard")
    out, rows = parser.parse_args().out, []
    for name, (track, envs, algos, seeds) in BOARDS.items():
        done = baselines.compare(envs, algos, list(seeds), track=track, out=out / name)
        rows += [row for row in done.rows if row["seed"] is not None]
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(out / "leaderboard.csv", text.getvalue())
    for track, here in grouped(rows, lambda row: row["track"]).items():
        print(f"{track}\n\n{table(here)}\n")


if __name__ == "__main__":
    main()
