import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize

import baselines
from baselines.allocators.gp import log_coefficients, outage_bound
from harq_env import InfeasibleError, Link, Schedule, evaluate, outage
from tests.references import ALLOCATIONS

NAMES = ["max_power", "equal_power", "gp_bound", "infinite_blocklength", "best_schedule"]
rayleigh_links = st.builds(
    Link,
    pathloss_to_noise=st.floats(1, 4).map(lambda exponent: 10**exponent),
    message_bits=st.integers(4, 64),
    blocklengths=st.lists(st.integers(4, 60), min_size=1, max_size=6),
    max_power=st.floats(0.2, 5),
    outage_target=st.floats(-8, -1).map(lambda exponent: 10**exponent),
)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["max_power", "gp_bound", "best_schedule"])
@pytest.mark.parametrize("ratio", ALLOCATIONS)
def test_allocators_match_the_reference_values(ratio, name):
    link, expected = Link(pathloss_to_noise=ratio), ALLOCATIONS[ratio][name]
    schedule = getattr(baselines, name)(link)
    score = evaluate(link, schedule)
    np.testing.assert_allclose(schedule.powers, expected["powers"], rtol=5e-3)
    assert score.energy == pytest.approx(expected["energy"], rel=1e-3)
    assert score.outage == pytest.approx(expected["outage"], rel=1e-3) and score.meets_target


@pytest.mark.parametrize("ratio", ALLOCATIONS)
def test_the_bounds_coefficients_match_the_reference_values(ratio):
    coefficients = np.exp(log_coefficients(Link(pathloss_to_noise=ratio)))
    np.testing.assert_allclose(coefficients, ALLOCATIONS[ratio]["bound_coefficients"], rtol=1e-3)


def test_the_infinite_blocklength_allocation_misses_the_target():
    score = evaluate(Link(), baselines.infinite_blocklength(Link()))
    assert score.outage == pytest.approx(2.1e-4, rel=0.01) and not score.meets_target


def test_equal_power_is_the_least_constant_power_that_meets_the_target():
    powers = baselines.equal_power(Link()).powers
    assert np.ptp(powers) == 0
    assert outage(Link(), powers)[-1] <= 1e-4 < outage(Link(), 0.999 * powers)[-1]


@pytest.mark.slow
@settings(max_examples=25)
@given(rayleigh_links, st.lists(st.floats(0.01, 1), min_size=6, max_size=6))
def test_the_bound_is_never_below_the_exact_outage(link, shares):
    powers = link.max_power * np.array(shares[: link.rounds])
    assert np.all(outage_bound(link, powers) >= outage(link, powers) * (1 - 1e-4))


@pytest.mark.slow
@settings(max_examples=25)
@given(rayleigh_links)
def test_the_gp_always_meets_the_target(link):
    assume(outage(link, [link.max_power] * link.rounds)[-1] <= link.outage_target)
    assert evaluate(link, baselines.gp_bound(link)).meets_target


@pytest.mark.parametrize("name", ["equal_power", "best_schedule"])
def test_float32_actions_keep_a_schedule_within_the_target(name):
    schedule = getattr(baselines, name)(Link())
    assert evaluate(Link(), lambda observations: schedule.predict(observations)[0]).meets_target


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"pathloss_to_noise": 2000, "blocklengths": (20, 5)},
        {"pathloss_to_noise": 500, "blocklengths": (2, 30), "outage_target": 1e-2},
        {"pathloss_to_noise": 20, "blocklengths": (10, 10), "rician_k": 30},
    ],
)
def test_no_pair_of_powers_beats_the_best_schedule(fields):
    link = Link(**fields)

    def excess(first, second):
        return np.log(outage(link, [first, second])[-1] / link.outage_target)

    energies = []
    for first in [0, *np.geomspace(1e-3, 1, 25)]:
        if excess(first, 1) < 0:
            met = excess(first, 0) < 0
            second = 0 if met else optimize.brentq(lambda p, a=first: excess(a, p), 0, 1, xtol=1e-6)
            energies.append(evaluate(link, Schedule(link, [first, second])).energy)
    best = evaluate(link, baselines.best_schedule(link))
    assert best.meets_target and 0.9 * min(energies) < best.energy < 1.001 * min(energies)


@pytest.mark.parametrize("name", [*NAMES, "best_adaptive"])
def test_an_unreachable_target_gives_the_best_outage_and_the_needed_ratio(name):
    with pytest.raises(InfeasibleError, match=r"S = 10 \(10.0 dB\).*0.000274.*at least 12.57"):
        getattr(baselines, name)(Link(pathloss_to_noise=10))
    assert issubclass(InfeasibleError, ValueError)


def test_the_needed_ratio_is_enough_and_no_more():
    link = Link(pathloss_to_noise=12.57)
    assert evaluate(link, baselines.gp_bound(link)).meets_target
    assert outage(Link(pathloss_to_noise=12.56), [1] * 5)[-1] > 1e-4


def test_off_its_assumptions_the_gp_allocates_for_rayleigh_fading_of_the_same_mean_snr():
    link = Link(pathloss_to_noise=11.5, antennas=2, rician_k=3, correlation=0.5)
    np.testing.assert_allclose(baselines.gp_bound(link).powers, baselines.gp_bound(Link()).powers)
    with pytest.raises(InfeasibleError, match="that this allocator assumes"):
        baselines.gp_bound(dataclasses.replace(link, pathloss_to_noise=5))


def test_a_solver_that_fails_is_replaced_or_named(monkeypatch):
    import cvxpy

    expected, solve, broken = baselines.gp_bound(Link()), cvxpy.Problem.solve, {"CLARABEL"}

    def flaky(problem, solver, **options):
        if solver in broken:
            raise cvxpy.SolverError("gave up")
        return solve(problem, solver=solver, **options)

    monkeypatch.setattr(cvxpy.Problem, "solve", flaky)
    replaced = baselines.gp_bound(Link())
    assert replaced.powers == pytest.approx(expected.powers, rel=0.01)
    assert evaluate(Link(), replaced).meets_target
    broken.add("SCS")
    with pytest.raises(RuntimeError, match="Use best_schedule"):
        baselines.gp_bound(Link())
