"""Statistics over the runs of several links, after Agarwal et al. (arXiv 2108.13264).

Runs come as strata: an array for each link, with a value for each seed. Lower is better, and a
failure is infinite, so it is worse than any success and ties with other failures.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from harq_env.inputs import Floats

Strata: TypeAlias = Sequence[Floats]  # the seeds run along the last axis

FAILURE = np.inf
RESAMPLES = 10_000
COVERAGE = 0.95
# On normal, lognormal and uniform values, the interval covers about 78% of the time at three seeds,
# 89% at five, and 93% or more from ten on. More links do not make up for fewer seeds.
LEAST_SEEDS_FOR_INTERVAL = 10


class Statistic(NamedTuple):
    """A statistic, with its 95% interval if there are enough seeds for one."""

    value: float
    interval: tuple[float, float] | None


def interquartile_mean(values: Any, axis: int = 0) -> Any:
    """The mean without the lowest and the highest quarter, each rounded down to whole values."""
    from scipy.stats import trim_mean

    return trim_mean(values, 0.25, axis=axis)


def bootstrap_interval(values: Any) -> tuple[Any, Any] | None:
    """A 95% percentile interval for the interquartile mean over the first axis."""
    from scipy.stats import bootstrap

    if len(values) < LEAST_SEEDS_FOR_INTERVAL:
        return None
    rng = np.random.default_rng(0)
    result = bootstrap((np.asarray(values),), interquartile_mean, method="percentile", rng=rng)
    return result.confidence_interval.low, result.confidence_interval.high


def pooled_iqm(strata: Strata) -> Statistic:
    """The interquartile mean of all runs. It is infinite if more than a quarter failed."""
    return _estimate(lambda runs: interquartile_mean(_pooled(runs), axis=-1), strata)


def pooled_median(strata: Strata) -> Statistic:
    """The median of all runs. It is infinite if at least half failed."""
    return _estimate(lambda runs: np.median(_pooled(runs), axis=-1), strata)


def probability_of_improvement(ours: Strata, theirs: Strata) -> Statistic:
    """The chance that a run of ours is lower than one of theirs, on a link drawn evenly.

    A tie counts as half. This is the Mann–Whitney statistic, averaged over the links.
    """

    def chance(runs: Strata) -> Floats:
        pairs = zip(runs[: len(ours)], runs[len(ours) :], strict=True)
        mean: Floats = np.mean([_share_of_wins(*pair) for pair in pairs], axis=0)
        return mean

    return _estimate(chance, [*ours, *theirs])


def performance_profile(
    strata: Strata, thresholds: Floats
) -> tuple[Floats, tuple[Floats, Floats] | None]:
    """The share of runs at or below each threshold, averaged over links, and its pointwise band."""

    def shares(runs: Strata) -> Floats:
        by_link = [_count_up_to(values, thresholds) / values.shape[-1] for values in runs]
        mean: Floats = sum(by_link, np.zeros(1)) / len(by_link)
        return mean

    return shares(strata), _interval(shares, strata)


def _pooled(strata: Strata) -> Floats:
    return np.concatenate(strata, axis=-1)


def _count_up_to(values: Floats, limits: Floats) -> Floats:
    """How many of the values are at or below each limit."""
    count = np.zeros(np.broadcast_shapes(values[..., :1].shape, limits.shape))
    for seed in range(values.shape[-1]):  # a seed at a time, so that memory stays small
        count += values[..., seed, None] <= limits
    return count


def _share_of_wins(ours: Floats, theirs: Floats) -> Floats:
    pairs = ours.shape[-1] * theirs.shape[-1]
    wins_and_ties = _count_up_to(ours, theirs).sum(axis=-1)
    wins = pairs - _count_up_to(theirs, ours).sum(axis=-1)
    share: Floats = (wins + wins_and_ties) / (2 * pairs)
    return share


def _estimate(statistic: Callable[[Strata], Floats], strata: Strata) -> Statistic:
    ends = _interval(statistic, strata)
    interval = None if ends is None else (float(ends[0]), float(ends[1]))
    return Statistic(float(statistic(strata)), interval)


def _interval(
    statistic: Callable[[Strata], Floats], strata: Strata
) -> tuple[Floats, Floats] | None:
    """A percentile interval from the stratified bootstrap: each link's seeds are drawn anew."""
    if min(len(values) for values in strata) < LEAST_SEEDS_FOR_INTERVAL:
        return None
    rng = np.random.default_rng(0)
    resampled = [rng.choice(values, (RESAMPLES, len(values))) for values in strata]
    tail = (1 - COVERAGE) / 2
    # Interpolating between two resamples, as scipy's bootstrap does, gives NaN beside a failure.
    low, high = np.quantile(statistic(resampled), [tail, 1 - tail], axis=0, method="inverted_cdf")
    return low, high
