"""A link's fields in words, and how they differ from those of a registered env."""

import re
from typing import Any

from harq_env import Link
from harq_env.inputs import READERS, TRAFFIC_READERS, arguments_of, changed, dbm
from harq_env.making import make_problem
from harq_env.problem import Problem
from harq_env.registry import registered, short_name

POWER_FIELDS = ("max_power", "circuit_power", "reference_power")
# Each field's unit, and its size in the units of `Case.given`
UNITS = {
    "bandwidth": ("MHz", 1e6),
    "noise_figure": ("dB", 1.0),
    "speed": ("km/h", 1 / 3.6),
    "carrier": ("GHz", 1e9),
    "round_interval": ("ms", 1e-3),
}


def file_name(env: str) -> str:
    """The env's name without what a file's name cannot hold. A user's id may have a slash."""
    return re.sub(r"[^\w.-]", "-", short_name(env))


def registered_fields(env: str) -> dict[str, Any]:
    """What an id was registered with. A stored folder may name an id that is not registered now."""
    try:
        link, own = registered(env)
    except ValueError:
        return {}
    if isinstance(link, Problem):
        link = arguments_of(link.to_dict())
    return changed(link or {}, own)


def registered_ranges(env: str) -> dict[str, Any]:
    return dict(registered_fields(env).get("ranges", {}))


def changes_from(env: str, link: Problem) -> dict[str, Any]:
    """The fields in which a link differs from the env's. Its reference power follows from them."""
    fields = registered_fields(env)
    ranges = fields.pop("ranges", {})
    fields.pop("reference_powers", None)
    usual = make_problem(fields, {"reference_power": None})
    return {
        name: getattr(link, name, None)
        for name in (*READERS, *TRAFFIC_READERS)
        if name != "reference_power"
        and (name in ranges or getattr(link, name, None) != getattr(usual, name, None))
    }


def field_text(link: Link, name: str, value: Any) -> str:
    """Like max_power=23 dBm, or blocklengths=4x288."""
    return f"{name}={_value_text(link, name, value)}"


def _value_text(link: Link, name: str, value: Any) -> str:
    if name == "code" and value is not None:
        return str(value.name)
    if name == "blocklengths" and len(value) > 1 and len(set(value)) == 1:
        return f"{len(value)}x{value[0]}"
    if name == "blocklengths":
        return " ".join(map(str, value))
    if name in POWER_FIELDS and link.bandwidth is not None and value:
        return f"{dbm(value):z.4g} dBm"
    if name in UNITS and value is not None:
        unit, size = UNITS[name]
        return f"{value / size:.4g} {unit}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
