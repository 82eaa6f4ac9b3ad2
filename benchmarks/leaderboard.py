"""The leaderboard: our published runs, the tables of docs/results.md, and every run in one CSV.

Usage: python -m benchmarks.leaderboard [BOARD ...]   runs those boards, or all of them
       python -m benchmarks.leaderboard --tables      only writes the CSV and prints the tables

Each board is one call of `compare`. Its result folder is named after the source's last commit, so
an interrupted run resumes, and a run of other code is never reused.
"""

import argparse
import csv
import io
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import baselines
from baselines.common.files import write_atomically
from baselines.common.grouping import grouped
from baselines.results import published
from baselines.results.rows import over_seeds
from benchmarks.timing import processor
from harq_env.registry import QUEUES, SCENARIOS, short_name

ROOT = Path(__file__).parent.parent
SOURCE = ("harq_env", "baselines", f":!{published.FOLDER.relative_to(ROOT)}")
OF_THE_RECORD = ("cpu_seconds", "commit", "processor")
COLUMNS = (
    *("track", "env", "policy", "seed", "steps_taken", "energy", "outage", "objective", "kept"),
    *("meets_target", "gap", "charged_gap", "training_cost", "training_cost_rate"),
    *("unshifted_energy", "unshifted_outage", *OF_THE_RECORD),
    *("pathloss_to_noise", "message_bits", "outage_target"),  # they tell AnyLink's links apart
)
SEEDS = list(range(200, 205))  # the defaults were tuned on seeds 10 to 99
EVERY_SCENARIO = [short_name(env_id) for env_id in SCENARIOS]
QUICK_ENVS = ["AckNack", "SoftFeedback", "UltraReliable", "LineOfSight", "Urllc", "Ldpc"]
RICH_ENVS = ["SlowFading", "TwoBit", "AnyLink", "Deadline"]

Line = dict[str, Any]


def stock_ppo(task: baselines.Task) -> Any:
    """Stable-Baselines3's PPO as a newcomer writes it: its defaults, one env, and no aid."""
    from stable_baselines3 import PPO

    return PPO("MlpPolicy", task.make(), seed=task.seed, device="cpu").learn(task.steps)


class Board(NamedTuple):
    track: str
    envs: list[str]
    algos: list[Any]


# The slow learners are kept to a few envs of the least budget, for the time that they take.
BOARDS = {
    "unaided": Board("unaided", ["SoftFeedback", "Queue"], ["ppo_lagrangian"]),
    "scenarios": Board("unaided", EVERY_SCENARIO, ["ppo_lagrangian"]),
    "quick-links": Board("guided", QUICK_ENVS, ["ppo", "a2c"]),
    "rich-links": Board("guided", RICH_ENVS, ["ppo", "a2c"]),
    "queues": Board("guided", [short_name(env_id) for env_id in QUEUES], ["ppo", "a2c"]),
    "off-policy": Board("guided", QUICK_ENVS, ["sac", "td3"]),
    "unpriced": Board(
        "unpriced",
        ["SoftFeedback", "UltraReliable", "Urllc", "Deadline", "ReliableQueue"],
        ["ppo_lagrangian"],
    ),
    "stock": Board("guided", ["SoftFeedback"], [stock_ppo]),
}


def source_commit() -> str:
    """The last commit that changed the source, which must have no other changes."""

    def git(*arguments: str) -> str:
        command = ["git", *arguments, "--", *SOURCE]
        return subprocess.check_output(command, cwd=ROOT, text=True).strip()

    if changed := git("status", "--short"):
        sys.exit(f"Each row names its commit, so commit these changes first:\n{changed}")
    return git("log", "-1", "--format=%h")


def run(name: str, out: Path, jobs: int | None) -> None:
    """Run one board, and store it in the package."""
    (track, envs, algos), commit = BOARDS[name], source_commit()
    done = baselines.compare(envs, algos, SEEDS, track=track, out=out / commit / name, jobs=jobs)
    content = published.board_bytes(done, commit=commit, processor=processor())
    published.FOLDER.mkdir(exist_ok=True)
    write_atomically(published.FOLDER / f"{name}{published.SUFFIX}", content)


