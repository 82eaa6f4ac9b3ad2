"""Statistics over the runs of several links, after Agarwal et al. (arXiv 2108.13264).

Runs come as strata: an array for each link, with a value for each seed. Lower is better, and a
failure is infinite, so it is worse than any success and ties with other failures.

Their percentile intervals are too narrow at the seeds that people run. At ten, one for a mean
covers 93% of the time, and one for a share near 0.9 only 67%. So the first kind is widened with
Student's t (the expanded percentile interval), and a share gets Clopper and Pearson's interval.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from harq_env.inputs import Floats

type Strata = Sequence[Floats]  # the seeds run along the last axis

FAILURE = np.inf
RESAMPLES = 10_000
COVERAGE = 0.95
# Even the widened interval covers only 75% of the time at three seeds, and 94% at five.
LEAST_SEEDS_FOR_INTERVAL = 10


class Statistic(NamedTuple):
    """A statistic, with its 95% interval if there are enough seeds for one."""

    value: float
    interval: tuple[float, float] | None


def interquartile_mean(values: Any, axis: int = 0) -> Any:
    """The mean without the lowest and the highest quarter, each rounded down to whole values."""
    # Importing scipy's trim_mean would add a fifth to the time of `harq solve`.
    ordered = np.moveaxis(np.sort(values, axis=axis), axis, 0)
    cut = len(ordered) // 4
    return ordered[cut : len(ordered) - cut].mean(axis=0)


def bootstrap_interval(values: Any) -> tuple[Any, Any] | None:
    """A 95% percentile interval for the interquartile mean over the first axis."""
    from scipy.stats import bootstrap

    if len(values) < LEAST_SEEDS_FOR_INTERVAL:
        return None
    result = bootstrap(
        (np.asarray(values),),
        interquartile_mean,
        confidence_level=1 - 2 * _tail(len(values)),
        method="percentile",
        rng=np.random.default_rng(0),
    )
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
    pairs = list(zip(ours, theirs, strict=True))
    chance = np.mean([_share_of_wins(*pair) for pair in pairs])
    # It varies no more than a share of as many trials as the smaller side has runs.
    ends = _share_interval(chance, [min(map(len, pair)) for pair in pairs])
    return Statistic(float(chance), None if ends is None else (float(ends[0]), float(ends[1])))


def performance_profile(
    strata: Strata, thresholds: Floats
) -> tuple[Floats, tuple[Floats, Floats] | None]:
    """The share of runs at or below each threshold, averaged over links, and its pointwise band."""
    shares = np.mean([_count_up_to(values, thresholds) / len(values) for values in strata], axis=0)
    return shares, _share_interval(shares, [len(values) for values in strata])


def _share_interval(shares: Any, seeds: list[int]) -> tuple[Floats, Floats] | None:
    """Clopper and Pearson's, for a mean over links of shares of these many trials each."""
    from scipy.special import betaincinv

    if min(seeds) < LEAST_SEEDS_FOR_INTERVAL:
        return None
    trials, tail = len(seeds) * min(seeds), (1 - COVERAGE) / 2
    hits, misses = trials * shares, trials * (1 - shares)
    low = np.where(hits > 0, betaincinv(hits, misses + 1, tail), 0.0)
    return low, np.where(misses > 0, betaincinv(hits + 1, misses, 1 - tail), 1.0)


def _tail(seeds: int) -> float:
    """The share of the resamples that lies beyond each end, with Student's t for the normal law."""
    from scipy.special import ndtr, stdtrit

    return float(ndtr(np.sqrt(seeds / (seeds - 1)) * stdtrit(seeds - 1, (1 - COVERAGE) / 2)))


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
    seeds = min(len(values) for values in strata)
    if seeds < LEAST_SEEDS_FOR_INTERVAL:
        return None
    rng = np.random.default_rng(0)
    resampled = [rng.choice(values, (RESAMPLES, len(values))) for values in strata]
    tail = _tail(seeds)
    # Interpolating between two resamples, as scipy's bootstrap does, gives NaN beside a failure.
    low, high = np.quantile(statistic(resampled), [tail, 1 - tail], axis=0, method="inverted_cdf")
    return low, high
