import types

import numpy as np
import pytest
from scipy import integrate, stats

from harq_env.physics import laplace_sum


@pytest.mark.parametrize("length", [1, 2, 10, 3000])
def test_the_quantile_table_is_right_far_into_the_tails(length):
    uniforms = laplace_sum.CENTRE + np.array([0.49, 0.2, 1e-3, 2.0**-30 + 2.0**-54])
    drawn = laplace_sum.draw_many(types.SimpleNamespace(random=lambda _: uniforms), length, 4)
    gamma = stats.gamma(length)
    for x, tail in zip(drawn, uniforms - laplace_sum.CENTRE, strict=True):
        ends = gamma.ppf(1e-25), gamma.isf(1e-25)
        beyond, _ = integrate.quad(lambda g, x=x: gamma.pdf(g) * gamma.sf(g + x), *ends, epsabs=0)
        assert beyond == pytest.approx(tail, rel=1e-6, abs=0)


def test_the_extreme_uniforms_give_finite_and_symmetric_noise():
    uniforms = np.array([0, 0.5 - 2.0**-53, 0.5, 1 - 2.0**-53])
    drawn = laplace_sum.draw_many(types.SimpleNamespace(random=lambda _: uniforms), 10, 4)
    assert np.isfinite(drawn).all() and drawn.tolist() == (-drawn[::-1]).tolist()
