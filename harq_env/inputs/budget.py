"""A link budget in engineers' units, and the fields of a Link that follow from it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from harq_env.inputs import units
from harq_env.inputs.fields import READERS
from harq_env.inputs.parsing import AmbiguousError, number

NOISE_DENSITY = 10 ** (-174 / 10) * 1e-3  # W/Hz: −174 dBm/Hz, thermal noise at 290 K
LIGHT_SPEED = 299_792_458.0  # m/s
MOST_LOSS_DB = 300
DEFAULTS = {"max_power": "23 dBm", "bandwidth": "1.44 MHz"}
MOTION = ("speed", "carrier", "round_interval")
# The fields that a budget works out, and the arguments that each comes from
DERIVED = {"pathloss_to_noise": ("pathloss", "noise_figure"), "correlation": MOTION}


def _loss(name: str, value: Any) -> float:
    """Losses are quoted in dB, so a bare number that could be one is not taken as linear."""
    try:
        bare = number(name, value, -MOST_LOSS_DB, MOST_LOSS_DB)
    except ValueError:
        bare = None
    if bare == 0:
        return 1.0
    if bare is not None:
        linear = f", or '{units.decibels(bare):.4g} dB' if it is linear" if bare >= 1 else ""
        raise AmbiguousError(f"{name}={value!r} has no unit. Write '{abs(bare):g} dB'{linear}.")
    loss = number(name, value, 0, 10 ** (MOST_LOSS_DB / 10), units.RATIO)
    if loss < 1:
        raise ValueError(f"{name}={value!r} is a gain. Give the loss, at least '0 dB'.")
    return loss


BUDGET_READERS: dict[str, Callable[[str, Any], float]] = {
    "pathloss": _loss,
    "noise_figure": _loss,
    "speed": partial(number, low=0, high=1e5, unit=units.SPEED),
    "carrier": partial(number, low=1e4, high=1e13, unit=units.FREQUENCY),
    "round_interval": partial(number, low=0, high=100, unit=units.TIME),
}


def changed(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The fields with these changes. A derived field and its arguments replace each other."""
    kept = dict(fields)
    for derived, arguments in DERIVED.items():
        if derived in changes:
            kept = {name: value for name, value in kept.items() if name not in arguments}
        elif any(changes.get(name) is not None for name in arguments):
            kept.pop(derived, None)
    return {**kept, **changes}


def link_fields(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Replace any of a budget's arguments by the fields that follow from them."""
    fields = {name: value for name, value in arguments.items() if name not in BUDGET_READERS}
    budget = {
        name: read(name, arguments[name])
        for name, read in BUDGET_READERS.items()
        if arguments.get(name) is not None
    }
    for derived, sources in DERIVED.items():
        given = [name for name in sources if name in budget]
        if given and derived in fields:
            raise ValueError(f"Both {given[0]} and {derived} set {derived}. Give one of them.")
    if "pathloss" in budget or "noise_figure" in budget:
        fields = {**DEFAULTS, **fields}
        fields["pathloss_to_noise"] = _pathloss_to_noise(budget, fields["bandwidth"])
    if any(name in budget for name in MOTION):
        fields["correlation"] = _correlation(budget)
    return fields


def _pathloss_to_noise(budget: Mapping[str, float], bandwidth: Any) -> float:
    """S, per watt."""
    if "pathloss" not in budget:
        raise ValueError("noise_figure needs the path loss too, like pathloss='110 dB'.")
    if bandwidth is None:
        raise ValueError("pathloss needs the bandwidth too, like bandwidth='1.44 MHz'.")
    hertz: float = READERS["bandwidth"]("bandwidth", bandwidth)
    noise = NOISE_DENSITY * hertz * budget.get("noise_figure", 1.0)
    return 1 / (budget["pathloss"] * noise)


def _correlation(budget: Mapping[str, float]) -> float:
    """ρ = |J0(2π·v·f·τ/c)|, by Jakes' model."""
    from scipy.special import j0

    lacking = [name for name in MOTION if name not in budget]
    if lacking:
        raise ValueError(
            f"The correlation needs {' and '.join(lacking)} too. Give all three, like "
            "speed='30 km/h', carrier='4 GHz', round_interval='0.25 ms'."
        )
    doppler = budget["speed"] * budget["carrier"] / LIGHT_SPEED
    return abs(float(j0(2 * math.pi * doppler * budget["round_interval"])))
