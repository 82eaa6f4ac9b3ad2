"""Exact scores of schedules."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from harq_env.inputs import TINY, Floats
from harq_env.lattice.correlated import tracked_schedule_score, why_no_markov_lattice
from harq_env.lattice.refining import (
    NEGLIGIBLE_LOG,
    Refined,
    finest_level,
    lattice_of,
    refine,
    warn_if_unresolved,
)
from harq_env.lattice.tally import ExactScore, Tally, probabilities
from harq_env.link import Link, checked_link
from harq_env.physics import ChaseCombining, fading_of, independent, receiver_of
from harq_env.policies import Schedule


class ScheduleModel(Protocol):
    """What gives f_m, the probability that a schedule's first m rounds fail. Any Lattice does."""

    spacing: float

    def log_failures(self, powers: Floats, lengths: Sequence[int]) -> Floats: ...

    def failure_slopes(
        self, powers: Floats, nudged: Floats, lengths: Sequence[int], weights: Floats
    ) -> tuple[Floats, Floats]: ...


class OneFadeChase:
    """Chase combining under one fade: m rounds fail if one at the sum of their powers does."""

    def __init__(self, link: Link, level: int) -> None:
        self._one_round = lattice_of(dataclasses.replace(link, combining="none"), level)
        self.spacing = self._one_round.spacing

    def log_failures(self, powers: Floats, lengths: Sequence[int]) -> Floats:
        logs: Floats = np.log(np.maximum(self._failures(powers, lengths), TINY))
        return logs

    def failure_slopes(
        self, powers: Floats, nudged: Floats, lengths: Sequence[int], weights: Floats
    ) -> tuple[Floats, Floats]:
        trials = powers + np.diag(nudged - powers)
        failures = self._failures(powers, lengths)
        changes = np.array([self._failures(trial, lengths) - failures for trial in trials])
        return failures, weights @ changes.T

    def _failures(self, powers: Floats, lengths: Sequence[int]) -> Floats:
        return self._one_round.kernels(0, lengths[0], np.cumsum(powers))[:, 0]


def schedules_are_exact(link: Link) -> bool:
    """Whether the link has a `schedule_model`."""
    one_fade_chase = fading_of(link).frozen and isinstance(receiver_of(link), ChaseCombining)
    return independent(link) or one_fade_chase


def schedule_model(link: Link, level: int) -> ScheduleModel:
    return lattice_of(link, level) if independent(link) else OneFadeChase(link, level)


def outage(link: Link, powers: Any, lengths: Any = None) -> Floats:
    """Outage(1..M): the probability that a message is undelivered after each round.

    Under a deadline the rounds may have other `lengths` than the link's blocklengths.
    """
    schedule = Schedule(checked_link(link), powers, lengths)
    if not schedules_are_exact(link) and (reason := why_no_markov_lattice(link)):
        raise ValueError(
            f"There is no exact outage at correlation={link.correlation:g} {reason}. "
            "Use evaluate(link, Schedule(link, powers)), which simulates it."
        )
    score = schedule_score(link, schedule.powers, schedule.lengths)
    warn_if_unresolved(score.error)
    return score.outages.copy()  # the score may be kept for later calls


def refined_failures(
    link: Link, powers: Floats, lengths: Sequence[int] | None = None, floor: float = NEGLIGIBLE_LOG
) -> Refined:
    """ln f_1 … ln f_M."""

    def at_level(level: int) -> tuple[float, Floats]:
        model = schedule_model(link, level)
        return model.spacing, model.log_failures(powers, lengths or link.blocklengths)

    return refine(at_level, finest_level(link), floor)


def schedule_score(link: Link, powers: Floats, lengths: Sequence[int] | None = None) -> ExactScore:
    """The score of checked powers and lengths."""
    if not schedules_are_exact(link):
        return tracked_schedule_score(link, tuple(powers.tolist()))
    refined = refined_failures(link, powers, lengths)
    score = _score_of(link, powers, lengths or link.blocklengths, refined.logs)
    return score._replace(error=refined.error)


def modelled_score(
    link: Link, model: ScheduleModel, powers: Floats, lengths: Sequence[int]
) -> ExactScore:
    """The score on one level of lattice, for a search."""
    return _score_of(link, powers, lengths, model.log_failures(powers, lengths))


def _score_of(
    link: Link, powers: Floats, lengths: Sequence[int], log_failures: Floats
) -> ExactScore:
    """The score of a schedule, given each ln f_m."""
    failures, tally = np.append(1.0, probabilities(log_failures)), Tally(link)
    sent = np.count_nonzero(lengths)
    for round_ in range(sent):
        tally.send(round_, failures[round_], powers[round_], lengths[round_])
        tally.fail(round_, failures[round_ + 1], last=round_ == sent - 1)
    return tally.score(0.0)
