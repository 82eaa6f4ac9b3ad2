"""From lattices to the limit h = 0, by Richardson's extrapolation.

A lattice's error falls as h². With the logarithms x_n, on levels whose cells shrink by r ≈ 2:

    x = x_n + (x_n − x_(n−1))/(r² − 1)

On each level a round is one convolution, which drops what decodes. Levels are added until no value
above 1e-18 moves by 1e-4. The last change is the error that is reported. It is an estimate and not
a bound, and the tests compare it with closed forms and simulations.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from harq_env.inputs import TINY, Floats
from harq_env.lattice.process import DecisionProcess, forward_pass
from harq_env.lattice.tally import ExactScore
from harq_env.traffic import LinkOrTraffic

PROMISED_ERROR = 1e-3  # a result with a larger error is not called exact
UNKNOWN_ERROR = 1.0
NEGLIGIBLE_LOG = math.log(1e-18)  # far below any target: not worth refining for
FIRST_TRUSTED = 2  # the level from which on two extrapolations can be compared


class Refinable(Protocol):
    """What `refine` reads of a level. `DecisionProcess` says what each is."""

    level: int
    spacing: float
    tolerance: float
    caution: float
    doubt: float

    @property
    def finest(self) -> int: ...


Level = tuple[Refinable, Floats]  # a process, and the logarithms found on it


class Refined(NamedTuple):
    """Logarithms extrapolated to h = 0."""

    logs: Floats
    error: float  # an estimate, relative
    level_errors: list[float]  # of each level's own values


def refine(levels: Iterator[Level], floor: float = NEGLIGIBLE_LOG) -> Refined:
    """Take levels until the logarithms above `floor` settle, or the finest is reached.

    The last logarithm is the outage's. A process's doubtful mass adds to the error, as its share.
    """
    seen: list[Level] = []
    limits: list[Floats] = []
    error = UNKNOWN_ERROR
    for process, logs in levels:
        limits.append(logs)
        if seen:
            coarser, before = seen[-1]
            # A step of more than 1 means that h is still too large for the h² law to hold.
            step = np.clip(logs - before, -1, 1)
            limits[-1] = logs + step / ((coarser.spacing / process.spacing) ** 2 - 1)
            error = process.caution * _distance(limits[-2], limits[-1], floor)
        seen.append((process, logs))
        doubt = process.doubt / max(math.exp(limits[-1][-1]), TINY)
        settled = process.level >= FIRST_TRUSTED and error < process.tolerance
        settled &= error + doubt <= PROMISED_ERROR
        if settled or process.level == process.finest or process.doubt == math.inf:
            break
    errors = [_distance(logs, limits[-1], floor) for _, logs in seen]
    return Refined(limits[-1], min(error + doubt, UNKNOWN_ERROR), errors)


def refined_score(
    kind: type[DecisionProcess[Any]], problem: LinkOrTraffic, policy: Any, most_level: int = 99
) -> ExactScore:
    """A policy's score at h = 0, from forward passes on this kind of process."""
    scores: list[ExactScore] = []
    spacings: list[float] = []

    def levels() -> Iterator[Level]:
        for level in range(most_level + 1):
            process = kind(problem, level, scores[-1] if scores else None)
            scores.append(score := process.score_of(forward_pass(process, policy)))
            spacings.append(process.spacing)
            means = score.energy / problem.max_power, score.mean_rounds, score.mean_delay or 0.0
            yield process, np.log(np.maximum(np.append(means, score.outages), TINY))

    logs, error, _ = refine(levels())
    energy, rounds, delay, *outages = np.where(
        logs > math.log(TINY) + 1, np.exp(logs), 0.0
    ).tolist()
    return ExactScore(
        energy * problem.max_power,
        np.minimum.accumulate(np.minimum(outages, 1)),  # rounding must not let them rise
        rounds,
        error,
        delay or None,
        scores[-1].queue,
        _extrapolated_shares([score.decoded for score in scores], spacings),
    )


def _extrapolated_shares(
    by_level: list[Mapping[float, float]], spacings: list[float]
) -> Mapping[float, float]:
    """As `refine` does, from the last two levels. These shares have no say in when it stops."""
    if len(by_level) < 2:
        return by_level[-1]
    (before, finest), factor = by_level[-2:], (spacings[-2] / spacings[-1]) ** 2 - 1
    shares = {}
    for delay, share in finest.items():
        coarser = before.get(delay, 0.0)
        step = math.log(share / coarser) if min(share, coarser) > TINY else 0.0
        shares[delay] = share * math.exp(min(max(step, -1), 1) / factor)
    return shares


def warn_if_unresolved(error: float) -> None:
    """Say so when the finest lattice was not fine enough."""
    if error > PROMISED_ERROR:
        warnings.warn(
            f"The finest lattice leaves an error of about {error:.1%} in this result. "
            "Check it with evaluate's method='rare_event', or on a queue 'monte_carlo'.",
            stacklevel=3,
        )


def _distance(one: Floats, other: Floats, floor: float) -> float:
    return float(np.abs(np.maximum(one, floor) - np.maximum(other, floor)).max())
