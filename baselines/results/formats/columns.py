"""Rows and summaries as flat records: the lines of results.csv."""

import dataclasses
import math
from typing import Any

from baselines.kinds import kind_of
from baselines.results.cases import Case
from baselines.results.rows import Row, Summary
from harq_env import Score
from harq_env.inputs import decibels

SCORE_COLUMNS = (
    *("energy", "outage", "mean_rounds", "method"),
    *("energy_low", "energy_high", "outage_low", "outage_high"),
)
HELD_OUT_COLUMNS = ("energy", "outage", "energy_low", "energy_high", "outage_low", "outage_high")


def case_columns(cases: list[Case]) -> dict[Case, dict[str, Any]]:
    """Each case's columns: every field and budget argument that any of the cases has."""
    records = {case: kind_of(case.link).settings() for case in cases}
    fields = dict.fromkeys(name for record in records.values() for name in record)
    budget = dict.fromkeys(name for case in cases for name in case.given if name not in fields)
    return {
        case: {
            "pathloss_to_noise": case.link.base.pathloss_to_noise,
            "pathloss_to_noise_db": decibels(case.link.base.pathloss_to_noise),
            **{name: record.get(name, getattr(case.link.base, name, None)) for name in fields},
            **{
                name: case.given.get(name)
                for name in budget
                if name not in record and not hasattr(case.link, name)
            },
        }
        for case, record in records.items()
    }


def summary_line(case: Case, summary: Summary, link_columns: dict[str, Any]) -> dict[str, Any]:
    figures = {"env": case.env, **dataclasses.asdict(summary)}
    return {**figures, **_beside(figures, link_columns)}


def row_line(row: Row, link_columns: dict[str, Any]) -> dict[str, Any]:
    score, unshifted = _figures(row.score), _figures(row.unshifted_score)
    held_out, training = _figures(row.held_out), row.training or {}
    first = {
        "env": row.case.env,
        "policy": row.policy,
        "seed": row.seed,
        "energy": score["energy"],
        "outage": score["outage"],
        "meets_target": row.meets,
        "gap": row.gap,
        "saving_vs_gp": row.saving,
        **score,
        "unshifted_energy": unshifted["energy"],
        "unshifted_outage": unshifted["outage"],
        "shift": row.shift,
        **{name: training.get(name) for name in ("sampling", "steps", "seconds")},
        "file": row.file,
        "powers": row.powers,
        "note": row.full_note,
    }
    last = {
        "lengths": row.lengths,
        "joules": row.score.joules if row.score else None,
        "steps_taken": row.steps,
        "overshot": row.overshot if row.training else None,
        **{f"held_out_{name}": held_out[name] for name in HELD_OUT_COLUMNS},
        "track": row.track,
        "mean_delay": row.score.mean_delay if row.score else None,
        "objective": row.score and row.score.objective,
        "kept": row.score and row.score.kept,
        "gap_is_to_a_bound": row.gap_is_to_a_bound,
        "charged_gap": row.charged_gap,
        "training_cost": row.training_cost,
        "training_cost_rate": row.training_cost_rate,
        **{f"metric_{each.name}": each.value for each in (row.score.figures if row.score else ())},
    }
    return {**first, **_beside(first | last, link_columns), **last}


def _beside(figures: dict[str, Any], link_columns: dict[str, Any]) -> dict[str, Any]:
    """A scenario's field may have any name, and must not take the place of a figure."""
    return {f"field_{name}" if name in figures else name: x for name, x in link_columns.items()}


def _figures(score: Score | None) -> dict[str, Any]:
    if score is None:
        return dict.fromkeys(SCORE_COLUMNS)
    values = (score.energy, score.outage, score.mean_rounds, score.method)
    ends = (*score.energy_interval, *score.outage_interval)
    known = (None if isinstance(x, float) and math.isnan(x) else x for x in values + ends)
    return dict(zip(SCORE_COLUMNS, known, strict=True))
