"""Which modules are the user's own, and not Python's, an installed library's, or ours."""

import functools
import site
import sys
import sysconfig
import types
from pathlib import Path

MODULE_PREFIX = "harq_user_"
OUR_PACKAGES = ("harq_env", "baselines")
# These are there wherever we run, also if they are used from a clone. Their classes must stay one.
LIBRARIES = ("stable_baselines3", "sb3_contrib", "sbx", "gymnasium")


def is_users(module_name: str, file: str | None) -> bool:
    """Whether a module is the user's own: not Python's, an installed library's, or ours."""
    if module_name == "__main__" or module_name.startswith(MODULE_PREFIX):
        return True
    if module_name.partition(".")[0] in OUR_PACKAGES or not isinstance(file, str):
        return False
    return not _is_installed_module(file)


@functools.cache  # each score of a scenario asks this of thousands of modules
def _is_installed_module(file: str) -> bool:
    return is_installed(Path(file))


def is_installed(file: Path) -> bool:
    """Whether a file belongs to Python, to an installed library, or to us."""
    if {"site-packages", "dist-packages"} & set(file.parts):
        return True
    return any(map(file.resolve().is_relative_to, _library_folders()))


def users_files() -> dict[str, str | None]:
    """The file of each of the user's own modules that this process has imported."""
    # A module may stand under a second name too, as multiprocessing's __mp_main__ does.
    modules = [vars(x) for x in list(sys.modules.values()) if type(x) is types.ModuleType]
    files = {module.get("__name__", ""): module.get("__file__") for module in modules}
    return {name: x for name, x in files.items() if name in sys.modules and is_users(name, x)}


def users_modules() -> set[str]:
    """Their names, but for the clones of libraries. These are the ones to pickle by value."""
    return {name for name in users_files() if name.partition(".")[0] not in LIBRARIES}


@functools.cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), sysconfig.get_path("purelib")]
    ours = [str(Path(__file__).parents[2] / name) for name in OUR_PACKAGES]
    return [Path(each).resolve() for each in (*folders, site.getusersitepackages(), *ours)]
