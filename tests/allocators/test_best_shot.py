"""Links on which a baseline is easily sold short."""

import numpy as np
import pytest

import baselines
from baselines.allocators import ALLOCATORS
from harq_env import Link, Schedule, evaluate


@pytest.mark.slow
def test_under_correlation_a_deadline_is_used_to_reach_the_target():
    link = Link(deadline=120, blocklengths=(8, 8, 8), correlation=0.3, pathloss_to_noise=50)
    score = evaluate(link, baselines.best_schedule(link))
    even = Link(blocklengths=(40, 40, 40), correlation=0.3, pathloss_to_noise=50)
    assert score.meets_target
    assert score.energy < 0.6 * evaluate(even, baselines.equal_power(even)).energy


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"antennas": 2, "circuit_power": 0.7},
        {"antennas": 2, "circuit_power": 0.7, "correlation": 0.3},
    ],
)
def test_tables_show_the_cheapest_constant_power(fields):
    link = Link(
        message_bits=43,
        blocklengths=(144, 576),
        outage_target=0.01,
        pathloss_to_noise=1,
        max_power=0.7,
        **fields,
    )
    least, shown = baselines.equal_power(link), evaluate(link, ALLOCATORS["equal_power"](link))
    others = [Schedule(link, [power] * 2) for power in np.geomspace(least.powers[0], 0.7, 12)]
    energies = [evaluate(link, each).energy for each in others]
    assert evaluate(link, least).outage == pytest.approx(0.01, rel=0.05)
    assert shown.meets_target and shown.energy < 1.002 * min(energies) < 0.9 * energies[0]


def test_where_more_power_only_costs_more_the_cheapest_is_the_least():
    cheapest = baselines.equal_power(Link(), cheapest=True)
    assert cheapest.powers.tolist() == baselines.equal_power(Link()).powers.tolist()


@pytest.mark.slow
def test_a_higher_cap_does_not_make_the_optimum_worse():
    def least_energy(cap):
        link = Link(
            message_bits=300,
            blocklengths=(250, 2000, 500, 2000),
            antennas=8,
            feedback="information",
            false_ack=3e-3,
            outage_target=1e-3,
            pathloss_to_noise=1,
            max_power=cap,
        )
        return evaluate(link, baselines.best_adaptive(link)).energy

    assert least_energy(26) < 1.0003 * least_energy(0.26) < 54.13
