"""Values as people type them, checked where they enter."""

import contextlib
import difflib
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from harq_env.inputs import units

NUMBER_AND_UNIT = re.compile(r"([-+]?[\d_.,]*\d\.?(?:e[-+]?\d+)?)\s*([^\d\s.,].*)?", re.I)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*")  # as 1,024 is
# Nobody writes 24 as 024, so the comma in 1,024 or 0,001 does not part two numbers.
COMMA_WITHIN = re.compile(r"\d,0\d")
# 1,200 and 0,5 and 13,6dB are as likely to be one number as two.
COMMA_IN_DOUBT = re.compile(r"\d,\d{3}|0,\d+|[-−+]?\d+,\d+[^\d.,eE]+")


class AmbiguousError(ValueError):
    """Text has two meanings."""


class UnknownFieldError(TypeError, ValueError):
    """A setting has a name that is not known. In Python that is a TypeError, and else bad input."""


def number(
    name: str,
    value: Any,
    low: float,
    high: float,
    unit: units.Units = units.PLAIN,
    *,
    integer: bool = False,
) -> float:
    """Read a number in [low, high]. Text may have one of the given units, and a decimal comma."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    try:
        if isinstance(value, bool):
            raise TypeError
        result = _read(name, value, unit, integer) if isinstance(value, str) else float(value)
    except OverflowError:
        result = math.inf
    except AmbiguousError:
        raise
    except TypeError, ValueError, KeyError:
        remedy = f"Write it like {unit.forms}"
        if integer:
            remedy = f"Give a count from {low:,} to {high:,}, with no unit"
        raise ValueError(f"{name}={value!r} is not one number. {remedy}.") from None
    if not low <= result <= high:
        hint = ""
        if unit.decibels and result <= 0:
            hint = f", or '{result:g} {unit.decibels}' if you mean decibels"
        raise ValueError(
            f"{name}={value!r} is out of range. Use a value from {low:g} to {high:g}{hint}."
        )
    return result


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Read a whole number in [low, high]; 10.0 and "1e6" count as whole."""
    result = number(name, value, low, high, units.COUNT, integer=True)
    if not result.is_integer():
        raise ValueError(
            f"{name}={value!r} is not an integer. Use a whole number, like {round(result)}."
        )
    return int(result)


def seed_value(value: Any) -> int:
    """Read a seed, within the range that numpy's global generator, and so SB3, accepts."""
    return whole("seed", value, 0, 2**32 - 1)


def env_count(name: str, value: Any) -> int:
    """Read the number of envs in a vector, under the name that its caller gives it."""
    return whole(name, value, 1, 1_000_000)


def items(value: Any) -> list[Any]:
    """Split "10,10", "10 10" or "[10, 10]"; list a sequence or an array; wrap a lone value."""
    if isinstance(value, str):
        return [item for word in _words(value) for item in word.split(",") if item]
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value).tolist())
    return list(value) if isinstance(value, Iterable) else [value]


def numbers[Value](name: str, value: Any, read: Callable[[list[Any]], Value]) -> Value:
    """Read a list of numbers with `read`, which raises ValueError for a list that cannot be meant.

    A comma may separate two numbers, or be part of one. Text is refused if it could be either.
    """
    entries = _entries(name, value, read)
    if isinstance(value, str):
        _refuse_one_unit_for_all(name, value, entries)
    return read(entries)


def _refuse_one_unit_for_all(name: str, text: str, entries: list[str]) -> None:
    """In "20 30 dB" the 20 is linear by the rules, and in dB by the writer's likely wish."""
    matches = [NUMBER_AND_UNIT.fullmatch(entry.replace("−", "-")) for entry in entries]
    suffixes = [match and match[2] for match in matches]
    last = suffixes.pop() if suffixes else None
    only_last = suffixes and not any(suffixes)
    if last and units.is_unit(last) and not units.is_base_unit(last) and only_last:
        raise AmbiguousError(
            f"In {name}={text!r} only the last value is in {last}. Write {last} after each "
            f"value that is meant in {last}; to mix the two, put a value without a unit last."
        )


