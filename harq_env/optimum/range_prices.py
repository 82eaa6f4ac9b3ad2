"""The price of an outage and the unit of energy over a range of links.

Both are solved for on a grid of three points along each field, and their logarithms interpolated.
"""

import dataclasses
import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from harq_env.episodes import DrawnLink
from harq_env.inputs import Floats, Size
from harq_env.link_range import LinkRange
from harq_env.optimum.advice import warn
from harq_env.optimum.best import shadow_price
from harq_env.optimum.equal import typical_power
from harq_env.optimum.feasibility import least_outage
from harq_env.optimum.model import Model
from harq_env.policies import Schedule
from harq_env.waits import announced

GRID = np.array([-1.0, 0.0, 1.0])  # along each field
# A price has no bound where the target leaves full power's reach. There, a point of the grid takes
# that of a target this many times full power's outage.
LEAST_ROOM = 1.5
LEAST_PRICE = 3e-3  # times E/ε: stands in for 0, which has no logarithm


class RangePrices:
    """Draws the links of a range, each with its price and its unit."""

    def __init__(self, links: LinkRange, model: Model, priced: bool) -> None:
        """`model` is that of any of its links."""
        self._links = links
        nodes = list(itertools.product(GRID, repeat=len(links.ranges)))
        self._nodes: Floats = np.array(nodes, dtype=np.float64)
        grid = [model.of(links.link_at(node)) for node in self._nodes]
        values_of = _price_and_energy if priced else _without_the_optimum
        self._logs = np.log([values_of(each) for each in grid])
        beyond = [each for each in grid if typical_power(each) == each.link.max_power]
        if len(beyond) > len(grid) / 8:  # more than the tip of a corner
            warn(
                f"The outage target is out of reach on {len(beyond)} of {len(grid)} links across "
                "this range. Narrow the range, or allow more power or rounds."
            )

    def draw(self, rng: Generator, size: Size) -> DrawnLink:
        links, fields = self._links, len(self._links.ranges)
        places = rng.uniform(-1, 1, (fields,) if size is None else (size, fields))
        values = {**vars(links.link), **links.values_at(places)}
        price, energy = self.at(places)
        nats = values["message_bits"] * math.log(2)
        ratio, nats, _ = np.broadcast_arrays(values["pathloss_to_noise"], nats, price)
        return DrawnLink(places, ratio[()], nats[()], links.reference_at(places), price, energy)

    def at(self, places: Floats) -> Floats:
        """The prices and the least energies, in a first axis."""
        x = places[..., None, :]  # a parabola along each field: prices bend upwards near the cap
        shares = np.where(self._nodes, x * (x + self._nodes) / 2, 1 - x**2).prod(axis=-1)
        values: Floats = np.exp(shares @ self._logs).T
        return values


@lru_cache(maxsize=16)
def prices_of(links: LinkRange, model: Model, priced: bool = True) -> RangePrices:
    work = f"solving {GRID.size ** len(links.ranges)} links of the range to scale its rewards"
    with announced(work, "Fixing one more field saves two thirds of that time."):
        return RangePrices(links, model, priced)


def _price_and_energy(model: Model) -> tuple[float, float]:
    """To three digits, so that every machine arrives at the same env."""
    link = dataclasses.replace(model.link, reference_power=None)
    if typical_power(model) > link.max_power / LEAST_ROOM:
        target = max(link.outage_target, min(LEAST_ROOM * least_outage(model.of(link)), 0.999))
        link = dataclasses.replace(link, outage_target=target)
    price, energy, _ = shadow_price(model.of(link), rough=True)
    price = max(price, LEAST_PRICE * energy / link.outage_target)
    return float(f"{price:.2e}"), float(f"{energy:.2e}")


def _without_the_optimum(model: Model) -> tuple[float, float]:
    """A price that is never used, and the energy of the equal power."""
    equal = Schedule(model.link, [typical_power(model)] * model.link.rounds)
    return 1.0, float(f"{model.scored(model.runner(equal))[0].energy:.2e}")
