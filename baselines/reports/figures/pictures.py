"""Which figures each section of a report has, and their files' names and captions."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from baselines.kinds import kind_of
from baselines.kinds.names import file_name
from baselines.reports.figures.delays import Laws, delay_figure, laws_of, tail_figure
from baselines.reports.figures.drawing import Styles
from baselines.reports.figures.learning import cost_figure, learning_figure, reported_figure
from baselines.reports.figures.policies import policy_figure
from baselines.reports.figures.ranges import range_figure
from baselines.reports.figures.ranking import leaderboard_figure, performance_figure
from baselines.reports.figures.sweep import sweep_figure
from baselines.reports.figures.trade_off import trade_off_figure
from baselines.reports.labels import policy_words
from baselines.reports.pages import PLAIN, Page
from baselines.reports.sweeps import Sweep
from baselines.reports.tables.scores import unit_for
from baselines.reports.units import EnergyUnit
from baselines.results.cases import Case
from baselines.results.comparison import Comparison
from baselines.results.ranking import Ranking
from baselines.results.rows import Row, all_rows, by_policy
from baselines.results.statistics import LEAST_SEEDS_FOR_INTERVAL


class Picture(NamedTuple):
    """A figure, with the name of its files, its caption, and a sentence on how to read it."""

    name: str
    caption: str
    figure: Figure
    reading: str = ""


class Pictures:
    """Draws a comparison's figures. A policy looks the same in all of them."""

    def __init__(self, comparison: Comparison, page: Page = PLAIN) -> None:
        self._comparison = comparison
        self._styles = Styles((row.policy for row in all_rows(comparison.by_case)), page)

    def of_case(self, case: Case) -> Iterator[Picture]:
        """The figures that the case's kind names, where there is anything to draw."""
        drawers = {
            "trade-off": self._trade_off,
            "learning": self._learning,
            "policies": self._policies,
            "delay tail": self._delay_tail,
            "delays": self._delays,
        }
        for name in kind_of(case.link).figures:
            yield from drawers[name](case, self._comparison.by_case[case])

    def of_range(self, rows: Mapping[Case, list[Row]]) -> Iterator[Picture]:
        every = all_rows(rows)
        slug, styles = next(iter(rows)).run_slug, self._styles
        if any(row.gap is not None for row in every):
            figure = range_figure(rows, styles)
            yield Picture(f"{slug}-gaps", "The charged gap on each test link", figure)
        trained = [row for row in every if row.kind == "agent" and row.score]
        if not trained:
            return
        worst = max(trained, key=lambda row: row.gap or 0).case
        learning = by_policy([row for row in rows[worst] if row.curve])
        if learning:
            middle = worst.middle
            figure = learning_figure(middle, learning, None, self._unit(worst), styles)
            yield Picture(
                f"{slug}-learning", "Learning curves on the middle link", figure, _bands(learning)
            )
        yield from self._training(worst.middle, slug, rows[worst])
        learned = [row for row in trained if row.case == worst and row.profile]
        if learned and worst in self._comparison.references:
            figure = policy_figure(worst, learned, self._comparison.references[worst], styles)
            yield Picture(
                f"{slug}-policies", "Learned policies on the link of the worst gap", figure
            )

    def of_sweep(self, sweep: Sweep) -> Iterator[Picture]:
        found = {case: self._comparison.summaries[case] for case in sweep.cases}
        if any(summary.objective is not None for here in found.values() for summary in here):
            figure = sweep_figure(sweep, found, self._styles)
            objective = _capital(kind_of(sweep.cases[0].link).words().objective)
            yield Picture(sweep.slug, f"{objective} against the {sweep.quantity.words}", figure)

    def of_ranking(self, ranking: Ranking, suffix: str = "") -> Iterator[Picture]:
        standings = [each for each in ranking.standings if each.gaps and not each.why_unranked]
        runs = sum(len(gaps) for standing in standings for gaps in standing.gaps)
        if runs > 1:
            figure = performance_figure(standings, ranking, self._styles)
            yield Picture(
                f"performance-profile{suffix}", "The share of runs within each charged gap", figure
            )
        if len(ranking.link_names) > 1:
            figure = leaderboard_figure(ranking, self._styles)
            yield Picture(
                f"gap-by-link{suffix}", f"Each run's charged gap, by {ranking.noun}", figure
            )

    def _trade_off(self, case: Case, rows: list[Row]) -> Iterator[Picture]:
        scored, goal = by_policy([row for row in rows if row.score]), case.link.goal
        if scored and goal.keep:
            reference = self._comparison.references.get(case)
            figure = trade_off_figure(case, scored, reference, self._unit(case), self._styles)
            name = file_name(f"{case.slug}-{goal.objective}-{goal.keep}")
            words = kind_of(case.link).words()
            yield Picture(name, _capital(f"{words.objective} against {words.kept}"), figure)

    def _learning(self, case: Case, rows: list[Row]) -> Iterator[Picture]:
        if learning := by_policy([row for row in rows if row.curve]):
            reference = self._comparison.references.get(case)
            figure = learning_figure(case, learning, reference, self._unit(case), self._styles)
            yield Picture(f"{case.slug}-learning", "Learning curves", figure, _bands(learning))
        yield from self._training(case, case.slug, rows)

    def _training(self, case: Case, slug: str, rows: list[Row]) -> Iterator[Picture]:
        """The cost of learning, and each number that an algorithm reported."""
        costs: dict[str, list[Any]] = {}
        reported: dict[str, dict[str, list[Any]]] = {}
        for row in rows:
            training = row.training or {}
            if row.steps and training.get("cost_curve") and case.link.goal.keep:
                costs.setdefault(row.policy, []).append(training["cost_curve"])
            for name, points in training.get("reported", {}).items():
                reported.setdefault(name, {}).setdefault(row.policy, []).append(points)
        if costs:
            figure = cost_figure(case, costs, self._styles)
            target = kind_of(case.link).words().target
            caption = f"The cost of learning, and what the {target} allows"
            yield Picture(f"{slug}-cost", caption, figure, _bands(costs))
        for number, (name, runs) in enumerate(reported.items(), 1):
            figure = reported_figure(case, name, runs, self._styles)
            stem = file_name(f"{slug}-reported-{number}-{name}")
            yield Picture(stem, f"Reported in training: {name}", figure, _bands(runs))

    def _policies(self, case: Case, rows: list[Row]) -> Iterator[Picture]:
        learned = [row for row in rows if row.kind == "agent" and row.profile]
        if learned and (reference := self._comparison.references.get(case)):
            figure = policy_figure(case, learned, reference, self._styles)
            yield Picture(f"{case.slug}-policies", "Learned policies", figure)

    def _delays(self, case: Case, rows: list[Row]) -> Iterator[Picture]:
        if laws := _laws(case, rows):
            figure = delay_figure(case, laws, self._styles)
            yield Picture(f"{case.slug}-delays", "The distribution of the delay", figure)

    def _delay_tail(self, case: Case, rows: list[Row]) -> Iterator[Picture]:
        if laws := _laws(case, rows):
            reading = "A lost message counts as late, so each curve ends at its outage."
            if lacking := [x for x in by_policy(row for row in rows if row.score) if x not in laws]:
                reading += f" No delays were stored for {', '.join(map(policy_words, lacking))}."
            figure = tail_figure(case, laws, self._styles)
            yield Picture(f"{case.slug}-delay-tail", "The tail of the delay", figure, reading)

    def _unit(self, case: Case) -> EnergyUnit:
        return unit_for({case: self._comparison.summaries[case]})


def _laws(case: Case, rows: list[Row]) -> dict[str, Laws]:
    """Each policy's delays, where they are known. Nothing if no policy delivers a message."""
    size = kind_of(case.link).delay_axis().values.size
    laws = {name: law for name, own in by_policy(rows).items() if (law := laws_of(own, size))}
    return laws if any(law.delivered.any() for law in laws.values()) else {}


def _bands(runs: Mapping[str, list[Any]]) -> str:
    """What the lines and bands of these runs are."""
    counts = [len(each) for each in runs.values() if len(each) > 1]
    bands = dict.fromkeys(
        "their range" if count < LEAST_SEEDS_FOR_INTERVAL else "its 95% interval"
        for count in sorted(counts)
    )
    band = f", or from {LEAST_SEEDS_FOR_INTERVAL} seeds on ".join(bands)
    return band and f"A line is the interquartile mean over the seeds, and its band is {band}."


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
