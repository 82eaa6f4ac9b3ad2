"""The arguments that tell how to read a table, where the file alone does not."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from harq_env.inputs import number

type Column = str | int
type Where = str | Sequence[str] | Mapping[str, Any]
SnrUnit = Literal["db", "linear", "esn0", "ebn0"]

SNR_UNITS: tuple[SnrUnit, ...] = ("db", "linear", "esn0", "ebn0")
HIGHEST_FLOOR = 0.5


class Choices(NamedTuple):
    """The arguments of `measure_code` of the same names. A column is its name or its number."""

    snr_column: str | None = None
    bler_column: tuple[str, ...] = ()
    where: tuple[tuple[str, str], ...] = ()
    snr_unit: SnrUnit | None = None
    error_floor: float | None = None

    def given(self) -> list[str]:
        """The names of those that were given."""
        return [name for name, value in self._asdict().items() if value not in (None, ())]


def read_choices(
    snr_column: Any = None,
    bler_column: Any = None,
    where: Any = None,
    snr_unit: Any = None,
    error_floor: Any = None,
) -> Choices:
    """Check the arguments. None stands for one that was not given."""
    return Choices(
        None if snr_column is None else _column("snr_column", snr_column),
        tuple(_column("bler_column", each) for each in _listed(bler_column)),
        _conditions(where),
        None if snr_unit is None else _unit(snr_unit),
        None if error_floor is None else number("error_floor", error_floor, 0, HIGHEST_FLOOR),
    )


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _column(name: str, value: Any) -> str:
    is_column = isinstance(value, str | int | np.integer) and not isinstance(value, bool)
    if not (is_column and str(value).strip()):
        raise ValueError(
            f"{name}={value!r:.60} is not a column. Give its name, or its number from 1."
        )
    return str(value).strip()


def _conditions(where: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(where, Mapping):
        return tuple((_column("where", name), str(x).strip()) for name, x in where.items())
    conditions = []
    for text in _listed(where):
        # A comma begins another condition only if an "=" follows: "rate=0,5" is one.
        for part in re.split(r",(?=[^,=]*=)", str(text)):
            if not (found := re.fullmatch(r"\s*([^=<>!]*[^=<>!\s])\s*==?\s*(\S.*?)\s*", part)):
                raise ValueError(
                    f"where={text!r:.60} is not a column and its value. Write it like MCS=10."
                )
            conditions.append((found[1], found[2]))
    return tuple(conditions)


def _unit(value: Any) -> SnrUnit:
    for unit in SNR_UNITS:
        if unit == re.sub(r"[\W_]", "", str(value).lower()):
            return unit
    raise ValueError(f"snr_unit={value!r:.60} is not known. Give dB, linear, Es/N0 or Eb/N0.")
