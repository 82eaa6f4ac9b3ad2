"""report.md: a comparison's tables and figures."""

import tempfile
from pathlib import Path

from baselines.agents.recipe import defaults
from baselines.comparison.cases import Case
from baselines.comparison.results import Comparison
from baselines.comparison.rows import Row
from baselines.reports.tables import (
    LEGEND,
    heading,
    markdown_table,
    markdown_text,
    summary_table,
)


def tables_of(comparison: Comparison) -> dict[Case, list[list[str]]]:
    """Each link's table, ranked."""
    return {case: summary_table(found) for case, found in comparison.summaries.items()}


def report_files(comparison: Comparison) -> dict[str, bytes | str]:
    """The figures and report.md, by their paths in the result folder."""
    from baselines.reports.figures import draw_figures

    with tempfile.TemporaryDirectory() as folder:
        figures = draw_figures(Path(folder), comparison.by_case, comparison.references)
        drawn = {f"figures/{path.name}": path.read_bytes() for path in Path(folder).iterdir()}
    return {**drawn, "report.md": _report(comparison, figures)}


def _report(comparison: Comparison, figures: dict[Case | None, dict[str, str]]) -> str:
    def pictures(key: Case | None) -> list[str]:
        return [f"![{text}](figures/{name}.png)" for name, text in figures.get(key, {}).items()]

    parts = ["# Comparison", LEGEND]
    for case, table in tables_of(comparison).items():
        settings = _settings_text(case, comparison.by_case[case])
        parts += [f"## {heading(case)}", settings, markdown_table(table), *pictures(case)]
    if pictures(None):
        parts += ["## Energy against S", *pictures(None)]
    if comparison.failures:
        lines = [f"- {run}: {markdown_text(error)}" for run, error in comparison.failures.items()]
        parts += ["## Runs that failed", "\n".join(lines)]
    libraries = ", ".join(f"{name} {version}" for name, version in comparison.versions.items())
    parts += ["## Versions", f"{libraries}. Every setting is in results.json."]
    return "\n\n".join(parts) + "\n"


def _settings_text(case: Case, rows: list[Row]) -> str:
    lines = [f"- link: `{case.link}`"]
    for policy, made in {row.policy: row.training for row in rows if row.training}.items():
        usual = defaults(case.link, made["algo"], made["steps"])
        changes = [f"`{k}={v}`" for k, v in made["hyperparameters"].items() if v != usual.get(k)]
        facts = [f"{made['steps']:,} steps", f"{made['sampling']} sampling", *changes]
        lines.append(f"- {policy}: {', '.join(facts + ['no shift'] * (not made['shift']))}")
    return "\n".join(lines)