def published_lines() -> list[Line]:
    """The CSV line of every published run, in the order of the boards."""
    boards = {board.folder.name: board for board in published.published_boards()}
    lines = []
    for board in filter(None, (boards.get(name + published.SUFFIX) for name in BOARDS)):
        rows = [row for rows in board.by_case.values() for row in rows]
        for row, line in zip(rows, board.rows, strict=True):
            if row.kind == "agent":
                made = {name: (row.training or {}).get(name) for name in OF_THE_RECORD}
                lines.append(line | made)
    return lines


def csv_text(lines: list[Line]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def gap_and_misses(lines: list[Line]) -> tuple[str, str]:
    """The charged gap as a report ranks by it, and how many runs meet the target."""
    runs = grouped(lines, lambda line: line["seed"]).values()  # a range has a line for each link
    met = sum(all(line["meets_target"] for line in run) for run in runs)
    gap = over_seeds(statistics.fmean(line["charged_gap"] for line in run) for run in runs)
    return f"{gap:.2%}", f"{met} of {len(runs)}"


def guided_table(lines: list[Line]) -> list[list[str]]:
    """A column for each algorithm. In parentheses is the outage before the shift."""

    def cell(own: list[Line]) -> str:
        gap, met = gap_and_misses(own)
        raw = over_seeds(line["unshifted_outage"] / line["outage_target"] for line in own)
        return f"{gap} ({raw:.3g})" + ("" if all(x["meets_target"] for x in own) else f", {met}")

    policies = list(grouped(lines, lambda line: line["policy"]))
    table = [["env", "steps", *policies]]
    for env, here in grouped(lines, lambda line: line["env"]).items():
        own = grouped(here, lambda line: line["policy"])
        cells = [cell(own[policy]) if policy in own else "" for policy in policies]
        table.append([short_name(env), f"{here[0]['steps']:,}", *cells])
    return table


def cost_table(lines: list[Line]) -> list[list[str]]:
    """A line for each env and algorithm, with the cost of learning where it was counted."""
    table = [["env", "policy", "steps", "charged gap", "meet the target", "cost of learning"]]
    for (env, policy), own in grouped(lines, lambda line: (line["env"], line["policy"])).items():
        cost = over_seeds(line["training_cost"] for line in own)
        rate = over_seeds(line["training_cost_rate"] for line in own)
        counted = "" if cost is None else f"{cost:,.0f}" + (f" ({rate:.3g}×)" if rate else "")
        steps = f"{own[0]['steps']:,}"
        table.append([short_name(env), policy, steps, *gap_and_misses(own), counted])
    return table


def markdown(table: list[list[str]]) -> str:
    lines = [table[0], ["---"] * len(table[0]), *table[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("boards", nargs="*", help=f"of {', '.join(BOARDS)}; the default is all")
    parser.add_argument("--tables", action="store_true", help="run nothing")
    parser.add_argument("--out", type=Path, default="results/leaderboard")
    parser.add_argument("--jobs", type=int, help="runs at a time; the default is one per core")
    arguments = parser.parse_args()
    if arguments.tables and arguments.boards:
        parser.error("--tables runs nothing, and shows every board. Leave out the names.")
    if unknown := [name for name in arguments.boards if name not in BOARDS]:
        parser.error(f"there is no board {unknown[0]!r}. Choose from {', '.join(BOARDS)}.")
    for name in [] if arguments.tables else arguments.boards or BOARDS:
        run(name, arguments.out, arguments.jobs)
    lines = published_lines()
    write_atomically(ROOT / "docs" / "leaderboard.csv", csv_text(lines))
    for track, here in grouped(lines, lambda line: line["track"]).items():
        table = guided_table(here) if track == "guided" else cost_table(here)
        print(f"{track}\n\n{markdown(table)}\n")


if __name__ == "__main__":
    main()
