"""Ids that users registered with a subclass of `HarqEnv`, or with wrappers.

A comparison scores and trains on an id's link, and never runs that code. So the env is inspected as
a model's would be, and refused unless it can be shown to change nothing but its rewards.
"""

import contextlib

import gymnasium

from harq_env.making import problem_from_id
from harq_env.policies import findings_of
from harq_env.registry import own_code_of


def require_plays_like_its_link(env_id: str) -> None:
    """Refuse an id whose env may do anything else than the plain one on its link."""
    code = own_code_of(env_id)
    if not code:
        return
    with contextlib.closing(gymnasium.make(env_id)) as env:
        findings, problem = findings_of(env), env.get_wrapper_attr("problem")
    cause = findings["refused"]
    if findings["wrappers"]:
        cause = f"{' and '.join(findings['wrappers'])} changes observations or actions"
    if problem != problem_from_id(env_id):
        cause = "The env has another link than the one that it was registered with"
    if cause:
        raise ValueError(
            f"{env_id!r} is made with {code}, and may behave differently from its link, on which "
            f"a comparison computes all scores. {cause}. Use evaluate(env, policy), which plays "
            "the env as it is, or describe the change with the link's fields."
        )
