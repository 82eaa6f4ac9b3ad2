"""A made-up comparison for each kind of report."""

import dataclasses
import itertools

import numpy as np

from baselines.comparison.links import cases_of
from baselines.comparison.references import reference_of
from baselines.kinds.profiles import Profile
from baselines.results.cases import Case
from baselines.results.rows import Row
from harq_env import Goal, Link, LinkRange, Traffic, evaluate
from tests.reports.made_up import (
    AWKWARD_NAMES,
    CASE,
    comparison,
    reference,
    row,
    run,
    score,
    with_delays,
)
from tests.scenarios.models import scenario_of

RADIO = {"pathloss": "110 dB", "message_bits": "32B", "blocklengths": "5x288", "antennas": 2}
LAW = (0.6, 0.3, 0.09, 0.009, 0.001)


def adaptive(axis, values, level, **tables):
    powers = level * np.outer(np.arange(1, 6), 0.1 + values / values.max())
    return Profile(axis, values, powers, **{name: powers * x for name, x in tables.items()})


def _with_agents(case, best, learned):
    """Several baselines and seeds lie far off the scale, in the same corner."""
    rows = [*reference(case).rows, row("gp_bound", 14, 6e-5, case, "baseline", note="a note")]
    rows += [row(name, 900, 1e-20, case, "baseline") for name in ("max_power", "equal_power")]
    for name, energies in {"ppo": (10.2, 10.4, 800), "sac": (11, 12, 13)}.items():
        facts = {"profile": learned, "shift": 0.1, "unshifted_score": score(700, 1e-19, case)}
        rows += [run(name, x, 1e-4 if x < 99 else 1e-21, case, **facts) for x in energies]
    law = np.resize(LAW, len(rows[0].score.delay_values))
    rows = [
        with_delays(x, *(law**n / np.sum(law**n))) for n, x in zip(itertools.count(1, 0.1), rows)
    ]
    return comparison(rows, {case: reference(case)._replace(profile=best)})


def link():
    case = Case(CASE.env, Link.from_budget(**RADIO), (("pathloss", 110),))
    best, learned = (adaptive("missing", np.linspace(0.02, 1, 50), x) for x in (1e-3, 2e-3))
    return _with_agents(case, best, learned)


def queue():
    case = Case("harq/Queue-v0", Traffic(Link(bandwidth=1e5), 0.1, 5))
    best, learned = (adaptive("age", np.arange(5.0), x, followed=1.5) for x in (0.05, 0.06))
    return _with_agents(case, best, learned)


def sweep():
    cases = [Case(CASE.env, Link(message_bits=bits)) for bits in range(20, 60, 3)]
    rows = [
        row(name, energy * (1 + n / 10), 2e-4 if n % 3 == miss else 1e-4, case, "baseline")
        for n, case in enumerate(cases)
        for name, energy, miss in (
            ("gp_bound", 14, 0),
            ("best_schedule", 10, 3),
            ("max_power", 900, 1),
        )
    ]
    return comparison(rows)


def link_range():
    within = LinkRange(Link(), pathloss_to_noise=(50, 500), reference_powers=(0.2, 0.02))
    cases = [Case("harq/AnyLink-v0", each, (), within) for each in within.sample(8)]
    rows = [row("best_schedule", 12, case=case, kind="baseline") for case in cases]
    for seed, name, (n, case) in itertools.product(
        (0, 1), ("ppo", AWKWARD_NAMES[-1]), enumerate(cases)
    ):
        raw, outage = score(9, 10.0 ** -(2 * n + 1), case), 1e-4 * (1 + seed * (n == 2))
        rows.append(
            run(name, 10.5 + n / 4 + len(name) / 50, outage, case, seed=seed, unshifted_score=raw)
        )
    return comparison(rows)


def code():
    case = Case("harq/Ldpc-v0", Link.from_id("Ldpc"))
    target = case.link.outage_target
    held_out = dataclasses.replace(
        score(11, target, case), outage_interval=(target / 3, target * 2)
    )
    rows = [
        row(name, 11, target, case, "baseline", held_out=held_out)
        for name in ("gp_bound", "infinite_blocklength")
    ]
    return comparison(rows)


def ranking():
    """Long and awkward names, with enough seeds for intervals, on links with long titles."""
    cases = [
        Case(CASE.env, Link(false_ack=a, combining="chase", rician_k=a * 99)) for a in (0.01, 0.02)
    ]
    rng, rows = np.random.default_rng(0), []
    for case, (n, name), seed in itertools.product(cases, enumerate(AWKWARD_NAMES), range(10)):
        energy, outage = 10 + rng.exponential(n + 0.1), 1e-4 * rng.choice([1, 1, 1, 1.2, 1e3])
        rows.append(row(name, energy, outage, case, seed=seed, note=name * (n > 2)))
    return comparison(rows)


def scenario(goal=Goal(maximise="income", keep="hours", at_most=0.25), hidden=False):  # noqa: B008
    """Its optimum and its baselines are solved. Work pays best on a good day."""

    def step(good, action, slot):
        income = 1 + (action == "work") * (4 if good else -0.5)
        return slot.draw({1: 0.5, 0: 0.5}), {"income": income, "hours": action == "work"}

    def tenth(seen):
        return [[0.9, 0.1]] * len(seen)

    mine = scenario_of(
        step,
        observe=lambda good: [] if hidden else [good],
        actions=["rest", "work"],
        goal=goal,
        baselines=lambda self: {"a tenth": tenth},
    )
    (case,) = cases_of(mine, {})
    best, learned = reference_of(case), evaluate(mine, lambda seen: [[0.8, 0.2]] * len(seen))
    facts = {name: getattr(run("mine", 1), name) for name in ("track", "training", "steps")}
    curve = [(0, 1.9, 0.5), (5000, 1.5, 0.3), (10_000, learned.objective, learned.kept or 0)]
    agent = Row(case=case, policy="mine", kind="agent", score=learned, curve=curve, **facts)
    agent = agent.against(best.best_objective, None, best.is_bound)
    return comparison([*best.rows, agent], {case: best})


KINDS = {each.__name__: each for each in (link, queue, sweep, link_range, code, ranking, scenario)}
