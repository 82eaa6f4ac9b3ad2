"""The settings of a user's algorithm, which only that algorithm can apply."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def checked_own_settings(algo: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """The settings as JSON data, which is how they are stored. A tuple becomes a list."""
    settings = {}
    for name, value in (given or {}).items():
        if not isinstance(name, str) or "." in name:
            raise ValueError(
                f"{name!r} cannot be the name of a setting of {algo}. Give a plain name, like "
                "'lr'. Only compare takes the algorithm's name in front of it."
            )
        try:
            settings[name] = json.loads(json.dumps(value, allow_nan=False, default=_plain))
        except TypeError, ValueError:
            raise ValueError(
                f"The setting {name}={value!r:.60} of {algo} cannot be stored with the run. Give "
                "finite numbers, text, True, False, None, or lists and dictionaries of those. Pass "
                "anything else with functools.partial."
            ) from None
    return settings


def _plain(value: Any) -> Any:
    if not isinstance(value, np.generic | np.ndarray):
        raise TypeError(value)
    return value.tolist()


class OwnSettings(dict[str, Any]):
    """`task.settings`: a dictionary that knows what was never read, as a misspelt name is not."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(json.loads(json.dumps(settings)))  # the record keeps what was given
        self.unread = list(settings)

    def __reduce__(self) -> Any:
        return dict, (dict(self),)

    def __getitem__(self, name: str) -> Any:
        self._read(name)
        return super().__getitem__(name)

    def __missing__(self, name: str) -> Any:
        raise KeyError(
            f"The setting {name!r} was not given. Give it with --set or hyperparameters=, or read "
            f"it with a default: task.settings.get({name!r}, DEFAULT)."
        )

    def __iter__(self) -> Iterator[str]:
        """With this method of its own, `dict(…)`, `**` and `copy` read each entry by its name."""
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:
        self._read(name)
        return super().get(name, default)

    def pop(self, name: str, *default: Any) -> Any:
        self._read(name)
        return super().pop(name, *default)

    def setdefault(self, name: str, default: Any = None) -> Any:
        self._read(name)
        return super().setdefault(name, default)

    def items(self) -> Any:
        self.unread.clear()
        return super().items()

    def values(self) -> Any:
        self.unread.clear()
        return super().values()

    def _read(self, name: str) -> None:
        if name in self.unread:
            self.unread.remove(name)
