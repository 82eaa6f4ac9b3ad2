"""The tables that rank the algorithms over all links."""

from collections.abc import Callable
from statistics import median

from baselines.reports.labels import charged_text, cost_text, counted, steps_text
from baselines.reports.tables.scores import over_budget, unless_missed, verdict, with_interval
from baselines.reports.tables.table import NOTE, Table
from baselines.results.ranking import CLOSE, Ranking, Run, Standing
from baselines.results.rows import not_ranked
from baselines.results.statistics import FAILURE, Statistic, interquartile_mean


def ranking_legend(ranking: Ranking) -> str:
    """How to read the standings, in the words of their problems."""
    noun, target = ranking.noun, ranking.target
    return (
        f"The charged gap is the interquartile mean over all {noun}s and seeds. It reads 'failed' "
        "where more than a quarter of the runs failed. The mean gap is over the runs that meet the "
        f"{target}, in parentheses if some do not. Where a {noun} has no known optimum, the "
        f"ranking is by the gap to the best result that meets the {target} there. The column "
        f"'{_overrun_heading(ranking)}' has the median and the worst run, before any shift. The "
        f"steps to {CLOSE:.0%} are the median that a run needed to come that close to the optimum. "
        "From ten seeds on, brackets hold a 95% interval."
    )


def _overrun_heading(ranking: Ranking) -> str:
    names = {goal.keep for goal in ranking.goals if goal.keep} or {"outage"}
    kept = names.pop() if len(names) == 1 else "value"
    return f"{'raw outage' if kept == 'outage' else kept} over {ranking.target}"


def ranking_tables(ranking: Ranking) -> list[Table]:
    """The standings; the chance of improvement, and the gap by link, if there are two or more."""
    tables = [_standings(ranking), _improvements(ranking), _by_link(ranking)]
    return [table for table in tables if table.lines]


def _standings(ranking: Ranking) -> Table:
    title = f"The algorithms over {counted(ranking.links, ranking.noun)}"
    lacks_optimum = len(ranking.link_names) < ranking.links
    if lacks_optimum:
        title += f", {len(ranking.link_names)} of them with an optimum to measure a gap by"
    if any(standing.gap_is_to_a_bound for standing in ranking.standings):
        title += "; where part of the state is hidden, the gap is to a bound"
    headings = ["algorithm", "charged gap to the best found", "charged gap", "mean gap"]
    headings += [ranking.target, "cost of learning", _overrun_heading(ranking)]
    headings += ["steps taken", f"steps to {CLOSE:.0%}", "arrived", NOTE]
    has_verdicts = any(goal.keep for goal in ranking.goals) or any(
        standing.meeting < standing.runs for standing in ranking.standings
    )
    lines = [
        [
            standing.policy,
            _estimate(standing.excess if lacks_optimum else None, charged_text, "failed"),
            _estimate(standing.gap, charged_text, "failed"),
            unless_missed(
                with_interval(standing.mean_gap, None, charged_text),
                standing.meeting,
                standing.runs,
            ),
            verdict(standing.meeting, standing.runs) if has_verdicts else "",
            cost_text(standing.cost, standing.cost_rate),
            _raw_outage(standing.raw_outages),
            with_interval(standing.steps, None, steps_text),
            _estimate(standing.arrival, steps_text, "never"),
            _arrived(standing),
            not_ranked(standing.why_unranked) or over_budget(standing.overshot, standing.runs),
        ]
        for standing in ranking.standings
    ]
    return Table(title, headings, lines).without_empty_columns()


def _raw_outage(ratios: list[float]) -> str:
    if not ratios:
        return ""
    usual, worst = f"{median(ratios):.3g}", f"{max(ratios):.3g}"
    return usual if usual == worst else f"{usual} [worst {worst}]"


def _improvements(ranking: Ranking) -> Table:
    lines = [
        [f"{first} over {second}", with_interval(*chance, "{:.2f}".format)]
        for (first, second), chance in ranking.improvements.items()
    ]
    title = "Probability of improvement: that a run of the first beats one of the second"
    return Table(title, ["pair", "probability"], lines)


def _by_link(ranking: Ranking) -> Table:
    names = ranking.link_names if len(ranking.link_names) > 1 else []
    gaps = ranking.runs_by_policy
    lines = [[name, *(_gap_cell(own.get(name)) for own in gaps.values())] for name in names]
    has_bound = any(standing.gap_is_to_a_bound for standing in ranking.standings)
    return Table(
        f"The charged gap to the optimum{' or its bound' * has_bound}, by {ranking.noun}",
        [ranking.noun, *gaps],
        lines,
    )


def _gap_cell(runs: list[Run] | None) -> str:
    """As in a link's own table, a miss on any seed is shown, and not trimmed away."""
    if runs is None:
        return ""
    gap = charged_text(float(interquartile_mean([run.charged for run in runs])))
    meeting = sum(run.meets for run in runs)
    return gap if meeting == len(runs) else f"{gap} (met {meeting}/{len(runs)})"


def _estimate(estimate: Statistic | None, form: Callable[[float], str], failure: str) -> str:
    if estimate is None:
        return ""
    return with_interval(*estimate, lambda value: failure if value == FAILURE else form(value))


def _arrived(standing: Standing) -> str:
    steps = [value for values in standing.arrivals for value in values]
    return f"{sum(value < FAILURE for value in steps)}/{len(steps)}" if steps else ""
