"""The library versions that are stored with every result."""

import platform
from importlib import metadata

LIBRARIES = ("harq-env", "gymnasium", "numpy", "scipy", "cvxpy", "stable-baselines3", "torch")


def versions() -> dict[str, str]:
    """Python's version and the libraries', without importing them."""
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found
