"""The user's own policies: from the text that names one to its rows."""

import json
import os
import re
import sys
import traceback
import types
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.agents.agent import DAMAGE, DOCUMENT, Agent
from baselines.comparison.cases import Case
from baselines.comparison.rows import Row
from harq_env import Schedule, evaluate
from harq_env.episodes import LayoutError
from harq_env.parsing import items, suggestion

FORMS = "a saved agent, an SB3 .zip, powers like 0.3,0.3,0.5,1,1, or my_policy.py:act"


def named_policies(policies: Any, taken: list[str]) -> dict[str, Any]:
    """Load policies given as {name: policy or spec}, or as specs that may begin with NAME=."""
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        several = isinstance(policies, list | tuple) and not (policies and _are_powers(policies))
        pairs = [_split(spec) for spec in (policies if several else [policies])]
    named: dict[str, Any] = {}
    for name, spec in pairs:
        name = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split())
        if not name or name in named or name in taken:
            raise ValueError(f"The policy name {name!r} is empty or taken. Name it: NAME=SPEC.")
        named[name] = _load(spec)
    return named


def user_rows(cases: list[Case], name: str, policy: Any) -> list[Row]:
    """Score a policy on each link that it was made for. It must fit at least one."""
    rows, misfit = [], None
    for case in cases:
        try:
            scored = Schedule(case.link, policy) if _are_powers(policy) else policy
            rows.append(Row(case=case, policy=name, kind="user", score=evaluate(case.link, scored)))
        except LayoutError as error:
            misfit = error
            rows.append(Row(case=case, policy=name, kind="user", note="made for another layout"))
        except Exception as error:
            raise ValueError(
                f"The policy {name!r} failed on {case.title}: {_cause(error)}"
            ) from error
    if not any(row.score for row in rows):
        raise ValueError(f"The policy {name!r} fits none of the links. {misfit}")
    return rows


def _split(spec: Any) -> tuple[str, Any]:
    if isinstance(spec, os.PathLike):
        return os.fspath(spec), spec
    if isinstance(spec, str):
        name, equals, rest = spec.rpartition("=")
        is_path = os.path.exists(spec) or os.path.exists(spec.rpartition(":")[0])  # noqa: PTH110
        return (name, rest) if equals and not is_path else (spec, spec)
    if _are_powers(spec):
        return ",".join(str(power) for power in items(spec)), spec
    return getattr(spec, "__name__", type(spec).__name__), spec


def _are_powers(spec: Any) -> bool:
    try:
        return bool([float(item) for item in items(spec)])
    except (TypeError, ValueError):
        return False


def _load(spec: Any) -> Any:
    if not isinstance(spec, str | os.PathLike) or _are_powers(spec):
        return spec
    text = os.fspath(spec).strip()
    if match := re.fullmatch(r"(.+\.py)(?::(.*))?", text, re.IGNORECASE):
        return _from_source(Path(match[1]).expanduser(), match[2] or "")
    path = Path(text).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no policy file {text!r}. Give {FORMS}.")
    try:
        with zipfile.ZipFile(path) as archive:
            ours = DOCUMENT in archive.namelist()
            data = None if ours else json.loads(archive.read("data"))
    except DAMAGE as error:
        raise ValueError(f"{text!r} is damaged, or is no policy ({error}). Give {FORMS}.") from None
    return Agent.load(path) if data is None else _from_sb3(path, data)


def _from_source(path: Path, attribute: str) -> Any:
    if not path.is_file():
        raise FileNotFoundError(f"There is no policy file {str(path)!r}. Give {FORMS}.")
    module = types.ModuleType(f"harq_user_policy_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path.resolve()), module
    sys.path.insert(0, str(path.parent.resolve()))  # so that it can import its neighbours
    try:
        # An import's cache could serve the file as it was before a quick edit.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"Running {str(path)!r} failed: {_cause(error)}") from error
    finally:
        sys.path.remove(str(path.parent.resolve()))
    if not hasattr(module, attribute):
        names = [name for name, x in vars(module).items() if callable(x) or hasattr(x, "predict")]
        raise ValueError(
            f"{str(path)!r} has no function {attribute!r}. Write {path}:NAME. "
            + (suggestion(attribute, names) if names else "It defines no function.")
        )
    return getattr(module, attribute)


def _from_sb3(path: Path, data: Any) -> Any:
    import stable_baselines3 as sb3

    try:
        classes: dict[str, Any] = {
            "stable_baselines3.sac.policies": sb3.SAC,
            "stable_baselines3.td3.policies": sb3.TD3,
            "stable_baselines3.common.policies": sb3.PPO if "clip_range" in data else sb3.A2C,
        }
        return classes[data["policy_class"]["__module__"]].load(path, device="cpu")
    except Exception as error:
        raise ValueError(
            f"{str(path)!r} does not load as SB3's PPO, A2C, SAC or TD3 ({error!r}). "
            "Load it in a file of your own, and give my_policy.py:model."
        ) from error


def _cause(error: BaseException) -> str:
    """The error, with the line of the user's file that raised it."""
    frames = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith("harq_user_policy_")
    ]
    cause = f"{type(error).__name__}: {error}{frames[-1] if frames else ''}"
    return " ".join([cause, *getattr(error, "__notes__", ())])
