"""The user's own Python: telling it from a library's, and pickling and fingerprinting it."""

from harq_env.user_code.generators import global_generator_states
from harq_env.user_code.modules import (
    MODULE_PREFIX,
    is_installed,
    is_users,
    users_files,
    users_modules,
)
from harq_env.user_code.pickling import UNPICKLABLE, ByValue, cached, fingerprint_of
from harq_env.user_code.pythons import (
    OtherPythonError,
    is_foreign,
    other_python_error,
    this_python,
    unpickled,
)

__all__ = [
    "MODULE_PREFIX",
    "UNPICKLABLE",
    "ByValue",
    "OtherPythonError",
    "cached",
    "fingerprint_of",
    "global_generator_states",
    "is_foreign",
    "is_installed",
    "is_users",
    "other_python_error",
    "this_python",
    "unpickled",
    "users_files",
    "users_modules",
]
