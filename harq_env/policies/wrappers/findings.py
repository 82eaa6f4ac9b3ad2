"""What an env's inspection found, for where the env cannot follow: a saved model, or a subprocess.

Both carry the env's action space, and so its label. When a library pickles that label to save a
model or to answer a parent process, the env is inspected, and the findings are added to the copy.
"""

import inspect
from typing import Any, Self

from harq_env.episodes import FINDINGS, LABEL, labelled_findings
from harq_env.policies.wrappers.chain import is_env
from harq_env.policies.wrappers.copies import frozen_copy
from harq_env.policies.wrappers.inspection import OtherProblemError, findings_of
from harq_env.policies.wrappers.last_observations import REMEDY

SAVING = ("stable_baselines3.common.base_class", "save")
SERVING = (
    ("stable_baselines3.common.vec_env.subproc_vec_env", "_worker"),
    ("gymnasium.vector.async_vector_env", "_async_worker"),
)


class LiveLabel(dict[str, Any]):
    """The label of a living env. It is pickled as a plain dictionary."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        env = _env_left_behind()
        return dict, ({**self, FINDINGS: findings_of(env)} if is_env(env) else {**self},)


def add_findings_when_pickled(space: Any) -> None:
    """Make this of a labelled action space's label."""
    setattr(space, LABEL, LiveLabel(getattr(space, LABEL)))


def pickled_served_env() -> bytes | str:
    """In a subprocess, a frozen copy of the env that it serves, or else why there is none."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(tuple(frozen_copy(_env_left_behind()))))
    except Exception as error:  # to raise it would end the subprocess
        return f"{error!r:.120}"


def check_needs_no_env(model: Any) -> None:
    """Refuse a loaded model whose env was found to matter when it was saved."""
    findings = labelled_findings(getattr(model, "action_space", None))
    if findings and findings["refused"]:
        raise OtherProblemError(f"This model was saved from another env. {findings['refused']}")
    if findings and findings["wrappers"]:
        raise ValueError(
            f"This model was saved behind {' and '.join(findings['wrappers'])}, which the saved "
            f"file does not include. {REMEDY}"
        )


def _env_left_behind() -> Any:
    """An env does not know its own wrappers, so the outermost is read from the library's call."""
    frame = inspect.currentframe()
    while frame is not None:
        place = frame.f_globals.get("__name__"), frame.f_code.co_name
        if frame.f_code is findings_of.__code__:  # a wrapper in a trial may pickle something
            return None
        if place == SAVING:
            return getattr(frame.f_locals.get("self"), "env", None)
        if place in SERVING:
            return frame.f_locals.get("env")
        frame = frame.f_back
    return None
