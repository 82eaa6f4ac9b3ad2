"""The modules that stored pickles name, and that have moved since. Each loads on first use."""

import importlib
import importlib.abc
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "baselines.agents.replay": "baselines.sb3.replay",
    "baselines.agents.rollout": "baselines.sb3.rollout",
    "baselines.comparison.cases": "baselines.results.cases",
    "baselines.comparison.pickling": "baselines.user_code.pickling",
    "baselines.comparison.profiles": "baselines.kinds.profiles",
    "baselines.results.profiles": "baselines.kinds.profiles",
    "baselines.comparison.ranges": "baselines.results.ranges",
    "baselines.comparison.reference": "baselines.results.rows",
    "baselines.comparison.results": "baselines.results.comparison",
    "baselines.comparison.rows": "baselines.results.rows",
}


class OldNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Answers the import of an old path with the module at the new one."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep_alive() -> None:
    """Let each old path be imported."""
    sys.meta_path.append(OldNames())
