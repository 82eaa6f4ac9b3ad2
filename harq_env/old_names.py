"""The names that stored pickles hold, of modules and classes that have moved since.

A pickle names each class by its module, so `keep_alive` puts the old paths back. That imports
nothing that the package has not loaded already. The policies' attributes are kept as they were.
"""

import importlib
import sys

# Below harq_env: "module" or "module:Class", and where it is now
MOVED = {
    "episodes.converting": "policies.adapting",
    "episodes.converting:Converted": "policies.adapting:Adapted",
    "episodes.predictors": "policies.predictors",
    "episodes.schedule": "policies.schedule",
    "episodes.shifts": "policies.shifts",
    "episodes.shifts:Shifted": "policies.adapting:Adapted",
    "episodes.wrapping": "policies.wrappers",
    "episodes.wrapping.rehearsal": "policies.wrappers.trial_runs",
    "episodes.wrapping.stages": "policies.wrappers.stages",
    "episodes.wrapping.wrapped": "policies.wrappers.wrapped",
    "fitted_code": "inputs.fitted_code",
    "optimum.axis": "lattice.power_grid",
    "optimum.forecasting": "optimum.tables",
    "optimum.lookup": "optimum.tables",
    "optimum.trees": "optimum.tables",
    "policies.wrappers.trial_runs:Recorder": "policies.wrappers.stages:Script",
    "units": "inputs.units",
    # The parts of an env, which is built anew from its settings
    "batch:Stepped": "batch:BatchStep",
    "episodes.actions:PowerAndLength": "old_names:Retired",
    "episodes.actions:PowerOnly": "old_names:Retired",
    "episodes.rules:DrawnLink": "episodes.messages:DrawnLink",
    "episodes.rendering:Shown": "episodes.rendering:RoundRecord",
    "episodes.rules:Drawn": "episodes.messages:DrawnLink",
    "optimum.prices": "optimum.range_prices",
    "physics.correlated": "physics.fading.gauss_markov",
    "physics.gains": "physics.fading.gains",
    "physics.splines": "physics.fading.splines",
    "physics.state:Draws": "physics.state:ForcedDraws",
    "physics.tabulated": "physics.fading.tabulated",
    "physics.tabulated:Table": "physics.fading.tabulated:LogCdf",
    "physics.tilts": "physics.forcing.tilts",
    "scales": "inputs.scales",
    "scales:LengthScale": "old_names:Retired",
}


class Retired:
    """Takes the place of a class whose objects are unpickled, but no longer used."""


def keep_alive() -> None:
    """Let each old name be found."""
    for old, new in MOVED.items():
        (old_module, _, old_class), (module, _, name) = old.partition(":"), new.partition(":")
        found = importlib.import_module(f"harq_env.{module}")
        if name:
            setattr(sys.modules[f"harq_env.{old_module}"], old_class, getattr(found, name))
        else:
            sys.modules[f"harq_env.{old_module}"] = found
