"""What policies are measured against on one problem: its baselines, the optimum and its frontier.

The frontier is the optimum at limits around the goal's. A policy's gap is by how much its objective
is worse than the optimum's. Its saving is 1 less its energy over the GP's, where a GP's assumptions
hold.
"""

from baselines.kinds import kind_of
from baselines.results.cases import Case
from baselines.results.rows import Reference, Row


def reference_of(case: Case) -> Reference:
    """Solve and score the baselines of a case."""
    rows, kind = baseline_rows(case), kind_of(case.link)
    frontier = kind_of(case.problem).frontier()
    is_bound = kind.core.optimum_is_a_bound
    return Reference(
        rows, kind.core.best_objective(), frontier, rows[-1].policy, kind.best_profile(), is_bound
    )


def baseline_rows(case: Case) -> list[Row]:
    """Each baseline's score. Raises InfeasibleError if no policy can meet the target."""
    kind = kind_of(case.link)
    kind.core.require_feasible()
    rows = []
    for baseline in kind.baselines():
        fields = baseline._asdict()
        rows.append(Row(case=case, policy=fields.pop("name"), kind="baseline", **fields))
    return with_gaps(rows, kind.core.best_objective(), kind.core.optimum_is_a_bound)


def with_gaps(rows: list[Row], best_objective: float | None, is_bound: bool = False) -> list[Row]:
    """One case's rows, with their gaps to the optimum and their savings against the GP."""
    gp_energy = next((row.score.energy for row in rows if row.score and _is_sound_gp(row)), None)
    return [row.against(best_objective, gp_energy, is_bound) for row in rows]


def _is_sound_gp(row: Row) -> bool:
    """A GP that misses the target, or assumes other fading, solves another problem."""
    is_gp = row.policy in ("gp_bound", "gp_diversity")
    return is_gp and row.meets and kind_of(row.case.link).assumptions_hold(row.policy)
