"""One policy's result on one link, and the statistics of those over seeds.

A figure over seeds is the interquartile mean. Policies rank by that of their charged gap. Where no
optimum is known, the best objective that meets the target on that link stands in for it.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from baselines.agents.curve import CurvePoint
from baselines.common.grouping import grouped
from baselines.kinds import kind_of
from baselines.kinds.profiles import Profile
from baselines.results.cases import Case
from baselines.results.statistics import FAILURE, bootstrap_interval, interquartile_mean, pooled_iqm
from harq_env import Score

NATURAL_SUFFIX = "_natural"  # on an agent's name, if a comparison has both samplings
NO_STEPS = "took no steps in the task's envs"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Row:
    """A line of results.csv. Without a score, `note` says why there is none."""

    case: Case
    policy: str
    kind: Literal["baseline", "agent", "user"]
    seed: int | None = None
    score: Score | None = None
    gap: float | None = None  # by how much its objective is worse than the optimum's, as a share
    gap_is_to_a_bound: bool = False  # which the optimum is where it sees more than a policy can
    saving: float | None = None  # the energy below the GP's, as a share of it
    note: str = ""
    powers: list[float] | None = None  # of a baseline that is a schedule
    lengths: list[int] | None = None  # of its rounds, on a link with a deadline
    profile: Profile | None = None  # of an agent, or of a baseline that adapts
    held_out: Score | None = None  # on the decodes of a real code, if a measurement was given

    # The rest is an agent's.
    track: str | None = None
    file: str | None = None  # within the result folder
    training: dict[str, Any] | None = None  # as Agent.training
    unshifted_score: Score | None = None
    shift: float | None = None
    curve: list[CurvePoint] = dataclasses.field(default_factory=list)
    steps: int | None = None  # as the envs counted them
    overshot: bool = False  # whether that is well over the budget

    @property
    def meets(self) -> bool:
        """Whether it has a score, and that meets the target."""
        return self.score is not None and self.score.meets_target

    @property
    def charged_gap(self) -> float | None:
        """As `Score.charged_gap`, and infinite for a run or a user's policy that failed."""
        if self.score is None:
            return None if self.kind == "baseline" else FAILURE
        return None if self.gap is None else self.score.charged(self.gap)

    def charged_against(self, best: float | None) -> float:
        """What it ranks by: its charged gap, which is to `best` where no optimum is known."""
        if self.score is None:
            return FAILURE
        if self.gap is not None:
            return self.score.charged(self.gap)
        worse = 0.0 if best is None else self.case.link.goal.sign * (self.score.objective - best)
        return self.score.charged(worse / abs(best or 1.0))

    @property
    def training_cost(self) -> float | None:
        """What its training lost, if every step was natural and the goal has a limit."""
        return (self.training or {}).get("cost") if self.case.link.goal.keep else None

    @property
    def training_cost_rate(self) -> float | None:
        """That cost, over what the limit allows for the same steps."""
        return (self.training or {}).get("cost_rate") if self.case.link.goal.keep else None

    @property
    def why_unranked(self) -> str:
        """Why a run is only listed: it did not learn from what the track gives. Or else empty."""
        training = self.training or {}
        outside, used = (" and ".join(training.get(x, ())) for x in ("outside_help", "model_use"))
        no_steps = NO_STEPS if self.steps == 0 else ""
        reasons = no_steps, outside and f"called train with {outside}", used and f"used {used}"
        return ", and ".join(filter(None, reasons))

    @property
    def full_note(self) -> str:
        unread = ", ".join((self.training or {}).get("unread_settings", ()))
        notes = not_ranked(self.why_unranked) or self.note, unread and f"never read {unread}"
        return "; ".join(filter(None, notes))

    @property
    def budget(self) -> int | None:
        """The steps that an agent was given."""
        return None if self.training is None else int(self.training["steps"])

    def against(
        self, best_objective: float | None, gp_energy: float | None, is_bound: bool = False
    ) -> "Row":
        """The row with its gap and its saving filled in."""
        if self.score is None:
            return self
        return dataclasses.replace(
            self,
            gap=self.case.link.goal.gap(self.score.objective, best_objective),
            gap_is_to_a_bound=is_bound and bool(best_objective),
            saving=1 - self.score.energy / gp_energy if gp_energy else None,
        )


class Reference(NamedTuple):
    """A link's baselines."""

    rows: list[Row]
    best_objective: float | None
    frontier: list[tuple[float, float]]  # (what the goal limits, the best objective at that limit)
    best: str  # the baseline that learned policies are drawn over
    profile: Profile | None  # what it sends
    is_bound: bool = False  # whether the optimum and the frontier are only bounds


