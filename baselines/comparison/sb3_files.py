"""Models that Stable-Baselines3 saved. Loading one runs code that is in it."""

import json
import zipfile
from pathlib import Path
from typing import Any

from baselines.files import MEGABYTE, read_member

LARGEST_DESCRIPTION = 100 * MEGABYTE  # it holds the last observation of every env


def description_of(archive: zipfile.ZipFile) -> Any:
    """The JSON data in which SB3 describes a saved model."""
    return json.loads(read_member(archive, "data", LARGEST_DESCRIPTION))


def load_sb3(path: Path, data: Any) -> Any:
    """The model at this path, whose description is `data`."""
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
