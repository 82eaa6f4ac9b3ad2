"""A link budget in engineers' units, and the fields of a Link that follow from it.

    S = 1/(path loss · N0 · bandwidth · noise figure), with N0 = −174 dBm/Hz
    doppler = v·f·τ/c with `jakes`, and otherwise the correlation ρ = |J0(2π·doppler)|

`link_fields` turns arguments into fields, and notes them in the field `budget`. `arguments_of` is
its inverse. A link is changed by going back to its arguments, changing those, and coming forward
again, so that it is what `Link.from_budget` gives with that one argument changed.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from harq_env.inputs import units
from harq_env.inputs.fields import READERS
from harq_env.inputs.parsing import AmbiguousError, number, switch

NOISE_DENSITY = 10 ** (-174 / 10) * 1e-3  # W/Hz: −174 dBm/Hz, thermal noise at 290 K
LIGHT_SPEED = 299_792_458.0  # m/s
MOST_LOSS_DB = 300
BUDGET_DEFAULTS = {"max_power": "23 dBm", "bandwidth": "1.44 MHz"}
MOTION = ("speed", "carrier", "round_interval")
# The fields that a budget works out, and the arguments that each comes from
DERIVED = {
    "pathloss_to_noise": ("pathloss", "noise_figure"),
    "correlation": MOTION,
    "doppler": (*MOTION, "jakes"),
}
AUTO_REFERENCE = "auto_reference"  # in a budget: the reference power that "auto" gave
SAME_VALUE = 1e-12  # machines differ in the last bit of a power or a Bessel function

type Budget = tuple[tuple[str, Any], ...]  # (argument, its value as it was given)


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
    "jakes": switch,
}
BUDGET_ARGUMENTS = frozenset({*BUDGET_READERS, *BUDGET_DEFAULTS})


def changed(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The fields with these changes. A derived field and its arguments replace each other."""
    kept = arguments_of(fields)
    given = {
        name: value
        for name, value in changes.items()
        if value is not None or name not in BUDGET_READERS
    }
    replaced: list[str] = []
    if "pathloss_to_noise" in given:
        replaced += DERIVED["pathloss_to_noise"]
    elif given.keys() & DERIVED["pathloss_to_noise"]:
        replaced.append("pathloss_to_noise")
    # The two models of a moving link replace each other too.
    sets_doppler = "doppler" in given and (given["doppler"] is not None or "jakes" in kept)
    if "correlation" in given or sets_doppler:
        replaced += ["correlation", "doppler", *DERIVED["doppler"]]
    elif given.keys() & MOTION:
        replaced += ["correlation", "doppler"]
        if kept.get("doppler") is not None:  # a new speed keeps the link's model
            kept["jakes"] = True
    elif "jakes" in given and kept.get("doppler") is not None:
        raise ValueError(
            f"jakes chooses a speed's model, but this link has only doppler={kept['doppler']}. "
            "Give speed, carrier and round_interval too, or give correlation."
        )
    return {name: value for name, value in kept.items() if name not in replaced} | given


def link_fields(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Replace any of a budget's arguments by the fields that follow from them, and `budget`."""
    fields = arguments_of(arguments)
    auto = fields.pop(AUTO_REFERENCE, None)
    typed = {name: fields.pop(name, None) for name in BUDGET_READERS}
    budget = {name: _as_json(value) for name, value in typed.items() if value is not None}
    if switch("jakes", budget.pop("jakes", False)):
        budget["jakes"] = True
    _check_nothing_is_set_twice(budget, fields)
    if budget.keys() & DERIVED["pathloss_to_noise"]:
        fields = {**BUDGET_DEFAULTS, **fields}
        budget["bandwidth"] = READERS["bandwidth"]("bandwidth", fields["bandwidth"])
    if budget and auto is not None and auto == fields.get("reference_power"):
        budget[AUTO_REFERENCE] = auto
    return {**fields, **_derived(budget), "budget": tuple(budget.items())}


def arguments_of(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Replace `budget`, and the fields that follow from it, by its arguments.

    A field that has been given another value since then stays, and its arguments are forgotten.
    """
    arguments = dict(fields)
    budget = _checked_budget(arguments.pop("budget", ()))
    for name, value in _derived(budget).items():
        present = READERS[name](name, arguments.get(name, value))
        has_no_noise = name == "pathloss_to_noise" and arguments.get("bandwidth", 1) is None
        is_same = present is not None and math.isclose(present, value, rel_tol=SAME_VALUE)
        if is_same and not has_no_noise:
            arguments.pop(name, None)
            arguments = {each: budget[each] for each in DERIVED[name] if each in budget} | arguments
    if AUTO_REFERENCE in budget:
        arguments[AUTO_REFERENCE] = budget[AUTO_REFERENCE]
    return arguments


def _check_nothing_is_set_twice(budget: Mapping[str, Any], fields: Mapping[str, Any]) -> None:
    if "pathloss_to_noise" in fields and budget.keys() & DERIVED["pathloss_to_noise"]:
        # The path loss may be the default of `from_budget`, so this does not say it was given.
        ratio = f"pathloss_to_noise={fields['pathloss_to_noise']!r}"
        raise ValueError(
            f"{ratio} cannot be used with a link budget, which computes that ratio from its path "
            f"loss and noise. Leave it out, or keep it with Link.from_id('AckNack', {ratio}, ...), "
            "which also takes speed, carrier and round_interval."
        )
    motion = [name for name in DERIVED["doppler"] if name in budget]
    derived, other = ("doppler", "correlation") if "jakes" in budget else ("correlation", "doppler")
    if motion and derived in fields:
        raise ValueError(f"Both {motion[0]} and {derived} set {derived}. Give one of them.")
    if motion and other in fields and READERS[other](other, fields[other]):
        raise ValueError(
            f"Both {motion[0]} and {other} describe how the fade changes. Give one of them."
        )


def _checked_budget(value: Any) -> dict[str, Any]:
    try:
        budget = dict(value or ())
        if budget.keys() <= {*BUDGET_READERS, "bandwidth", AUTO_REFERENCE}:
            return budget
    except TypeError, ValueError:
        pass
    raise ValueError(f"budget={value!r:.80} is not a valid link budget. Use Link.from_budget(...).")


def _as_json(value: Any) -> Any:
    return value.item() if getattr(value, "size", None) == 1 else value


def _derived(budget: Mapping[str, Any]) -> dict[str, float]:
    """The fields that a budget sets."""
    values = {
        name: read(name, budget[name]) for name, read in BUDGET_READERS.items() if name in budget
    }
    fields = {}
    if values.keys() & DERIVED["pathloss_to_noise"]:
        fields["pathloss_to_noise"] = _pathloss_to_noise(values, budget.get("bandwidth"))
    if values.get("jakes"):
        fields["doppler"] = _doppler(values)
    elif values.keys() & MOTION:
        from scipy.special import j0

        fields["correlation"] = abs(float(j0(2 * math.pi * _doppler(values))))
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


def _doppler(budget: Mapping[str, float]) -> float:
    """f_d·τ."""
    lacking = [name for name in MOTION if name not in budget]
    if lacking:
        raise ValueError(
            f"A moving link needs {' and '.join(lacking)} too. Give all three, like "
            "speed='30 km/h', carrier='4 GHz', round_interval='0.25 ms'."
        )
    return budget["speed"] * budget["carrier"] / LIGHT_SPEED * budget["round_interval"]
