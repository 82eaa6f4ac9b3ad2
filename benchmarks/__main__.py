"""Print every benchmark as Markdown. The exit code is 1 if a figure misses its bar."""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.env_util import make_vec_env
from threadpoolctl import threadpool_limits

import baselines
from benchmarks.stepping import sb3_run, single_run, vector_run
from benchmarks.timing import cold, hardware, rates
from harq_env import Link, Schedule, evaluate

ENV = "harq/AckNack-v0"
IMPORTS = "import gymnasium as gym, baselines\nfrom harq_env import Link, Schedule, evaluate"
PRECISION, Z = 0.01, 1.96  # ±1% at 95%
RARE_EPISODES = 200_000


class Line(NamedTuple):
    """A line of a table, and whether its figure is within its bar."""

    cells: tuple[str, ...]
    passed: bool


def ratio(what: str, own: str, peer: str, times: float, least: float) -> Line:
    return Line((what, own, peer, f"{times:,.{2 * (times < 10)}f}×", f"{least:g}×"), times >= least)


def stepping() -> Iterator[Line]:
    cartpole, natural, rare = rates(
        vector_run("CartPole-v1", 4096, 150),
        vector_run(ENV, 4096, 150),
        vector_run(ENV, 4096, 60, sampling="rare_event"),
    )
    peer = f"native vector CartPole, {cartpole:,.0f}/s"
    yield ratio("vector env, 4,096 envs", f"{natural:,.0f}/s", peer, natural / cartpole, 0.6)
    yield ratio("the same, rare-event sampling", f"{rare:,.0f}/s", peer, rare / cartpole, 0.1)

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
    envs = gym.make_vec(ENV, 4096)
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

    small, large = rates(vector_run(ENV, 4096, 200), vector_run(ENV, 40_960, 20))
    yield growth("envs, from 4,096", 1 / small, 10 / large)

    def exact_seconds(length: int) -> float:
        link = f"Link(blocklengths=[{length}] * 5, message_bits={4 * length})"
        return cold(IMPORTS, f"evaluate({link}, Schedule({link}, [0.5] * 5))")[0]

    times = {length: exact_seconds(length) for length in (10, 100, 1000, 10_000)}
    for length in (10, 100, 1000):
        yield growth(f"blocklength, from {length:,}", times[length], times[10 * length])


def first_calls() -> Iterator[Line]:
    for name in ("SlowFading", "Urllc", "TwoBit", "Deadline", "AnyLink"):
        make = cold(IMPORTS, f"gym.make('harq/{name}-v0')", repeats=1)[0]
        best, memory = 0.0, 0.0
        if name != "AnyLink":  # a range has no one optimum
            best, memory = cold(
                IMPORTS, f"baselines.best_adaptive(Link.from_id({name!r}))", repeats=1
            )
        optimum = f"{best:.2g} s, {memory:.0f} MB" if best else ""
        cells = (name, f"{make:.2g} s", optimum, "3 s; 10 s, 1,000 MB")
        yield Line(cells, make <= 3 and best <= 10 and memory <= 1000)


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


if __name__ == "__main__":
    print(f"{hardware()}\n")
    with threadpool_limits(1):
        fast = show(("what", "ours", "beside", "ratio", "at least"), [*stepping(), *scoring()])
        bounded = show(("what", "measured", "at most"), [*limits()])
        quick = show(
            ("env", "first `gym.make`", "first `best_adaptive`", "at most"), [*first_calls()]
        )
        headings = ("rare events at full power", "episodes", "outage", "95% interval", "at most")
        precise = show(headings, [*precision()])
    sys.exit(0 if fast and bounded and quick and precise else 1)
