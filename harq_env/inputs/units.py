"""The units that values may be typed in, and those that reports give them in."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Units(NamedTuple):
    """The units of one kind of quantity. A number without one is in the base unit."""

    forms: str  # examples, for error messages
    factors: Mapping[str, float] = {}  # the size of each linear unit
    levels: Mapping[str, float] = {}  # the size of 0 in each unit of decibels
    counts: bool = False  # whether 1.000 could well mean a thousand

    @property
    def decibels(self) -> str:
        """The usual unit of decibels, if there is one."""
        return next(iter(self.levels), "")

    def converted(self, amount: float, unit: str) -> float:
        """The amount in the base unit. Case counts only where it tells two units apart."""
        if not unit:
            return amount
        if unit in self.factors:
            return amount * self.factors[unit]
        for name, zero in self.levels.items():
            if name.lower() == unit.lower():
                return zero * math.pow(10, amount / 10)
        return amount * {_folded(name): size for name, size in self.factors.items()}[_folded(unit)]


def _folded(unit: str) -> str:
    """In lower case, but for a last b or B, which tells bits from bytes."""
    return unit[:-1].lower() + unit[-1] if unit[-1] in "bB" else unit.lower()


MICRO = ("u", "µ", "μ")  # the letter, the micro sign and the Greek letter
# Units of their own, which differ from ours in case alone: (what it is, what was likelier meant)
LOOK_ALIKES = {"MW": ("megawatts", "mW"), "mHz": ("millihertz", "MHz"), "Ms": ("megaseconds", "ms")}

PLAIN = Units("23, 0.5 or 1e-4")
COUNT = Units("5, 1024 or 1e6", counts=True)
RATIO = Units("23, 1e-4 or '13.6 dB'", levels={"dB": 1.0})
POWER = Units(
    "0.2, '200 mW' or '23 dBm'",
    {"W": 1.0, "mW": 1e-3, "nW": 1e-9, "kW": 1e3} | {f"{micro}W": 1e-6 for micro in MICRO},
    {"dBm": 1e-3, "dBW": 1.0},
)
FREQUENCY = Units("'180 kHz' or '1.44 MHz'", {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9})
SPEED = Units(
    "'30 km/h' or '8 m/s'",
    {"m/s": 1.0, "mph": 0.44704} | dict.fromkeys(("km/h", "kmh", "kph"), 1 / 3.6),
)
TIME = Units("'0.25 ms'", {"s": 1.0, "ms": 1e-3} | {f"{micro}s": 1e-6 for micro in MICRO})
BITS = Units(
    "256, '32 B' or '20 nats'",
    dict.fromkeys(("b", "bit", "bits"), 1.0)
    | dict.fromkeys(("B", "byte", "bytes"), 8.0)
    | dict.fromkeys(("nat", "nats"), 1 / math.log(2))
    | {"kb": 1e3, "kbit": 1e3, "kB": 8e3, "KiB": 8192.0, "Kib": 1024.0},
    counts=True,
)


KINDS = (RATIO, POWER, FREQUENCY, SPEED, TIME, BITS)


def is_unit(word: str) -> bool:
    """Whether the word is any unit at all."""
    return word.lower() in {
        name.lower() for kind in KINDS for name in (*kind.factors, *kind.levels)
    }


def is_base_unit(word: str) -> bool:
    """Whether a number means the same with this unit as without."""
    return any(kind.factors.get(word) == 1 for kind in KINDS)


def decibels(ratio: float) -> float:
    """A ratio of powers in dB."""
    return 10 * math.log10(ratio)


def dbm(watts: float) -> float:
    """A power in dBm. Silence is −∞."""
    return decibels(watts / 1e-3) if watts else -math.inf


def snr_text(ratio: float) -> str:
    """S as every report gives it: linear, and in dB."""
    return f"{ratio:.4g} ({decibels(ratio):.1f} dB)"
