"""Who competes on a link: allocators, the optimum, trained agents, and their comparison.

Names load on first use, so that the allocators never wait for PyTorch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from baselines import old_names

if TYPE_CHECKING:
    from baselines import sb3
    from baselines.agents.agent import Agent
    from baselines.agents.task import Task
    from baselines.agents.vec_env import sb3_vec_env
    from baselines.allocators import (
        best_adaptive,
        best_schedule,
        equal_power,
        gp_bound,
        gp_diversity,
        infinite_blocklength,
        max_power,
    )
    from baselines.codes import Measurement, measure_code
    from baselines.comparing import compare, report
    from baselines.export.onnx_files import export_onnx
    from baselines.export.table import power_table
    from baselines.results.comparison import Comparison
    from baselines.training.train import train

__all__ = [
    "Agent",
    "Comparison",
    "Measurement",
    "Task",
    "best_adaptive",
    "best_schedule",
    "compare",
    "equal_power",
    "export_onnx",
    "gp_bound",
    "gp_diversity",
    "infinite_blocklength",
    "max_power",
    "measure_code",
    "power_table",
    "report",
    "sb3",
    "sb3_vec_env",
    "train",
]

_MODULES = {
    "Agent": "agents.agent",
    "Task": "agents.task",
    "train": "training.train",
    "sb3_vec_env": "agents.vec_env",
    "measure_code": "codes",
    "Measurement": "codes",
    "export_onnx": "export.onnx_files",
    "power_table": "export.table",
    "compare": "comparing",
    "report": "comparing",
    "Comparison": "results.comparison",
}

old_names.keep_alive()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'baselines' has no attribute {name!r}")
    if name == "sb3":
        return import_module("baselines.sb3")
    return getattr(import_module(f"baselines.{_MODULES.get(name, 'allocators')}"), name)


def __dir__() -> list[str]:
    return __all__
