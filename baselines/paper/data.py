"""The numbers behind the paper's four result figures.

`fig:Qnvsn` and `fig:Q3vsbeta` compare approximations of the outage. `fig:Q5vsS` and `fig:EvsS`
give each allocator's true outage and energy against S. The ranges of S are our choice.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.allocators import ALLOCATORS
from baselines.paper.approximations import approximations
from harq_env import Link, evaluate
from harq_env.inputs import decibels, snr_text

COMMON_POWER = 0.8  # of every round, where the approximations are compared
RATIO_BY_ROUND, HEADLINE_RATIO = 5.0, 23.0
APPROXIMATION_RATIOS = (2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 70.0, 100.0)
ALLOCATION_RATIOS = (13.0, 14.0, 15.0, 17.0, 20.0, 23.0, 26.0, 30.0, 35.0, 40.0, 50.0)
SCHEMES = ("max_power", "infinite_blocklength", "gp_bound", "best_schedule", "best_adaptive")
REPORTED_SAVING = 0.45

Records = list[dict[str, Any]]


class PaperData(NamedTuple):
    """One table for each figure."""

    outage_by_round: Records
    second_outage_by_ratio: Records
    outage_by_ratio: Records
    energy_per_symbol_by_ratio: Records


def paper_data() -> PaperData:
    """Compute all four."""

    def compared(ratio: float, round_: int) -> dict[str, float]:
        return {name: float(values[round_ - 1]) for name, values in curves[ratio].items()}

    rounds = Link().rounds
    curves = {
        ratio: approximations(Link(pathloss_to_noise=ratio), np.full(rounds, COMMON_POWER))
        for ratio in APPROXIMATION_RATIOS
    }
    outages, energies = [], []
    for ratio in ALLOCATION_RATIOS:
        # A schedule scores the same under any feedback, and the adaptive optimum needs this one.
        link = Link(pathloss_to_noise=ratio, feedback="information")
        scores = {name: evaluate(link, ALLOCATORS[name](link)) for name in SCHEMES}
        symbols = sum(link.blocklengths)
        outages.append(_at(ratio) | {name: score.outage for name, score in scores.items()})
        energies.append(
            _at(ratio) | {name: score.energy / symbols for name, score in scores.items()}
        )
    return PaperData(
        [{"round": m, **compared(RATIO_BY_ROUND, m)} for m in range(1, rounds + 1)],
        [_at(ratio) | compared(ratio, 2) for ratio in APPROXIMATION_RATIOS],
        outages,
        energies,
    )


def findings(data: PaperData) -> list[str]:
    """The paper's headline claims beside what was measured."""
    index = ALLOCATION_RATIOS.index(HEADLINE_RATIO)
    energy, outage = data.energy_per_symbol_by_ratio[index], data.outage_by_ratio[index]

    def saving(name: str) -> str:
        return f"{1 - energy[name] / energy['max_power']:.1%}"

    return [
        f"At S = {snr_text(HEADLINE_RATIO)}, against full power:",
        f"  the GP saves {saving('gp_bound')} (the paper: about {REPORTED_SAVING:.0%}), "
        f"at an outage of {outage['gp_bound']:.2e}",
        f"  the infinite-blocklength allocation saves {saving('infinite_blocklength')}, "
        f"at an outage of {outage['infinite_blocklength']:.2e}",
        f"  the best schedule saves {saving('best_schedule')}, at the target of "
        f"{Link().outage_target:.0e}",
        f"  the best adaptive policy saves {saving('best_adaptive')}, with information feedback",
    ]


def _at(ratio: float) -> dict[str, float]:
    return {"pathloss_to_noise": ratio, "pathloss_to_noise_db": decibels(ratio)}
