"""The modules that stored pickles name, and that have moved since."""

import importlib
import sys

MOVED = {
    "harq_env.fitted_code": "harq_env.inputs.fitted_code",
    "harq_env.episodes.schedule": "harq_env.policies.schedule",
}


def keep_alive() -> None:
    """Let each old path be imported."""
    for old, new in MOVED.items():
        sys.modules[old] = importlib.import_module(new)