def _entries(name: str, value: Any, read: Callable[[list[Any]], object]) -> list[Any]:
    """The list's entries, in the one way of taking its commas that `read` accepts."""
    parted = items(value)
    words = _words(value) if isinstance(value, str) else parted
    if len(words) == len(parted):
        return parted
    if COMMA_WITHIN.search(value):
        return words
    if len(words) == 1 and not COMMA_IN_DOUBT.fullmatch(words[0]):
        return parted
    readings = []
    for reading in (parted, words):
        with contextlib.suppress(ValueError):
            read(reading)
            readings.append(reading)
    if len(readings) == 1:
        return readings[0]
    if not readings:
        try:
            read(words)
        except ValueError as error:
            raise ValueError(
                f"{error} {value!r} is also invalid if its commas separate {len(parted)} numbers."
            ) from None
    unparted = [word.replace(",", "" if GROUPED.fullmatch(word) else ".") for word in words]
    raise AmbiguousError(
        f"In {name}={value!r} a comma may separate two numbers or be part of one. Write "
        f"'{' '.join(parted)}' or '{' '.join(unparted)}', with any unit after each number."
    )


def _words(text: str) -> list[str]:
    """Split at spaces and semicolons. A unit stays with its number, as does the x of 4 x 288."""
    text = text.strip().strip("[]()")
    text = re.sub(r"(?<=\d)\s*[x×*]\s*(?=\d)", "x", text, flags=re.I)
    text = re.sub(r"(?<=\d)\s+([^\s,;]+)", _joined_if_unit, text)
    words = [word.strip(",") for word in re.split(r"[\s;]+", text)]
    return [word for word in words if word]


def _joined_if_unit(match: re.Match[str]) -> str:
    if units.is_unit(match[1]):
        return match[1]
    return match[0]


def _read(name: str, value: str, unit: units.Units, integer: bool) -> float:
    text = value.strip().replace("−", "-")
    match = NUMBER_AND_UNIT.fullmatch(text)
    if not match:
        return float(text)
    digits, suffix = match[1], match[2] or ""
    if suffix in units.LOOK_ALIKES and units.LOOK_ALIKES[suffix][1] in unit.factors:
        meaning, ours = units.LOOK_ALIKES[suffix]
        raise AmbiguousError(
            f"In {name}={value!r}, {suffix} is {meaning}. Write {ours} if you mean that, or give "
            f"it like {unit.forms}."
        )
    grouped = GROUPED.fullmatch(digits)
    if not grouped:
        return unit.converted(float(digits.replace(",", ".")), suffix)
    mark = grouped["mark"]
    thousands = float(digits.replace(mark, ""))
    if digits.count(mark) > 1:
        return unit.converted(thousands, suffix)
    decimal = float(digits.replace(",", "."))
    if mark == "." and not unit.counts:
        return unit.converted(decimal, suffix)
    # Only English groups thousands with a comma, and nobody gives a count as 10,000 to mean 10.
    round_count = unit.counts and digits.endswith(",000")
    if round_count or (integer and not decimal.is_integer()):
        return unit.converted(thousands, suffix)
    plain = f"{decimal:g}" if decimal.is_integer() else f"{decimal:.4f}"
    raise AmbiguousError(
        f"In {name}={value!r} the {'comma' if mark == ',' else 'point'} may mark thousands or "
        f"decimals. Write {thousands:.0f} or {plain}."
    )


def switch(name: str, value: Any) -> bool:
    """Read true or false."""
    return choice(name, value, ("true", "false")) == "true"


def suggestion(value: Any, options: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest option, and the list of them all."""
    known = {option.lower(): option for option in options}
    near = difflib.get_close_matches(str(value).lower(), known, n=1, cutoff=0.5)
    guess = f"Did you mean {known[near[0]]!r}? " if near else ""
    return f"{guess}Choose from: {', '.join(known.values())}."


def choice[Name: str](name: str, value: Any, options: Iterable[Name]) -> Name:
    """Match a name to one of `options`, whatever its case, and with - for _."""
    known = {option.lower(): option for option in options}
    key = str(value).strip().lower().replace("-", "_")
    if key not in known:
        raise ValueError(f"Unknown {name} {value!r}. {suggestion(value, known.values())}")
    return known[key]
