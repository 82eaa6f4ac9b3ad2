"""Values as people type them, checked where they enter."""

import difflib
import math
import re
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

Name = TypeVar("Name", bound=str)


def number(name: str, value: Any, low: float, high: float, *, decibels: bool = False) -> float:
    """Read a number in [low, high]. With `decibels`, text such as "13.6 dB" is converted."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    try:
        if isinstance(value, bool):
            raise TypeError
        text = value.strip().replace("−", "-").lower() if isinstance(value, str) else None
        if decibels and text is not None and text.endswith("db"):
            result: float = 10 ** (float(text[:-2]) / 10)
        else:
            result = float(value if text is None else text)
    except OverflowError:
        result = math.inf
    except (TypeError, ValueError):
        forms = "23, 1e-4 or '13.6 dB'" if decibels else "23, 0.5 or 1e-4"
        raise ValueError(f"{name}={value!r} is not one number. Write it like {forms}.") from None
    if not low <= result <= high:
        hint = f", or '{result:g} dB' if you mean decibels" if decibels and result <= 0 else ""
        raise ValueError(
            f"{name}={value!r} is out of range. Use a value from {low:g} to {high:g}{hint}."
        )
    return result


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Read a whole number in [low, high]; 10.0 and "1e6" count as whole."""
    result = number(name, value, low, high)
    if not result.is_integer():
        raise ValueError(
            f"{name}={value!r} is not whole. Use a whole number, like {round(result)}."
        )
    return int(result)


def seed_value(value: Any) -> int:
    """Read a seed, within the range that numpy's global generator, and so SB3, accepts."""
    return whole("seed", value, 0, 2**32 - 1)


def items(value: Any) -> list[Any]:
    """Split "10,10", "10 10" or "[10, 10]"; list a sequence or an array; wrap a lone value."""
    if isinstance(value, str):
        text = re.sub(r"\s+(?=db)", "", value.strip().strip("[]()"), flags=re.IGNORECASE)
        return [item for item in re.split(r"[\s,;]+", text) if item]
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value).tolist())
    return list(value) if isinstance(value, Iterable) else [value]


def suggestion(value: Any, options: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest option, and the list of them all."""
    known = {option.lower(): option for option in options}
    near = difflib.get_close_matches(str(value).lower(), known, n=1, cutoff=0.5)
    guess = f"Did you mean {known[near[0]]!r}? " if near else ""
    return f"{guess}Choose from: {', '.join(known.values())}."


def choice(name: str, value: Any, options: Iterable[Name]) -> Name:
    """Match a name to one of `options`, whatever its case, and with - for _."""
    known = {option.lower(): option for option in options}
    key = str(value).strip().lower().replace("-", "_")
    if key not in known:
        raise ValueError(f"Unknown {name} {value!r}. {suggestion(value, known.values())}")
    return known[key]
