"""A finished comparison, and the files that it is written to."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from baselines.comparison.cases import Case, digest
from baselines.comparison.folder import FORMAT_VERSION
from baselines.comparison.reference import Reference
from baselines.comparison.rows import Row, summaries
from baselines.files import csv_text, write_atomically
from baselines.records import link_record
from baselines.versions import versions
from harq_env.link import decibels


class Comparison:
    """What `compare` found.

    Attributes:
        folder: The result folder.
        rows: The lines of results.csv, as dictionaries: `pandas.DataFrame(rows)` takes them.
        summary: The report's lines, with the statistics over seeds, as dictionaries.
        failures: The error of each run that failed, by the run's name.
    """

    def __init__(
        self,
        folder: Path,
        failures: dict[str, str],
        cases: list[Case],
        rows: list[Row],
        references: dict[Case, Reference],
        settings: dict[str, Any],
    ) -> None:
        self.folder, self.failures = folder, failures
        self.by_case = {case: [row for row in rows if row.case == case] for case in cases}
        self.summaries = {case: summaries(here) for case, here in self.by_case.items()}
        self.references, self.settings = references, settings
        self.rows = [_record(row) for row in rows]
        self.summary = [
            {"env": case.env, **asdict(summary), **_link_columns(case)}
            for case, found in self.summaries.items()
            for summary in found
        ]

    def __repr__(self) -> str:
        failed = f"{len(self.failures)} failed"
        return f"Comparison({len(self.rows)} rows in {str(self.folder)!r}, {failed})"


def contents_of(comparison: Comparison) -> list[str]:
    """A fingerprint of each result, by which a later report knows whether it holds them all."""
    return [
        digest([link_record(row.case.link), row.policy, row.file, row.score.energy])
        for rows in comparison.by_case.values()
        for row in rows
        if row.score
    ]


def write_results(comparison: Comparison) -> None:
    """Write results.json and results.csv."""
    folder = comparison.folder
    document = {
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "settings": comparison.settings,
        "links": [{"env": case.env, **link_record(case.link)} for case in comparison.by_case],
        "training": {
            row.file: row.agent.training
            for rows in comparison.by_case.values()
            for row in rows
            if row.agent
        },
        "rows": comparison.rows,
        "summary": comparison.summary,
        "failures": comparison.failures,
        "contents": contents_of(comparison),
    }
    write_atomically(folder / "results.json", json.dumps(document, indent=1, allow_nan=False))
    write_atomically(folder / "results.csv", csv_text(comparison.rows))


def _link_columns(case: Case) -> dict[str, Any]:
    ratio = case.link.pathloss_to_noise
    return {
        "pathloss_to_noise": ratio,
        "pathloss_to_noise_db": decibels(ratio),
        **link_record(case.link),
    }


def _record(row: Row) -> dict[str, Any]:
    score, agent = row.score, row.agent
    return {
        "env": row.case.env,
        "policy": row.policy,
        "seed": row.seed,
        "energy": score and score.energy,
        "outage": score and score.outage,
        "meets_target": bool(score and score.meets_target),
        "gap": row.gap,
        "saving_vs_gp": row.saving,
        "mean_rounds": score and score.mean_rounds,
        "method": score and score.method,
        "energy_low": score and score.energy_interval[0],
        "energy_high": score and score.energy_interval[1],
        "outage_low": score and score.outage_interval[0],
        "outage_high": score and score.outage_interval[1],
        "unshifted_energy": agent and agent.unshifted_score.energy,
        "unshifted_outage": agent and agent.unshifted_score.outage,
        "shift": agent and agent.shift,
        **{key: agent and agent.training[key] for key in ("sampling", "steps", "seconds")},
        "file": row.file,
        "powers": row.powers,
        "note": row.note,
        **_link_columns(row.case),
    }
