"""The user's own policies, from the texts that name them: powers, a file, or file.py:name."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from baselines.agents.agent_files import AGENT_DOCUMENT
from baselines.common.files import MEGABYTE, READ_ERRORS, TooLargeError, open_archive, read_bounded
from baselines.common.text import one_line, split_unit
from baselines.export.table import PowerTable
from baselines.user_code.run_files import ROWS, load_policy
from baselines.user_code.sb3_files import load_sb3
from baselines.user_code.sb3_pickles import description_of
from baselines.user_code.sources import (
    Surroundings,
    load_attribute,
    read_source,
    split_name,
    split_source_spec,
)
from harq_env.inputs import is_unit, items

POLICY_FORMS = (
    "a saved agent, an SB3 .zip, a power table's .csv, powers like 0.3,0.3,0.5,1,1, or "
    "my_policy.py:act"
)
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")  # a workbook is told to be CSV
LARGEST_POLICY = 500 * MEGABYTE  # of a zip, packed or unpacked


class UserPolicy(NamedTuple):
    """A policy, or powers. One from a Python file is to be used within its `surroundings`."""

    policy: Any
    surroundings: contextlib.AbstractContextManager[None] = contextlib.nullcontext()


def named_policies(policies: Any, taken: list[str]) -> dict[str, UserPolicy]:
    """Load policies given as {name: policy or spec}, or as specs that may begin with NAME=."""
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    elif isinstance(policies, list | tuple) and not are_powers(policies):
        pairs = [_split(spec) for spec in policies]
    else:
        pairs = [_split(policies)]
    named: dict[str, UserPolicy] = {}
    for name, spec in pairs:
        name = one_line(name)
        if not name or name in named or name in taken:
            raise ValueError(f"The policy name {name!r} is empty or taken. Name it: NAME=SPEC.")
        named[name] = _load(spec)
    return named


def _split(spec: Any) -> tuple[str, Any]:
    if isinstance(spec, os.PathLike):
        return os.fspath(spec), spec
    if isinstance(spec, str):
        name, rest = split_name(spec)
        return (spec if name is None else name), rest
    if are_powers(spec):
        return ",".join(str(power) for power in items(spec)), spec
    return getattr(spec, "__name__", type(spec).__name__), spec


def are_powers(spec: Any) -> bool:
    try:
        return bool([float(_without_unit(item)) for item in items(spec)])
    except TypeError, ValueError:
        return False


def is_another_policy(spec: str) -> bool:
    """Whether the text names a policy that is no agent's file. No code is run to find out."""
    path = Path(spec).expanduser()
    if are_powers(spec) or split_source_spec(spec) or path.suffix.lower() in TABLE_SUFFIXES:
        return True
    try:
        with open_archive(read_bounded(path, LARGEST_POLICY), LARGEST_POLICY) as archive:
            return AGENT_DOCUMENT not in archive.namelist()
    except READ_ERRORS:
        return False


def _without_unit(item: Any) -> Any:
    if not isinstance(item, str):
        return item
    number, unit = split_unit(item.replace("−", "-"))
    return number if is_unit(unit) else number + unit


def _load(spec: Any) -> UserPolicy:
    if not isinstance(spec, str | os.PathLike) or are_powers(spec):
        return UserPolicy(spec)
    text = os.fspath(spec).strip()
    source = split_source_spec(text)
    path = Path(text).expanduser() if source is None else source.path
    if not path.is_file():
        raise FileNotFoundError(f"There is no policy file {str(path)!r}. Give {POLICY_FORMS}.")
    if source is not None:
        surroundings = Surroundings(path)
        with surroundings:
            return UserPolicy(
                load_attribute(path, read_source(path), source.attribute), surroundings
            )
    if path.suffix.lower() in TABLE_SUFFIXES:
        return UserPolicy(PowerTable.load(path))
    try:
        with open_archive(read_bounded(path, LARGEST_POLICY), LARGEST_POLICY) as archive:
            is_ours = {AGENT_DOCUMENT, ROWS} & set(archive.namelist())
            data = None if is_ours else description_of(archive)
    except TooLargeError as error:
        raise ValueError(
            f"{text!r} is too large ({error}). If it is a policy, load it in a file of your own, "
            "and give my_policy.py:model."
        ) from None
    except READ_ERRORS as error:
        raise ValueError(
            f"{text!r} is damaged, or is not a policy ({error}). Give {POLICY_FORMS}."
        ) from None
    return UserPolicy(load_policy(path) if data is None else load_sb3(path, data))
