"""The rows of the user's own policies, which are scored and not trained."""

from typing import Any

from baselines.kinds import kind_of
from baselines.results.cases import Case
from baselines.results.rows import Row
from baselines.user_code.policies import UserPolicy, are_powers
from baselines.user_code.sources import cause_of
from harq_env import Schedule, evaluate
from harq_env.kinds import model_of
from harq_env.link_range import OutsideRangeError
from harq_env.policies import LayoutError


def user_rows(cases: list[Case], name: str, own: UserPolicy) -> list[Row]:
    """Score a policy on each link that it was made for. It must fit at least one."""
    rows, misfit = [], None
    for case in cases:
        try:
            with own.surroundings:
                score = evaluate(case.link, policy_on_case(case, own.policy))
            rows.append(Row(case=case, policy=name, kind="user", score=score))
        except (LayoutError, OutsideRangeError) as error:
            misfit, other = error, "layout" if isinstance(error, LayoutError) else "range of links"
            rows.append(Row(case=case, policy=name, kind="user", note=f"made for another {other}"))
        except Exception as error:
            raise ValueError(
                f"The policy {name!r} failed on {case.title}: {cause_of(error)}"
            ) from error
    if not any(row.score for row in rows):
        raise ValueError(f"The policy {name!r} fits none of the links. {misfit}")
    return rows


def policy_on_case(case: Case, policy: Any) -> Any:
    """A user's policy, or powers, as a policy for the case's link."""
    if are_powers(policy):
        return Schedule(model_of(case.link).problem, policy)
    return kind_of(case.problem).own_policy(policy, case.link)
