"""How a user's algorithm or policy is pickled where it holds a model of Stable-Baselines3."""

import io
import sys
from typing import Any

from baselines.user_code.sb3_pickles import loaded_model
from harq_env.user_code import cached

_cached = cached  # its name in stored pickles


def reduced_model(value: Any) -> Any:
    """A model in its own format, which leaves out its envs, logs and replay buffer. Else None."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    if module is None or not isinstance(value, module.BaseAlgorithm):
        return None
    saved = io.BytesIO()
    value.save(saved)
    return _sb3_model, (type(value), saved.getvalue())


def _sb3_model(algorithm: Any, saved: bytes) -> Any:
    return loaded_model(algorithm, saved, "The stored model")
