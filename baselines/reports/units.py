"""The units that results are shown in: joules and dBm on a link with a bandwidth."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harq_env import Link
from harq_env.inputs import Floats
from harq_env.problem import Problem

PREFIXES = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
MILLIWATT = 1e-3


class EnergyUnit(NamedTuple):
    """One unit for all the energies of a table or an axis."""

    symbol: str = ""  # empty on a link without a bandwidth, whose energy is Σ p·L
    joules: float | None = None

    def of(self, problem: Problem, objective: float) -> float:
        """An objective of this problem, in this unit."""
        bandwidth = problem.base.bandwidth
        if self.joules is None or bandwidth is None:
            return objective
        return objective / bandwidth / self.joules

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.symbol})" if self.symbol else quantity


def energy_unit(energies: Iterable[tuple[Problem, float]]) -> EnergyUnit:
    """The multiple of the joule in which the least of these energies lies from 1 to 1000."""
    joules = []
    for problem, energy in energies:
        if problem.base.bandwidth is None or problem.goal.objective != "energy":
            return EnergyUnit()
        joules.append(energy / problem.base.bandwidth)
    if not joules:
        return EnergyUnit()
    exponent = prefix_exponent(min((value for value in joules if value > 0), default=1))
    return EnergyUnit(f"{PREFIXES[exponent]}J", 10.0**exponent)


def prefix_exponent(value: float) -> int:
    """The power of ten of the SI prefix that suits a positive value."""
    exponent = 3 * math.floor(math.log10(value) / 3)
    return max(min(PREFIXES), min(exponent, max(PREFIXES)))


def dbm_levels(watts: ArrayLike) -> Floats:
    """Powers in dBm. Silence is minus infinity."""
    with np.errstate(divide="ignore"):
        levels: Floats = 10 * np.log10(np.asarray(watts, dtype=np.float64) / MILLIWATT)
    return levels


def power_label(link: Link, quantity: str = "power") -> str:
    return quantity if link.bandwidth is None else f"{quantity} (dBm)"


def power_text(link: Link, power: float) -> str:
    """A power as tables give it, without its unit."""
    if link.bandwidth is None:
        return f"{power:.4g}"
    return f"{dbm_levels(power):z.2f}" if power > 0 else "off"
