"""Results written by hand, so that tables and figures are tested without any training."""

import dataclasses
from pathlib import Path

import numpy as np

from baselines.kinds.profiles import Profile
from baselines.results.cases import Case
from baselines.results.comparison import Comparison
from baselines.results.rows import Reference, Row
from harq_env import Link, Score

CASE = Case("harq/AckNack-v0", Link())
# 1.44 million symbols a second, so that an energy of 0.144 is 100 nJ
DEPLOYED = Case("harq/AckNack-v0", Link(bandwidth=1.44e6, max_power=0.2, pathloss_to_noise=1744))
OPTIMUM = 10.0
CURVE = [(0, 50, 1e-12), (1000, 0.2, 1e-3), (2000, 0.15, 1e-4)]
HEADINGS = ["policy", "energy (nJ)", "outage", "target", "saving", "gap", "raw outage", "note"]
WIDEST = [
    *("6.097 [6.081, 6.112]", "9.71e-5 [9.51e-5, 9.99e-5]", "MISSED: met 2/3"),
    *("(-12.5%)", "(33.1%)", "9.40e-5", "outside its assumptions; simulated"),
]
AWKWARD_NAMES = [
    "ε-greedy",
    r"[a]_b^c & 50% #1 {x} ~y \z $",
    '*<größer>|--é`"',
    "学习",
    "runs/2026/a_very_long_folder_name/with_another_one_inside/best_model.zip",
]


def score(energy, outage=1e-4, case=CASE):
    intervals = {"energy_interval": (energy, energy), "outage_interval": (outage, outage)}
    figures = {"energy": energy, "outage": outage, "mean_rounds": 2, **intervals}
    return Score(**figures, method="exact", episodes=0, link=case.link)


def row(policy, energy, outage=1e-4, case=CASE, kind="agent", **fields):
    made = Row(case=case, policy=policy, kind=kind, score=score(energy, outage, case), **fields)
    return made.against(OPTIMUM, None)


def run(policy, energy, outage=1e-4, case=CASE, steps=10_000, lost=50, training=(), **fields):
    """An unaided run, with its curves. The target allows one loss in 10,000 steps."""
    points = np.linspace(0, steps, 6)
    record = {"algo": policy, "track": "unaided", "sampling": "natural", "hyperparameters": {}}
    record |= {"steps": 10_000, "shift": False, "cost": lost, "cost_rate": lost * 10_000 / steps}
    record["cost_curve"] = [[x, lost * (x / steps) ** 0.5, x / 10_000] for x in points]
    curve = [(x, energy * (2 - x / steps), outage * 30 ** (1 - x / steps)) for x in points]
    facts = {
        "track": "unaided",
        "training": record | dict(training),
        "curve": curve,
        "steps": steps,
    }
    return row(policy, energy, outage, case, **facts | fields)


def with_delays(made, *law):
    mean = float(np.dot(law, made.score.delay_values))
    return dataclasses.replace(
        made, score=dataclasses.replace(made.score, delays=law, mean_delay=mean)
    )


def profile(*powers):
    return Profile("round", np.ones(1), np.array(powers)[:, None])


def reference(case=CASE, optimum=OPTIMUM, powers=(0.3, 0.3, 0.5, 1, 1)):
    """Twice the target's outage saves a tenth of the energy."""
    frontier = [
        (5e-5, optimum / 0.9),
        (1e-4, optimum),
        (2e-4, optimum * 0.9),
        (4e-4, optimum * 0.8),
    ]
    best = row("best_schedule", optimum, case=case, kind="baseline")
    return Reference([best], optimum, frontier, "best_schedule", profile(*powers))


def comparison(rows, references=None):
    by_case = {}
    for each in rows:
        by_case.setdefault(each.case, []).append(each)
    if references is None:
        references = {case: reference(case) for case in by_case}
    stored = {"failures": {}, "settings": {}, "versions": {"harq-env": "0.0.7"}}
    return Comparison(Path(), by_case, references, **stored)
