"""What a comparison's report holds, in order. The terminal, Markdown and LaTeX all read it."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from baselines.agents.tracks import TRACKS, sampling_words
from baselines.common.grouping import grouped
from baselines.kinds import kind_of
from baselines.reports.labels import FIRST_ORDER, is_first_order, track_text
from baselines.reports.sweeps import Sweep, sweeps_of
from baselines.reports.tables.markdown import markdown_text
from baselines.reports.tables.ranges import RANGE_LEGEND, range_tables
from baselines.reports.tables.ranking import ranking_legend, ranking_tables
from baselines.reports.tables.scores import (
    LEGEND,
    SCENARIO_LEGEND,
    metrics_table,
    summary_table,
    sweep_table,
)
from baselines.reports.tables.table import Table
from baselines.results.cases import Case
from baselines.results.comparison import Comparison
from baselines.results.ranking import contests_of, ranking_of
from baselines.results.rows import Row, all_rows
from baselines.training.hyperparameters import ALGORITHMS

if TYPE_CHECKING:
    from baselines.reports.figures.pictures import Picture, Pictures


class Section(NamedTuple):
    """Tables on one subject.

    Attributes:
        introduction: Markdown, for under the first table's title.
        pictures: Draws its figures. It is called only where there is a place for them.
        rows: Those that it is about.
        in_terminal: False where it would only repeat the tables above it.
        legend: How to read its kind of table, which a report says once, at its top.
    """

    tables: list[Table]
    introduction: str
    pictures: "Callable[[Pictures], Iterable[Picture]]"
    rows: Mapping[Case, list[Row]]
    in_terminal: bool = True
    legend: str = ""

    @property
    def track(self) -> str:
        """The help that its agents had, which every one of its tables and figures states."""
        return track_text(
            (row.case.problem, row.training) for row in all_rows(self.rows) if row.training
        )

    @property
    def titled_tables(self) -> list[Table]:
        """Those that have any lines, with the track in their titles."""
        return [table.qualified(self.track) for table in self.tables if table.lines]


def sections_of(comparison: Comparison) -> list[Section]:
    """One for each problem, and then the overviews."""
    problems = grouped(comparison.by_case, lambda case: case.problem).values()
    return [*(section_of(comparison, cases) for cases in problems), *overviews_of(comparison)]


def section_of(comparison: Comparison, cases: list[Case]) -> Section:
    """That of one problem, given the cases on which it is scored."""
    builders = {"scores": _of_scores, "range": _of_range, "scenario": _of_scenario}
    rows = {case: comparison.by_case[case] for case in cases}
    return builders[kind_of(cases[0].problem).section](comparison, rows)


def overviews_of(comparison: Comparison) -> list[Section]:
    """One for each sweep, and then one for each ranking."""
    return [
        *(_of_sweep(comparison, sweep) for sweep in sweeps_of(comparison.by_case)),
        *(
            _of_ranking(comparison, rows, n)
            for n, rows in enumerate(contests_of(comparison.by_case))
        ),
    ]


def tables_of(comparison: Comparison) -> list[Table]:
    """The tables that a terminal shows."""
    return [
        table
        for each in sections_of(comparison)
        if each.in_terminal
        for table in each.titled_tables
    ]


def _of_scores(comparison: Comparison, by_case: dict[Case, list[Row]]) -> Section:
    ((case, rows),) = by_case.items()
    table, settings = summary_table(case, comparison.summaries[case]), _settings_text(case, rows)
    return Section(
        [table], settings, lambda pictures: pictures.of_case(case), by_case, legend=LEGEND
    )


def _of_scenario(comparison: Comparison, by_case: dict[Case, list[Row]]) -> Section:
    ((case, rows),), section = by_case.items(), _of_scores(comparison, by_case)
    metrics = metrics_table(case, comparison.summaries[case], rows)
    return section._replace(tables=[*section.tables, metrics], legend=SCENARIO_LEGEND)


def _of_range(comparison: Comparison, by_link: dict[Case, list[Row]]) -> Section:
    case = max(by_link, key=lambda case: len(by_link[case]))  # one that agents were scored on
    text = f"{RANGE_LEGEND}\n\n{_settings_text(case, by_link[case])}"
    return Section(
        range_tables(case.run_title, by_link),
        text,
        lambda pictures: pictures.of_range(by_link),
        by_link,
        legend=LEGEND,
    )


def _of_sweep(comparison: Comparison, sweep: Sweep) -> Section:
    rows = {case: comparison.by_case[case] for case in sweep.cases}
    table = sweep_table(sweep, comparison.summaries)
    return Section([table], "", lambda pictures: pictures.of_sweep(sweep), rows)


def _of_ranking(comparison: Comparison, rows: dict[Case, list[Row]], index: int) -> Section:
    ranking = ranking_of(rows, comparison.references)
    several = sum(standing.runs for standing in ranking.standings) > ranking.links
    tables, suffix = ranking_tables(ranking), f"-{index + 1}" if index else ""
    return Section(
        tables,
        ranking_legend(ranking),
        lambda pictures: pictures.of_ranking(ranking, suffix),
        rows,
        several,
    )


def _settings_text(case: Case, rows: list[Row]) -> str:
    lines = [f"- {name}: `{part}`" for name, part in kind_of(case.problem).parts().items()]
    if is_first_order(case):
        lines.append(f"- {FIRST_ORDER}")
    trained = {row.policy: row.training for row in rows if row.training}
    for policy, training in trained.items():
        counted = [row.steps for row in rows if row.policy == policy and row.steps is not None]
        facts = _training_facts(case, training, counted)
        lines.append(f"- {markdown_text(policy)}: {', '.join(facts)}")
    return "\n".join(lines)


def _training_facts(case: Case, training: dict[str, Any], counted: list[int]) -> list[str]:
    facts = [
        f"{training['track']} track",
        f"{training['steps']:,} steps",
        sampling_words(training["sampling"]),
    ]
    if training["hyperparameters"] and training["algo"] in ALGORITHMS:
        usual = kind_of(case.problem).defaults(
            training["algo"], training["sampling"], training["steps"]
        )
        changed = training["hyperparameters"].items()
        facts += [f"`{name}={value}`" for name, value in changed if value != usual.get(name)]
    elif training["hyperparameters"]:
        facts += [f"`{name}={value}`" for name, value in training["hyperparameters"].items()]
    if "source" in training:
        facts.append(f"from {markdown_text(training['source'])}")
    if training["shift"] != TRACKS[training["track"]].on(case.problem).shift:
        facts.append("shifted" if training["shift"] else "no shift")
    if counted:
        ends = sorted({min(counted), max(counted)})
        facts.append(f"{' to '.join(f'{steps:,}' for steps in ends)} steps counted")
    return facts
