"""Durations that are given as times, like "1 ms". A symbol lasts 1/bandwidth.

A field's reader checks such a text and passes it on. The link then converts it to a count.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from harq_env.inputs import units
from harq_env.inputs.parsing import number, whole

DURATIONS = ("blocklengths", "deadline", "slot", "feedback_delay")  # a link's, in symbols
TIME_UNIT = re.compile(rf"[\d.]\s*({'|'.join(units.TIME.factors)})\s*$", re.IGNORECASE)
LONGEST = 1e6  # seconds
ROUNDING = 1e-9  # relative: 0.1 ms at 1.44 MHz is 144 symbols, whatever floats make of it


def is_time(value: Any) -> bool:
    """Whether it is text with a unit of time."""
    return isinstance(value, str) and bool(TIME_UNIT.search(value))


def count_or_time(name: str, value: Any, low: int, high: int) -> Any:
    """Read a count in [low, high], or check a time and return its text."""
    if not is_time(value):
        return whole(name, value, low, high)
    number(name, value, 0, LONGEST, units.TIME)
    return value


def in_symbols(name: str, fields: Mapping[str, Any]) -> Any:
    """One of a link's `DURATIONS`, from its fields as their readers left them."""
    value, bandwidth = fields[name], fields["bandwidth"]
    if isinstance(value, tuple):
        return tuple(whole_steps(name, each, bandwidth) for each in value)
    return whole_steps(name, value, bandwidth, is_limit=name == "deadline")


def whole_steps(
    name: str, value: Any, per_second: float | None, step: str = "symbols", is_limit: bool = False
) -> Any:
    """A time as a count of steps. A limit is rounded down, since no part of a step can be used."""
    if not is_time(value):
        return value
    if per_second is None:
        raise ValueError(
            f"{name}={value!r} is a time, and the link has no bandwidth to convert it with. Give "
            f"one, like bandwidth='1.44 MHz', or give {name} as a count of {step}."
        )
    count = number(name, value, 0, LONGEST, units.TIME) * per_second
    fitting = math.floor(count * (1 + ROUNDING))
    if not (is_limit or math.isclose(count, fitting, rel_tol=ROUNDING)):
        raise ValueError(
            f"{name}={value!r} is {count:.10g} {step} at this bandwidth, which is not a whole "
            f"number. Give it as a count of {step}, like {max(round(count), 1)}."
        )
    return fitting
