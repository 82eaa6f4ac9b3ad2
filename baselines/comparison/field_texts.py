"""A link's field, or an argument of its budget, as a title gives it: as one would type it."""

import re
from typing import Any

from harq_env import Link
from harq_env.inputs import dbm

POWERS = ("max_power", "circuit_power", "reference_power")
# Each field's unit, and its size in the units of `Case.given`
UNITS = {
    "bandwidth": ("MHz", 1e6),
    "noise_figure": ("dB", 1.0),
    "speed": ("km/h", 1 / 3.6),
    "carrier": ("GHz", 1e9),
    "round_interval": ("ms", 1e-3),
}


def field_text(link: Link, name: str, value: Any) -> str:
    """Like max_power=23 dBm, or blocklengths=4x288."""
    return f"{name}={_value_text(link, name, value)}"


def split_unit(text: str) -> tuple[str, str]:
    """23 and dBm for "23 dBm". The unit is whatever follows the last digit."""
    unit = re.sub(r"^.*[\d.]", "", text)
    return text.removesuffix(unit), unit.strip()


def _value_text(link: Link, name: str, value: Any) -> str:
    if name == "code" and value is not None:
        return str(value.name)
    if name == "blocklengths" and len(value) > 1 and len(set(value)) == 1:
        return f"{len(value)}x{value[0]}"
    if name == "blocklengths":
        return " ".join(map(str, value))
    if name in POWERS and link.bandwidth is not None and value:
        return f"{dbm(value):z.4g} dBm"
    if name in UNITS and value is not None:
        unit, size = UNITS[name]
        return f"{value / size:.4g} {unit}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
