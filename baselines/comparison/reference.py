"""What policies are measured against on one link: the allocators, the optimum and its frontier."""

import dataclasses
import json
from typing import NamedTuple, Self

import numpy as np

from baselines.allocators import ALLOCATORS, within_assumptions
from baselines.comparison.cases import Case
from baselines.comparison.rows import Row
from baselines.records import check_version, link_record, score_from, score_record
from baselines.versions import versions
from harq_env import InfeasibleError, Link, Schedule, evaluate
from harq_env.arrays import Floats
from harq_env.episodes import Layout, Policy, Transmitter
from harq_env.link import MIN_TARGET
from harq_env.optimum import adapts, least_outage, optimal_energy, require_feasible
from harq_env.physics import independent
from harq_env.scoring import unrolled

FORMAT_VERSION = 1
FRONTIER_POINTS, FRONTIER_REACH = 9, 20.0  # targets from ε/20 to 20·ε
FRACTIONS = np.linspace(0.02, 1, 50)  # of q still missing, at which policies are drawn


class Reference(NamedTuple):
    """A link's baselines."""

    rows: list[Row]
    optimal_energy: float | None
    frontier: list[tuple[float, float]]  # (outage, the least energy at that outage)
    best: str  # the baseline that learned policies are drawn over
    profile: Floats  # its powers

    @classmethod
    def of(cls, case: Case) -> Self:
        rows, link = baseline_rows(case), case.link
        best = _names(link)[-1]
        profile = power_profile(link, ALLOCATORS[best](link))
        return cls(rows, optimal_energy(link), _frontier(link), best, profile)

    def to_bytes(self) -> bytes:
        rows = [
            {
                "policy": row.policy,
                "score": row.score and score_record(row.score),
                "note": row.note,
                "powers": row.powers,
            }
            for row in self.rows
        ]
        document = {
            "format_version": FORMAT_VERSION,
            "link": link_record(self.rows[0].case.link),
            "versions": versions(),
            **self._asdict(),
            "rows": rows,
            "profile": self.profile.tolist(),
        }
        return json.dumps(document).encode()

    @classmethod
    def from_bytes(cls, content: bytes, case: Case) -> Self:
        document = json.loads(content)
        check_version(document["format_version"], FORMAT_VERSION, "A stored set of baselines")
        rows = [
            Row(
                case=case,
                kind="baseline",
                **{**row, "score": row["score"] and score_from(row["score"], case.link)},
            )
            for row in document["rows"]
        ]
        frontier = [(outage, energy) for outage, energy in document["frontier"]]
        profile = np.array(document["profile"])
        return cls(rows, document["optimal_energy"], frontier, document["best"], profile)


def baseline_rows(case: Case) -> list[Row]:
    """Each allocator's score. Raises InfeasibleError if no policy can meet the target."""
    link, rows = case.link, []
    require_feasible(link)
    for name in _names(link):
        assumes = name in ("gp_bound", "infinite_blocklength") and not within_assumptions(link)
        notes = ["outside its assumptions"] * assumes
        notes += ["the optimum"] * (name == _names(link)[-1] and optimal_energy(link) is not None)
        row = Row(case=case, policy=name, kind="baseline", note="; ".join(notes))
        try:
            policy = ALLOCATORS[name](link)
        except InfeasibleError:
            note = "; ".join([*notes, "finds its own problem infeasible"])
            rows.append(dataclasses.replace(row, note=note))
        else:
            powers = policy.powers.tolist() if isinstance(policy, Schedule) else None
            rows.append(dataclasses.replace(row, score=evaluate(link, policy), powers=powers))
    return measured(rows, optimal_energy(link))


def measured(rows: list[Row], least_energy: float | None) -> list[Row]:
    """One link's rows, with their gaps to the optimum and their savings against the GP."""
    gp = next((row.score for row in rows if row.policy == "gp_bound"), None)
    # A GP that misses the target solves an easier problem, so nothing is set against it.
    return [
        row.against(least_energy, gp.energy if gp and gp.meets_target else None) for row in rows
    ]


def power_profile(link: Link, policy: Policy) -> Floats:
    """A policy's power in each round: by missing fraction, at the mean gain, if it adapts."""
    ask = Transmitter(link, policy)
    if link.feedback == "ack":
        return unrolled(ask)[:, None]
    layout, missing = Layout(link), FRACTIONS * link.message_nats
    return link.power(np.array([ask(layout.informed(m, missing)) for m in range(link.rounds)]))


def _names(link: Link) -> list[str]:
    """The allocators that apply, with the strongest last."""
    adaptive = adapts(link) and independent(link)
    return [name for name in ALLOCATORS if adaptive or name != "best_adaptive"]


def _frontier(link: Link) -> list[tuple[float, float]]:
    if optimal_energy(link) is None:
        return []
    target = link.outage_target
    low = max(target / FRONTIER_REACH, 1.01 * least_outage(link), MIN_TARGET)
    high = min(target * FRONTIER_REACH, 0.99)
    points = []
    others = np.geomspace(min(low, high), high, FRONTIER_POINTS).tolist()
    for outage in sorted({target, *(x for x in others if not 0.9 < x / target < 1.1)}):
        energy = optimal_energy(dataclasses.replace(link, outage_target=max(outage, MIN_TARGET)))
        if energy is not None:
            points.append((outage, energy))
    return points
