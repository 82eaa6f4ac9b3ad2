"""report.md: a comparison's tables and figures."""

from baselines.agents.recipe import defaults
from baselines.comparison.cases import Case
from baselines.comparison.results import Comparison
from baselines.comparison.rows import Row
from baselines.files import write_atomically
from baselines.reports.tables import (
    LEGEND,
    heading,
    markdown_table,
    markdown_text,
    summary_table,
)
from baselines.versions import versions


def tables_of(comparison: Comparison) -> dict[Case, list[list[str]]]:
    """Each link's table, ranked."""
    return {case: summary_table(found) for case, found in comparison.summaries.items()}


def write_report(comparison: Comparison) -> None:
    """Write the figures and report.md."""
    from baselines.reports.figures import draw_figures

    folder = comparison.folder
    figures = draw_figures(folder / "figures", comparison.by_case, comparison.references)
    write_atomically(folder / "report.md", _report(comparison, figures))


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
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    parts += ["## Versions", f"{libraries}. Every setting is in results.json."]
    return "\n\n".join(parts) + "\n"


def _settings_text(case: Case, rows: list[Row]) -> str:
    lines = [f"- link: `{case.link}`"]
    for policy, agent in {row.policy: row.agent for row in rows if row.agent}.items():
        made = agent.training
        usual = defaults(case.link, made["algo"], made["steps"])
        changes = [f"`{k}={v}`" for k, v in made["hyperparameters"].items() if v != usual.get(k)]
        facts = [f"{made['steps']:,} steps", f"{made['sampling']} sampling", *changes]
        lines.append(f"- {policy}: {', '.join(facts + ['no shift'] * (not made['shift']))}")
    return "\n".join(lines)
