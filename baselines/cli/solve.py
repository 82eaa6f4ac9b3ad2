"""`harq solve`."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.cli.app import app
from baselines.cli.flags import (
    LinkFlags,
    Several,
    code_file,
    given_fields,
    warn_if_beyond_the_table,
)
from baselines.common.display import Display, say

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from baselines.results.cases import Case
    from baselines.results.rows import Row


@app.command(sort_key=1)
def solve(
    *,
    env: Several = None,
    out: Path | None = None,
    style: str | None = None,
    link: LinkFlags | None = None,
) -> int:
    """Print the baselines and the optimum, with their true scores. Nothing is trained.

    Args:
        env: The envs to solve, or my_file.py:MyScenario, which is run. The default is AckNack, the
            paper's setting.
        out: A folder to write the results to, with their figures, as compare does.
        style: Of that folder's figures and LaTeX tables: plain (the default), or ieee.
    """
    if style is not None and out is None:
        raise ValueError(f"--style {style} is for the files of a report. Add --out FOLDER.")
    envs, fields = env or ["AckNack"], given_fields(link)
    with Display() as display, display.working("solve"):
        from baselines.comparison.links import cases_of

        if out is None:
            cases = cases_of(envs, fields)
            warn_if_beyond_the_table(link, cases)
            if _show(_solved(cases, display)):
                say("\nAdd --out FOLDER to draw this as a figure.")
            return 0
        from baselines.cli.compare import conclude
        from baselines.comparing import compare

        comparison = compare(
            envs, algos=[], out=out, style=style or "plain", **fields | code_file(link)
        )
        _show(comparison.by_case.items())
    return conclude(comparison)


def _solved(cases: "list[Case]", display: Display) -> "Iterator[tuple[Case, list[Row]]]":
    """Each link's rows. A list goes on past a link whose target is out of reach."""
    from baselines.comparison.references import baseline_rows
    from harq_env import InfeasibleError

    errors = []
    for case in cases:
        try:
            with display.working(case.title):
                rows = baseline_rows(case)
        except InfeasibleError as error:
            errors.append(error)
            if len(errors) == len(cases):
                raise
            say(f"\n{case.title}: {error}", error=True)
            rows = []
        yield case, rows


def _show(solved: "Iterable[tuple[Case, list[Row]]]") -> bool:
    """Print each link's tables as it comes, then the overviews. Return whether there is a sweep."""
    from baselines.reports.labels import FIRST_ORDER, is_first_order
    from baselines.reports.sections import overviews_of, section_of
    from baselines.reports.sweeps import sweeps_of
    from baselines.reports.tables.policies import policy_tables
    from baselines.reports.tables.terminal import show_tables
    from baselines.results.comparison import Comparison

    by_case: dict[Case, list[Row]] = {}

    def so_far() -> Comparison:
        return Comparison(Path(), by_case, {}, failures={}, settings={}, versions={})

    for _, group in itertools.groupby(solved, lambda pair: pair[0].problem):
        here = dict(group)
        by_case |= here
        show_tables(section_of(so_far(), list(here)).tables)
        if len(here) == 1:  # a range's test links would fill the screen
            show_tables(policy_tables(*here.values()))
    show_tables(table for section in overviews_of(so_far()) for table in section.tables)
    if any(map(is_first_order, by_case)):
        say(f"\n{FIRST_ORDER}")
    return bool(sweeps_of(by_case))
