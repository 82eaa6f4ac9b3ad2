"""The quick forms that large batches take, each against the plain one."""

import numpy as np
import pytest
from scipy import special
from scipy.interpolate import CubicSpline

from harq_env.physics.decoders import DECODERS
from harq_env.physics.fading.ball import _gamma_quantile
from harq_env.physics.fading.splines import Spline


def test_a_spline_on_uneven_knots_is_scipys_and_level_beyond_them():
    rng = np.random.default_rng(0)
    knots, values = np.cumsum(rng.uniform(0.01, 1, 200)), rng.normal(size=200)
    points = np.append(rng.uniform(-5, knots[-1] + 5, 5000), knots)
    expected = CubicSpline(knots, values)(points.clip(knots[0], knots[-1]))
    np.testing.assert_allclose(Spline(knots, values)(points), expected, atol=1e-11)


@pytest.mark.parametrize("antennas", [2, 3, 16, 256])
def test_gamma_quantiles_are_right_to_nine_digits(antennas):
    rng = np.random.default_rng(0)
    levels = np.concatenate([rng.random(999), 10 ** rng.uniform(-250, 0, 999), [1 - 1e-15]])
    expected = special.gammaincinv(antennas - 0.5, levels)
    np.testing.assert_allclose(_gamma_quantile(antennas - 0.5, levels), expected, rtol=2e-9)


@pytest.mark.parametrize("name", ["density", "normal"])
@pytest.mark.parametrize("length", [1.0, 10.0, 100_000.0])
def test_a_batchs_thresholds_deliver_just_what_is_missing(name, length):
    rng, decoder = np.random.default_rng(0), DECODERS[name]
    missing = length * 10 ** rng.uniform(-12 - np.log10(length), 1.5, 4000)
    noise = 3 * decoder.noise(rng, length, missing.size)
    snrs = decoder.threshold(length, missing, noise)
    capacity_part = length * np.log1p(snrs)
    delivered = capacity_part + decoder.amplitude(snrs / (1 + snrs)) * noise
    assert (np.abs(delivered - missing) < 1e-7 * (missing + capacity_part)).all()
