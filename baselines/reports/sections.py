"""What a comparison's report holds, in order. The terminal, Markdown and LaTeX all read it."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from baselines.reports.sweeps import Sweep, sweeps_of
from baselines.reports.tables.markdown import markdown_text
from baselines.reports.tables.ranges import RANGE_LEGEND, range_tables
from baselines.reports.tables.ranking import RANKING_LEGEND, ranking_tables
from baselines.reports.tables.scores import summary_table, sweep_table
from baselines.reports.tables.table import Table
from baselines.results.cases import Case
from baselines.results.comparison import Comparison
from baselines.results.ranges import ranges_of
from baselines.results.ranking import ranking_of
from baselines.results.rows import Row
from baselines.sb3.hyperparameters import ALGORITHMS, defaults

if TYPE_CHECKING:
    from baselines.reports.figures.pictures import Picture, Pictures


class Section(NamedTuple):
    """Tables on one subject.

    Attributes:
        introduction: Markdown, for under the first table's title.
        pictures: Draws its figures. It is called only where there is a place for them.
        in_terminal: False where it would only repeat the tables above it.
    """

    tables: list[Table]
    introduction: str
    pictures: "Callable[[Pictures], Iterable[Picture]]"
    in_terminal: bool = True


def sections_of(comparison: Comparison) -> list[Section]:
    """One for each link, and then the overviews."""
    links = [_of_link(comparison, case) for case in comparison.by_case if case.within is None]
    return [*links, *overviews_of(comparison)]


def overviews_of(comparison: Comparison) -> list[Section]:
    """One for each range and each sweep, and then the ranking."""
    return [
        *(_of_range(*each) for each in ranges_of(comparison.by_case).items()),
        *(_of_sweep(comparison, sweep) for sweep in sweeps_of(comparison.by_case)),
        _of_ranking(comparison),
    ]


def tables_of(comparison: Comparison) -> list[Table]:
    """The tables that a terminal shows."""
    return [table for each in sections_of(comparison) if each.in_terminal for table in each.tables]


def _of_link(comparison: Comparison, case: Case) -> Section:
    table = summary_table(case, comparison.summaries[case])
    settings = _settings_text(case, comparison.by_case[case])
    return Section([table], settings, lambda pictures: pictures.of_link(case))


def _of_range(title: str, by_link: dict[Case, list[Row]]) -> Section:
    case = max(by_link, key=lambda case: len(by_link[case]))  # one that agents were scored on
    text = f"{RANGE_LEGEND}\n\n{_settings_text(case, by_link[case])}"
    return Section(range_tables(title, by_link), text, lambda pictures: pictures.of_range(by_link))


def _of_sweep(comparison: Comparison, sweep: Sweep) -> Section:
    table = sweep_table(sweep, comparison.summaries)
    return Section([table], "", lambda pictures: pictures.of_sweep(sweep))


def _of_ranking(comparison: Comparison) -> Section:
    ranking = ranking_of(comparison.by_case, comparison.references)
    several = sum(standing.runs for standing in ranking.standings) > ranking.links
    tables = ranking_tables(ranking)
    return Section(tables, RANKING_LEGEND, lambda pictures: pictures.of_ranking(ranking), several)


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
