"""The files of a comparison's report: report.md, its figures, and its tables as LaTeX."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from baselines.reports.sweeps import sweeps_of
from baselines.reports.tables.latex import latex_document
from baselines.reports.tables.markdown import markdown_table, markdown_text
from baselines.reports.tables.ranges import RANGE_LEGEND, range_tables, ranges_of
from baselines.reports.tables.ranking import RANKING_LEGEND, ranking_tables
from baselines.reports.tables.scores import HELD_OUT_LEGEND, LEGEND, summary_table, sweep_table
from baselines.reports.tables.table import Table
from baselines.results.cases import Case
from baselines.results.comparison import Comparison
from baselines.results.ranking import ranking_of
from baselines.results.rows import Row
from baselines.sb3.hyperparameters import ALGORITHMS, defaults

if TYPE_CHECKING:
    from baselines.reports.figures.pictures import Picture

PAPER = (
    "W. Wang, M. Zhu, K. Shen, Z. Wang and S. Cui, Power Allocation for Finite-Blocklength "
    "IR-HARQ, arXiv:2409.09780"
)


def tables_of(comparison: Comparison) -> list[Table]:
    """The tables of each link, range and sweep, and then the ranking, if there are runs to rank."""
    found, ranges = comparison.summaries, ranges_of(comparison.by_case)
    ranking = ranking_of(comparison.by_case, comparison.references)
    several = sum(standing.runs for standing in ranking.standings) > ranking.links
    return [
        *(summary_table(case, here) for case, here in found.items() if not case.within),
        *(table for each in ranges.items() for table in range_tables(*each)),
        *(sweep_table(sweep, found) for sweep in sweeps_of(found)),
        *(ranking_tables(ranking) if several else []),
    ]


def citation(comparison: Comparison) -> str:
    """The line that names the version which computed the results, and the paper."""
    return f"Computed with harq-env {comparison.versions['harq-env']}, on the model of {PAPER}."


def report_files(comparison: Comparison) -> dict[str, bytes | str]:
    """The content of each file, by its path within the result folder."""
    from baselines.reports.figures.pictures import Pictures

    pictures, found, report = Pictures(comparison), comparison.summaries, _Report()
    report.add_text("# Comparison", LEGEND)
    if any(row.held_out for rows in comparison.by_case.values() for row in rows):
        report.add_text(HELD_OUT_LEGEND)
    ranking = ranking_of(comparison.by_case, comparison.references)
    for case, rows in comparison.by_case.items():
        if case.within is None:
            report.add_table(summary_table(case, found[case]), _settings_text(case, rows))
            report.add_pictures(pictures.of_link(case))
    for title, by_link in ranges_of(comparison.by_case).items():
        overall, each_link = range_tables(title, by_link)
        case = max(by_link, key=lambda case: len(by_link[case]))  # one that agents were scored on
        report.add_table(overall, f"{RANGE_LEGEND}\n\n{_settings_text(case, by_link[case])}")
        report.add_table(each_link)
        report.add_pictures(pictures.of_range(by_link))
    for sweep in sweeps_of(found):
        report.add_table(sweep_table(sweep, found))
        report.add_pictures(pictures.of_sweep(sweep))
    for index, table in enumerate(ranking_tables(ranking)):
        report.add_table(table, "" if index else RANKING_LEGEND)
    report.add_pictures(pictures.of_ranking(ranking))
    if comparison.failures:
        lines = [markdown_text(f"{run}: {error}") for run, error in comparison.failures.items()]
        report.add_text("## Runs that failed", "\n".join(f"- {line}" for line in lines))
    libraries = ", ".join(f"{name} {version}" for name, version in comparison.versions.items())
    report.add_text("## Versions", f"{libraries}. Every setting is in results.json.")
    report.add_text(citation(comparison))
    return {
        **report.figures,
        "tables.tex": latex_document(report.tables, [citation(comparison)]),
        "report.md": "\n\n".join(report.paragraphs) + "\n",
    }


class _Report:
    """A report's text, and the tables and figures that it holds so far."""

    def __init__(self) -> None:
        self.paragraphs: list[str] = []
        self.tables: list[Table] = []
        self.figures: dict[str, bytes] = {}

    def add_text(self, *paragraphs: str) -> None:
        self.paragraphs += [paragraph for paragraph in paragraphs if paragraph]

    def add_table(self, table: Table, introduction: str = "") -> None:
        if table.lines:
            self.tables.append(table)
            self.add_text(f"## {markdown_text(table.title)}", introduction, markdown_table(table))

    def add_pictures(self, pictures: "Iterable[Picture]") -> None:
        from baselines.reports.figures.drawing import figure_files

        for name, caption, figure in pictures:
            self.figures |= figure_files(figure, f"figures/{name}")
            self.add_text(f"![{caption}](figures/{name}.png)")


def _settings_text(case: Case, rows: list[Row]) -> str:
    lines = [f"- link: `{case.problem}`"]
    trained = {row.policy: row.training for row in rows if row.training}
    for policy, training in trained.items():
        counted = [row.steps for row in rows if row.policy == policy and row.steps is not None]
        facts = _training_facts(case, training, counted)
        lines.append(f"- {markdown_text(policy)}: {', '.join(facts)}")
    return "\n".join(lines)


def _training_facts(case: Case, training: dict[str, Any], counted: list[int]) -> list[str]:
    facts = [f"{training['steps']:,} steps", f"{training['sampling']} sampling"]
    if training["hyperparameters"] and training["algo"] in ALGORITHMS:
        usual = defaults(case.problem, training["algo"], training["sampling"])
        changed = training["hyperparameters"].items()
        facts += [f"`{name}={value}`" for name, value in changed if value != usual.get(name)]
    if "source" in training:
        facts.append(f"from {markdown_text(training['source'])}")
    if not training["shift"]:
        facts.append("no shift")
    if counted:
        ends = sorted({min(counted), max(counted)})
        facts.append(f"{' to '.join(f'{steps:,}' for steps in ends)} steps counted")
    return facts