@dataclasses.dataclass(frozen=True, kw_only=True)
class Summary:
    """A policy on a link, over its seeds. Figures are interquartile means, or None if unscored."""

    policy: str
    runs: int  # a run that failed counts here, as one that does not meet the target
    meeting: int
    energy: float | None
    energy_interval: tuple[float, float] | None  # 95%: over seeds, or of a lone simulated score
    outage: float | None
    outage_interval: tuple[float, float] | None
    unshifted_outage: float | None
    gap: float | None
    saving: float | None
    note: str
    track: str | None = None  # of an algorithm
    ranked: bool = True  # False if any of its runs is only listed
    steps: float | None = None  # as the envs counted them
    overshot: int = 0  # how many runs took well over their budget
    mean_delay: float | None = None  # in symbols; behind a queue, in slots
    held_out_energy: float | None = None
    held_out_outage: float | None = None
    # All seeds are scored on the same decodes, so more seeds do not narrow this.
    held_out_outage_interval: tuple[float, float] | None = None
    # The goal's two quantities. On a link they are the energy and the outage again.
    objective: float | None = None
    objective_interval: tuple[float, float] | None = None
    kept: float | None = None
    kept_interval: tuple[float, float] | None = None
    gap_is_to_a_bound: bool = False
    charged_gap: float | None = None  # with the runs that failed, whose own is infinite
    charged_gap_interval: tuple[float, float] | None = None
    training_cost: float | None = None
    training_cost_rate: float | None = None
    shown_delay: float | None = None  # the mean as tables give it: in ms, if there is a bandwidth


def summaries(rows: Iterable[Row]) -> list[Summary]:
    """Summarise one link's rows, best first."""
    rows = list(rows)
    best = best_found(rows)
    found = [(_summary(own), own) for own in by_policy(rows).values()]
    return [summary for summary, _ in sorted(found, key=lambda pair: _rank(pair[0], pair[1], best))]


def best_found(rows: Iterable[Row]) -> float | None:
    """The best objective among one link's ranked rows that meet the target."""
    scores = [row.score for row in rows if row.score and row.meets and not row.why_unranked]
    best = min(scores, key=lambda score: score.link.goal.sign * score.objective, default=None)
    return None if best is None else best.objective


def over_seeds(values: Iterable[float | None]) -> float | None:
    """The interquartile mean of those values that are known."""
    known = [value for value in values if value is not None and not math.isnan(value)]
    if len(known) < 2:
        return known[0] if known else None
    return float(interquartile_mean(known))


def not_ranked(reason: str) -> str:
    """The note on a policy that is only listed, if there is a reason for that."""
    return reason and f"not ranked: {reason}"


def by_policy(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """The rows under their policies' names."""
    return grouped(rows, lambda row: row.policy)


def all_rows(by_case: Mapping[Case, list[Row]]) -> list[Row]:
    """The rows of every link."""
    return [row for rows in by_case.values() for row in rows]


def _rank(summary: Summary, rows: list[Row], best: float | None) -> tuple[float, ...]:
    return (
        summary.objective is None,
        not summary.ranked,
        over_seeds(row.charged_against(best) for row in rows) or 0.0,
        -summary.meeting / summary.runs,
        rows[0].case.link.goal.sign * (summary.objective or 0),
    )


def _summary(rows: list[Row]) -> Summary:
    scores, goal = [row.score for row in rows if row.score], rows[0].case.link.goal
    charged = [row.charged_gap for row in rows]
    charged_gap = None if None in charged else pooled_iqm([np.array(charged)])

    def interval(name: str | None) -> tuple[float, float] | None:
        figures = [score.figure(name) for score in scores if name and name in score.intervals]
        if len(figures) == 1:
            return None if scores[0].method == "exact" else (figures[0].low, figures[0].high)
        ends = bootstrap_interval([figure.value for figure in figures])
        return None if ends is None else (float(ends[0]), float(ends[1]))

    held_out = [row.held_out for row in rows if row.held_out]
    low, high = (over_seeds(score.outage_interval[end] for score in held_out) for end in (0, 1))
    notes = [note for row in rows if (note := row.full_note)]
    notes += ["simulated" for score in scores if score.method != "exact"]
    return Summary(
        policy=rows[0].policy,
        runs=len(rows),
        meeting=sum(score.meets_target for score in scores),
        energy=over_seeds(score.energy for score in scores),
        energy_interval=interval("energy"),
        outage=over_seeds(score.outage for score in scores),
        outage_interval=interval("outage"),
        unshifted_outage=over_seeds(
            row.unshifted_score.outage for row in rows if row.unshifted_score
        ),
        gap=over_seeds(row.gap for row in rows),
        saving=over_seeds(row.saving for row in rows),
        note="; ".join(dict.fromkeys(notes)),
        track=rows[0].track,
        ranked=not any(row.why_unranked for row in rows),
        steps=over_seeds(row.steps for row in rows),
        overshot=sum(row.overshot for row in rows),
        mean_delay=over_seeds(score.mean_delay for score in scores),
        held_out_energy=over_seeds(score.energy for score in held_out),
        held_out_outage=over_seeds(score.outage for score in held_out),
        held_out_outage_interval=None if low is None or high is None else (low, high),
        objective=over_seeds(score.objective for score in scores),
        objective_interval=interval(goal.objective),
        kept=over_seeds(score.kept for score in scores),
        kept_interval=interval(goal.keep),
        gap_is_to_a_bound=any(row.gap_is_to_a_bound for row in rows),
        charged_gap=charged_gap and charged_gap.value,
        charged_gap_interval=charged_gap and charged_gap.interval,
        training_cost=over_seeds(row.training_cost for row in rows),
        training_cost_rate=over_seeds(row.training_cost_rate for row in rows),
        shown_delay=over_seeds(map(kind_of(rows[0].case.link).mean_delay, scores)),
    )
