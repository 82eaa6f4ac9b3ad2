"""A finished run's file: a zip of its rows, and of its policy where that can be stored.

If the policy is a plain network, the zip is also an agent's file. Any other policy is pickled.
"""

import io
import json
import warnings
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from baselines.agents.agent import Agent, agent_bytes
from baselines.agents.agent_files import AGENT_DOCUMENT
from baselines.agents.task import Task
from baselines.agents.task_envs import TaskEnv, TaskVectorEnv
from baselines.common.files import MEGABYTE, READ_ERRORS, open_archive, read_bounded, read_member
from baselines.user_code.pickling import reduced_model
from baselines.user_code.sources import cause_of
from harq_env.user_code import MODULE_PREFIX, ByValue, OtherPythonError, unpickled, users_modules

ROWS, PICKLE = "rows.json", "policy.pickle"
LARGEST_RUN = 500 * MEGABYTE
LARGEST_ROWS = 20 * MEGABYTE
LARGEST_PICKLE = LARGEST_RUN - 2 * LARGEST_ROWS  # so that the scores always fit
FACTS = (
    *("link", "problem", "steps", "sampling", "reward_scale", "outage_penalty", "num_envs"),
    *("observation_space", "action_space", "single_observation_space", "single_action_space"),
)


def run_bytes(agent: Agent, rows: bytes) -> bytes:
    """The content of the file."""
    content = io.BytesIO(agent_bytes(agent) if agent.storable else b"")
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr(ROWS, rows)
        if not agent.storable:
            try:
                archive.writestr(PICKLE, _pickled(agent))
            except Exception as error:  # pickling runs the user's code
                cause = cause_of(error)
                warnings.warn(f"Its scores are stored, but not its policy: {cause}", stacklevel=2)
    return content.getvalue()


def read_rows(path: Path) -> bytes:
    """The rows that `run_bytes` was given. No code in the file is run."""
    with _opened(path) as archive:
        rows = read_member(archive, ROWS, LARGEST_ROWS)
        if archive.testzip() is not None:
            raise ValueError("a checksum in it is wrong")
    return rows


def is_pickled(path: Path) -> bool:
    """Whether loading this run's policy would run code that is in the file."""
    with _opened(path) as archive:
        return PICKLE in archive.namelist() and AGENT_DOCUMENT not in archive.namelist()


def load_policy(path: Path) -> Agent:
    """A run's shifted policy. If it was pickled, this runs code that is in the file."""
    with _opened(path) as archive:
        if AGENT_DOCUMENT in archive.namelist():
            return Agent.load(path)
        if PICKLE not in archive.namelist():
            raise ValueError(
                f"{str(path)!r} holds a run's scores, but its policy could not be pickled. "
                "Save the policy yourself, inside your function."
            )
        content, python = read_member(archive, PICKLE), _python_of(archive)
    subject, alternative = f"The policy in {str(path)!r}", "train it again in another folder"
    try:
        agent: Agent = unpickled(content, python, subject, alternative)
    except OtherPythonError:
        raise
    except Exception as error:
        raise ValueError(
            f"{subject} does not load ({cause_of(error)}). A pickle needs the "
            "versions of Python and the libraries that made it: results.json lists them."
        ) from error
    return agent


def _python_of(archive: zipfile.ZipFile) -> str | None:
    """The version that trained the run. On a cluster, results.json may list another."""
    try:
        rows = json.loads(read_member(archive, ROWS, LARGEST_ROWS))["rows"]
        return str(rows[0]["training"]["versions"]["python"])
    except READ_ERRORS:
        return None


def _opened(path: Path) -> zipfile.ZipFile:
    return open_archive(read_bounded(path, LARGEST_RUN), LARGEST_RUN)


def _reduced(value: Any) -> Any:
    """A task and its envs end with the run. Only what a policy may read of them is kept."""
    is_env = isinstance(value, TaskEnv | TaskVectorEnv) or type(value).__name__ == "BatchedVecEnv"
    if not (is_env or isinstance(value, Task)):
        return reduced_model(value)
    facts = {name: getattr(value, name) for name in FACTS if hasattr(value, name)}
    return SimpleNamespace, (), facts if is_env else {**facts, "seed": value.seed}


def _pickled(agent: Agent) -> bytes:
    """With all the user's code. Failing that, with the algorithm's own file, and names for more."""
    modules = users_modules()
    try:
        content = ByValue(modules, _reduced).pickled(agent)
    except Exception:
        own = {name for name in modules if name == "__main__" or name.startswith(MODULE_PREFIX)}
        content = ByValue(own, _reduced).pickled(agent)
    if len(content) > LARGEST_PICKLE:
        raise ValueError(f"it takes more than {LARGEST_PICKLE // MEGABYTE} MB")
    return content
