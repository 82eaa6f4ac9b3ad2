"""Which figures each section of a report has, and their files' names and captions."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from matplotlib.figure import Figure

from baselines.reports.figures.delays import delay_figure
from baselines.reports.figures.drawing import Styles
from baselines.reports.figures.learning import learning_figure
from baselines.reports.figures.policies import policy_figure
from baselines.reports.figures.ranges import range_figure
from baselines.reports.figures.ranking import leaderboard_figure, performance_figure
from baselines.reports.figures.sweep import sweep_figure
from baselines.reports.figures.trade_off import trade_off_figure
from baselines.reports.sweeps import Sweep
from baselines.reports.tables.ranges import middle_of
from baselines.reports.tables.scores import unit_for
from baselines.results.cases import Case
from baselines.results.comparison import Comparison
from baselines.results.ranking import Ranking
from baselines.results.rows import Row, all_rows, by_policy


class Picture(NamedTuple):
    """A figure, with the name of its files and its caption."""

    name: str
    caption: str
    figure: Figure


class Pictures:
    """Draws a comparison's figures. A policy looks the same in all of them."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._styles = Styles(row.policy for row in all_rows(comparison.by_case))

    def of_link(self, case: Case) -> Iterator[Picture]:
        rows = self._comparison.by_case[case]
        reference = self._comparison.references.get(case)
        unit = unit_for({case: self._comparison.summaries[case]})
        scored = by_policy([row for row in rows if row.score])
        learning = by_policy([row for row in rows if row.curve])
        learned = [row for row in rows if row.kind == "agent" and row.profile]
        if scored:
            figure = trade_off_figure(case, scored, reference, unit, self._styles)
            yield Picture(f"{case.slug}-energy-outage", "Energy against outage", figure)
        if learning:
            figure = learning_figure(case, learning, reference, unit, self._styles)
            yield Picture(f"{case.slug}-learning", "Learning curves", figure)
        if learned and reference:
            figure = policy_figure(case, learned, reference, self._styles)
            yield Picture(f"{case.slug}-policies", "Learned policies", figure)
        if scored and case.link.ages:
            figure = delay_figure(case, scored, self._styles)
            yield Picture(f"{case.slug}-delays", "The law of the delay", figure)

    def of_range(self, rows: Mapping[Case, list[Row]]) -> Iterator[Picture]:
        every = all_rows(rows)
        slug, styles = next(iter(rows)).run_slug, self._styles
        if any(row.gap is not None for row in every):
            yield Picture(f"{slug}-gaps", "The gap on each test link", range_figure(rows, styles))
        trained = [row for row in every if row.kind == "agent" and row.score]
        if not trained:
            return
        worst = max(trained, key=lambda row: row.gap or 0).case
        learning = by_policy([row for row in rows[worst] if row.curve])
        if learning:
            middle = middle_of(worst)
            unit = unit_for({worst: self._comparison.summaries[worst]})
            figure = learning_figure(middle, learning, None, unit, styles)
            yield Picture(f"{slug}-learning", "Learning curves on the middle link", figure)
        learned = [row for row in trained if row.case == worst and row.profile]
        if learned and worst in self._comparison.references:
            figure = policy_figure(worst, learned, self._comparison.references[worst], styles)
            yield Picture(
                f"{slug}-policies", "Learned policies on the link of the worst gap", figure
            )

    def of_sweep(self, sweep: Sweep) -> Iterator[Picture]:
        found = {case: self._comparison.summaries[case] for case in sweep.cases}
        if any(summary.energy is not None for here in found.values() for summary in here):
            figure = sweep_figure(sweep, found, self._styles)
            yield Picture(sweep.slug, f"Energy against the {sweep.quantity.words}", figure)

    def of_ranking(self, ranking: Ranking, suffix: str = "") -> Iterator[Picture]:
        standings = [each for each in ranking.standings if each.gaps and not each.why_unranked]
        runs = sum(len(gaps) for standing in standings for gaps in standing.gaps)
        if runs > 1:
            figure = performance_figure(standings, len(ranking.link_names), self._styles)
            yield Picture(f"performance-profile{suffix}", "Performance profile", figure)
        if len(ranking.link_names) > 1:
            figure = leaderboard_figure(ranking, self._styles)
            yield Picture(f"gap-by-link{suffix}", "Each run's gap, by link", figure)
