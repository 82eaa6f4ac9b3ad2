"""Loading a model of Stable-Baselines3, whose zip holds pickles, on any version of Python."""

import base64
import io
import json
import re
import zipfile
from typing import Any

from baselines.common.files import MEGABYTE, read_member
from harq_env.user_code import is_foreign, other_python_error

LARGEST_DESCRIPTION = 100 * MEGABYTE  # it holds the last observation of every env
SYSTEM_INFO, PICKLED = "system_info.txt", ":serialized:"
# Often lambdas, and of use in training alone
SCHEDULES = frozenset(
    {"learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"}
    | {"delta_std", "delta_std_schedule"}
)


def description_of(archive: zipfile.ZipFile) -> Any:
    """The JSON data in which SB3 describes a saved model."""
    return json.loads(read_member(archive, "data", LARGEST_DESCRIPTION))


def loaded_model(algorithm: Any, saved: bytes, subject: str) -> Any:
    """A model to act with. Schedules that only another Python can run are left out."""
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        python, description = _python_of(archive), description_of(archive)
    foreign = {
        name
        for name, item in description.items()
        if isinstance(item, dict)
        and PICKLED in item
        and is_foreign(base64.b64decode(item[PICKLED]), python)
    }
    if foreign - SCHEDULES:
        raise other_python_error(subject, python, "train it again with this one")
    replaced = {"custom_objects": dict.fromkeys(foreign, 0.0)} if foreign else {}
    return algorithm.load(io.BytesIO(saved), device="cpu", **replaced)


def _python_of(archive: zipfile.ZipFile) -> str | None:
    if SYSTEM_INFO not in archive.namelist():
        return None
    found = re.search(rb"Python: (\d+\.\d+)", read_member(archive, SYSTEM_INFO, MEGABYTE))
    return found[1].decode() if found else None
