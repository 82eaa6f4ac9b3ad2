"""The tables that rank the algorithms over all links."""

from collections.abc import Callable

from baselines.reports.labels import counted, steps_text
from baselines.reports.tables.scores import over_budget, verdict, with_interval
from baselines.reports.tables.table import NOTE, Table
from baselines.results.ranking import CLOSE, Ranking, Standing
from baselines.results.statistics import FAILURE, Statistic, interquartile_mean
from harq_env.inputs import Floats

RANKING_LEGEND = (
    "The gap is the interquartile mean over all links and seeds. A run that misses the target or "
    "fails counts as worse than any gap, and the figure reads 'failed' where such runs decide it. "
    f"The steps to {CLOSE:.0%} are the median that a run needed to come that close to the optimum. "
    "From three seeds on, brackets hold a 95% stratified bootstrap interval."
)


def ranking_tables(ranking: Ranking) -> list[Table]:
    """The standings; the chance of improvement, and the gap by link, if there are two or more."""
    tables = [_standings(ranking), _improvements(ranking), _by_link(ranking)]
    return [table for table in tables if table.lines]


def _standings(ranking: Ranking) -> Table:
    title = f"The algorithms over {counted(ranking.links, 'link')}"
    if len(ranking.link_names) < ranking.links:
        title += f", {len(ranking.link_names)} of them with an optimum to measure a gap by"
    headings = ["algorithm", "gap", "target", f"steps to {CLOSE:.0%}", "arrived", "steps taken"]
    lines = [
        [
            standing.policy,
            _estimate(standing.gap, "{:z.2%}".format, "failed"),
            verdict(standing.meeting, standing.runs),
            _estimate(standing.arrival, steps_text, "never"),
            _arrived(standing),
            with_interval(standing.steps, None, steps_text),
            over_budget(standing.overshot, standing.runs),
        ]
        for standing in ranking.standings
    ]
    return Table(title, [*headings, NOTE], lines).without_empty_columns()


def _improvements(ranking: Ranking) -> Table:
    lines = [
        [f"{first} over {second}", with_interval(*chance, "{:.2f}".format)]
        for (first, second), chance in ranking.improvements.items()
    ]
    title = "Probability of improvement: that a run of the first beats one of the second"
    return Table(title, ["pair", "probability"], lines)


def _by_link(ranking: Ranking) -> Table:
    names = ranking.link_names if len(ranking.link_names) > 1 else []
    gaps = ranking.gaps_by_policy
    lines = [[name, *(_gap_cell(own.get(name)) for own in gaps.values())] for name in names]
    return Table("The gap to the optimum, by link", ["link", *gaps], lines)


def _gap_cell(gaps: Floats | None) -> str:
    """As in a link's own table, a miss on any seed is shown, and not trimmed away."""
    if gaps is None:
        return ""
    if FAILURE in gaps:
        return verdict(int((gaps < FAILURE).sum()), gaps.size)
    return f"{float(interquartile_mean(gaps)):z.2%}"


def _estimate(estimate: Statistic | None, form: Callable[[float], str], failure: str) -> str:
    if estimate is None:
        return ""
    return with_interval(*estimate, lambda value: failure if value == FAILURE else form(value))


def _arrived(standing: Standing) -> str:
    steps = [value for values in standing.arrivals for value in values]
    return f"{sum(value < FAILURE for value in steps)}/{len(steps)}" if steps else ""
