import csv

import numpy as np
import pytest
from scipy.special import ndtr

from baselines.allocators.gp import outage_bound
from baselines.paper.approximations import classic_bound, normal_approximation
from harq_env import Link


@pytest.mark.slow
def test_the_command_prints_the_saving_and_writes_four_figures_with_their_data(harq, tmp_path):
    code, out, _ = harq("paper")
    assert code == 0 and "44.3% (the paper: about 45%)" in out
    for kind in ("png", "pdf", "csv"):
        assert len(list(tmp_path.glob(f"paper/*.{kind}"))) == 4
    with (tmp_path / "paper" / "4-energy.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["pathloss_to_noise"] == "15.0")
    assert float(row["gp_bound"]) == pytest.approx(14.25 / 50, rel=1e-3)
    assert float(row["best_adaptive"]) == pytest.approx(10.88 / 50, rel=1e-3)


def test_the_classic_bound_is_the_shannon_bound_without_a_power_cap():
    powers = np.full(5, 0.8)
    uncapped = outage_bound(Link(decoder="shannon", max_power=1e7), powers)
    np.testing.assert_allclose(classic_bound(Link(), powers), uncapped, rtol=1e-3)


@pytest.mark.slow
def test_the_normal_approximation_matches_plain_averaging():
    snr = 5 * 0.8 * np.random.default_rng(0).standard_exponential((1_000_000, 5))
    mean = np.cumsum(10 * np.log1p(snr), axis=1)
    variance = np.cumsum(10 * (1 - (1 + snr) ** -2), axis=1)
    expected = ndtr((40 * np.log(2) - mean) / np.sqrt(variance)).mean(axis=0)
    measured = normal_approximation(Link(pathloss_to_noise=5), np.full(5, 0.8))
    np.testing.assert_allclose(measured, expected, rtol=0.025)
