"""Print the benchmarks as Markdown. The exit code is 1 if a figure misses its bar.

Usage: python -m benchmarks [TABLE ...]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.env_util import make_vec_env
from threadpoolctl import threadpool_limits

import baselines
from benchmarks.stepping import sb3_run, single_run, vector_run
from benchmarks.timing import cold, command_run, hardware, rates
from harq_env import Link, Schedule, Traffic, evaluate

ENV, QUEUE, ENVS = "harq/AckNack-v0", "harq/Queue-v0", 4096
IMPORTS = "import gymnasium as gym, baselines\nfrom harq_env import Link, Schedule, evaluate"
PRECISION, Z = 0.01, 1.96  # ±1% at 95%
RARE_EPISODES = 200_000
SCENARIOS, LOOPED_ENVS = ("Freshness", "Harvest", "LinkAdaptation", "TwoUsers"), 64
TEN_TIMES_THE_STATES = ("Freshness(oldest=400)", "Harvest(battery=169)")


class Line(NamedTuple):
    """A line of a table, and whether its figure is within its bar."""

    cells: tuple[str, ...]
    passed: bool


def ratio(what: str, own: str, peer: str, times: float, least: float) -> Line:
    return Line((what, own, peer, f"{times:,.{2 * (times < 10)}f}×", f"{least:g}×"), times >= least)


def vector_stepping() -> Iterator[Line]:
    rare = {"sampling": "rare_event"}
    cases = {  # the run, and its bar
        "AckNack": (vector_run(ENV, ENVS, 100), 0.6),
        "AckNack, `same_step`": (vector_run(ENV, ENVS, 60, autoreset_mode="same_step"), 0.35),
        "AckNack, rare events": (vector_run(ENV, ENVS, 36, **rare), 0.1),
        "LineOfSight, rare events": (vector_run("harq/LineOfSight-v0", ENVS, 24, **rare), 0.1),
        "SlowFading, rare events": (vector_run("harq/SlowFading-v0", ENVS, 24, **rare), 0.1),
    }
    cartpole, *ours = rates(
        vector_run("CartPole-v1", ENVS, 100), *(run for run, _ in cases.values())
    )
    yield Line(("native vector CartPole", f"{cartpole:,.0f}", "1×", ""), True)
    for (name, (_, least)), rate in zip(cases.items(), ours, strict=True):
        times = rate / cartpole
        yield Line((name, f"{rate:,.0f}", f"{times:.2f}×", f"{least:g}×"), times >= least)


def solving() -> Iterator[Line]:
    flags = (
        "--env SoftFeedback --blocklengths 16x5",
        "--env Urllc --feedback ack --correlation 0.9924",
        "--env SlowFading",
    )
    commands = [command_run(f"solve {each}") for each in ("", *flags)]
    plain, *others = (1 / rate for rate in rates(*commands, repeats=3))
    yield Line(("`harq solve`", f"{plain:.1f} s", "1×", ""), True)
    for each, seconds in zip(flags, others, strict=True):
        times = seconds / plain
        yield Line((f"`harq solve {each}`", f"{seconds:.1f} s", f"{times:.1f}×", "6×"), times <= 6)


def stepping() -> Iterator[Line]:
    pendulum, single = rates(single_run("Pendulum-v1", 3000), single_run(ENV, 3000))
    peer = f"Pendulum-v1, {pendulum:,.0f}/s"
    yield ratio("single env, resets included", f"{single:,.0f}/s", peer, single / pendulum, 0.6)

    looped, batched = rates(
        sb3_run(make_vec_env(ENV, 512, seed=0), 6), sb3_run(baselines.sb3_vec_env(Link()), 200)
    )
    peer = f"`make_vec_env`, {looped:,.0f}/s"
    yield ratio("`sb3_vec_env`, 512 envs", f"{batched:,.0f}/s", peer, batched / looped, 10)


def scoring() -> Iterator[Line]:
    link = Link()
    schedule = baselines.best_schedule(link)
    envs = gym.make_vec(ENV, ENVS)
    observations, _ = envs.reset(seed=0)

    def plain_episodes() -> int:
        nonlocal observations
        ended = 0
        for _ in range(150):
            observations, _, terminated, _, _ = envs.step(schedule.predict(observations)[0])
            ended += int(np.count_nonzero(terminated))
        return ended

    needed = (Z / PRECISION) ** 2 * (1 - link.outage_target) / link.outage_target
    plain = needed / rates(plain_episodes)[0]
    peer = f"plain Monte Carlo to ±1%, {plain:.0f} s"
    setup = f"{IMPORTS}\nschedule = Schedule(Link(), {schedule.powers.tolist()})"
    exact, _ = cold(setup, "evaluate(Link(), schedule)")
    yield ratio("exact score, cold", f"{exact:.3f} s", peer, plain / exact, 500)

    score = evaluate(link, schedule, "rare_event", RARE_EPISODES)
    reached = score.outage_interval[1] / score.outage - 1
    episodes = round(RARE_EPISODES * (reached / PRECISION) ** 2)
    rare, _ = cold(setup, f"evaluate(Link(), schedule, 'rare_event', {episodes})")
    yield ratio("rare-event score to ±1%, cold", f"{rare:.3f} s", peer, plain / rare, 100)


def limits() -> Iterator[Line]:
    def within(what: str, value: float, most: float, unit: str) -> Line:
        return Line((what, f"{value:.3g}{unit}", f"{most:g}{unit}"), value <= most)

    def growth(what: str, small: float, large: float) -> Line:
        return within(f"time for ten times the {what}", large / small, 12, "×")

    yield within("first `gym.make`", cold(IMPORTS, f"gym.make({ENV!r})")[0], 1, " s")
    optimum = "baselines.best_adaptive(Link(feedback='information'))"
    yield within("first `best_adaptive`", cold(IMPORTS, optimum)[0], 2, " s")

    longest = "Link(feedback='information', blocklengths='64x10', outage_target=1e-12)"
    seconds, _ = cold(IMPORTS, f"baselines.best_adaptive({longest})", repeats=1)
    yield within("`best_adaptive` at 64 rounds and a target of 1e-12", seconds, 60, " s")

    setup = f"{IMPORTS}\nschedule = Schedule(Link(), [0.5] * 5)"
    few, many = (
        cold(setup, f"evaluate(Link(), schedule, 'rare_event', {episodes})", repeats=1)
        for episodes in (10**6, 10**7)
    )
    yield within("peak memory, 1 million episodes", few[1], 500, " MB")
    yield within("peak memory, 10 million episodes", many[1], 500, " MB")
    schedule = Schedule(Link(), [0.5] * 5)
    small, large = rates(
        *(
            lambda n=n: evaluate(Link(), schedule, "rare_event", n).episodes
            for n in (50_000, 500_000)
        )
    )
    yield growth("episodes, from 50,000", 1 / small, 10 / large)

    runs = vector_run(ENV, ENVS, 50), vector_run(ENV, 10 * ENVS, 5)
    small, large = rates(*runs, repeats=200, pick=max)
    yield growth("envs, from 4,096", 1 / small, 10 / large)

    def exact_seconds(length: int) -> float:
        link = f"Link(blocklengths=[{length}] * 5, message_bits={4 * length})"
        return cold(IMPORTS, f"evaluate({link}, Schedule({link}, [0.5] * 5))")[0]

    times = {length: exact_seconds(length) for length in (10, 100, 1000, 10_000)}
    for length in (10, 100, 1000):
        yield growth(f"blocklength, from {length:,}", times[length], times[10 * length])


def first_calls() -> Iterator[Line]:
    for name in ("SlowFading", "Urllc", "TwoBit", "Deadline", "AnyLink"):
        make = cold(IMPORTS, f"gym.make('harq/{name}-v0')")[0]
        best, memory = 0.0, 0.0
        if name != "AnyLink":  # a range has no one optimum
            best, memory = cold(
                IMPORTS, f"baselines.best_adaptive(Link.from_id({name!r}))", repeats=1
            )
        optimum = f"{best:.2g} s, {memory:.0f} MB" if best else ""
        cells = (name, f"{make:.2g} s", optimum, "3 s; 10 s, 1,000 MB")
        yield Line(cells, make <= 3 and best <= 10 and memory <= 1000)


def queue() -> Iterator[Line]:
    cartpole, slots = rates(vector_run("CartPole-v1", ENVS, 100), vector_run(QUEUE, ENVS, 50))
    cells = f"{slots:,.0f}/s, {slots / cartpole:.2f}× CartPole", "at least 0.3×"
    yield Line(("4,096 envs", *cells), slots >= 0.3 * cartpole)

    plain, queued = (
        1 / rate for rate in rates(*map(command_run, ("solve", "solve --env Queue")), repeats=3)
    )
    cells = f"{queued:.1f} s, {queued / plain:.1f}× the paper's link", "at most 10×"
    yield Line(("`harq solve --env Queue`", *cells), queued <= 10 * plain)

    setup = f"{IMPORTS}\nfrom harq_env import Traffic\nqueue = Traffic.from_id('Queue')"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "agent.zip"
        baselines.train(Traffic.from_id("Queue"), steps=200_000, seed=10).save(path)
        loaded = f"{setup}\nagent = baselines.Agent.load({str(path)!r})"
        seconds, _ = cold(loaded, "evaluate(queue, agent, 'exact')")
    yield Line(("a network's exact score, cold", f"{seconds:.2f} s", "at most 1 s"), seconds <= 1)

    best = "baselines.best_adaptive(Traffic.from_id('Queue', latency=10))"
    seconds, memory = cold(setup, best, repeats=1)
    cells = f"{seconds:.0f} s, {memory:.0f} MB", "at most 1,000 MB"
    yield Line(("`best_adaptive` at a latency of 10", *cells), memory <= 1000)


def scenario_stepping() -> Iterator[Line]:
    for name in SCENARIOS:
        env_id = f"harq/{name}-v0"
        ours = vector_run(env_id, ENVS, 50, outage_penalty=0)
        ours(), ours()  # it calls `step` in each state that it has not yet met
        looped = vector_run(env_id, LOOPED_ENVS, 10, "sync", outage_penalty=0)
        cartpole, rate, loop = rates(vector_run("CartPole-v1", ENVS, 100), ours, looped)
        cells = name, f"{rate:,.0f}", f"{loop:,.0f}", f"{rate / cartpole:.2f}×", "0.2×"
        yield Line(cells, rate >= 0.2 * cartpole)


def scenario_optima() -> Iterator[Line]:
    plain = 1 / rates(command_run("solve"), repeats=3)[0]
    setup = f"{IMPORTS}\nfrom harq_env.scenarios import *"
    for scenario in (*(f"{name}()" for name in SCENARIOS), *TEN_TIMES_THE_STATES):
        seconds, memory = cold(setup, f"baselines.best_adaptive({scenario})", repeats=1)
        cells = f"`{scenario}`", f"{seconds:.1f} s", f"{seconds / plain:.1f}×", f"{memory:.0f} MB"
        if scenario in TEN_TIMES_THE_STATES:
            yield Line((*cells, ""), True)
        else:
            yield Line((*cells, "10×, 1,000 MB"), seconds <= 10 * plain and memory <= 1000)


def precision() -> Iterator[Line]:
    cases = {
        "five rounds, S = 4": (Link(pathloss_to_noise=4), RARE_EPISODES, 0.01),
        "five rounds, S = 12.6": (Link(pathloss_to_noise=12.6), RARE_EPISODES, 0.01),
        "five rounds, S = 139": (Link(pathloss_to_noise=139), RARE_EPISODES, 0.015),
        "16 rounds, S = 4": (
            Link(pathloss_to_noise=4, blocklengths=(10,) * 16),
            RARE_EPISODES,
            0.05,
        ),
        "SlowFading": (Link.from_id("SlowFading"), 10**6, 0.02),
    }
    for name, (link, episodes, most) in cases.items():
        score = evaluate(link, Schedule(link, [1] * link.rounds), "rare_event", episodes)
        width = score.outage_interval[1] / score.outage - 1
        cells = (name, f"{episodes:,}", f"{score.outage:.2e}", f"±{width:.2%}", f"±{most:.1%}")
        yield Line(cells, width <= most)


def show(headings: tuple[str, ...], lines: list[Line]) -> bool:
    """Print a table, and return whether every figure is within its bar."""
    marked = [(*line.cells[:-1], line.cells[-1] + " MISSED" * (not line.passed)) for line in lines]
    for cells in (headings, ("---",) * len(headings), *marked):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
    return all(line.passed for line in lines)


TABLES = {
    "vector": (("4,096 envs", "steps a second", "ratio", "at least"), vector_stepping),
    "speed": (("what", "ours", "beside", "ratio", "at least"), lambda: [*stepping(), *scoring()]),
    "solve": (("command", "time", "ratio", "at most"), solving),
    "limits": (("what", "measured", "at most"), limits),
    "first-calls": (("env", "first `gym.make`", "first `best_adaptive`", "at most"), first_calls),
    "queue": (("Queue", "measured", "bar"), queue),
    "scenario-envs": (
        ("4,096 envs", "steps a second", "in a `SyncVectorEnv`", "beside CartPole", "at least"),
        scenario_stepping,
    ),
    "scenario-optima": (
        ("first `best_adaptive`", "time", "beside `harq solve`", "memory", "at most"),
        scenario_optima,
    ),
    "precision": (
        ("rare events at full power", "episodes", "outage", "95% interval", "at most"),
        precision,
    ),
}


def main(names: list[str]) -> int:
    for unknown in set(names) - set(TABLES):
        sys.exit(f"There is no table {unknown!r}. Choose from {', '.join(TABLES)}.")
    print(f"{hardware()}\n")
    chosen = [TABLES[name] for name in names or TABLES]
    with threadpool_limits(1):
        passed = [show(headings, [*lines()]) for headings, lines in chosen]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
