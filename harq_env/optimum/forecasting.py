"""The best policy that knows the last gain of correlated Rayleigh fading, by backward induction."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from harq_env.episodes import Layout
from harq_env.inputs import Floats, Indices, Singles
from harq_env.lattice import USUAL_LEVEL, MarkovLattice, markov_lattice
from harq_env.link import Link
from harq_env.optimum.axis import Least, PowerAxis
from harq_env.optimum.equal import typical_power
from harq_env.optimum.induction import PRICE_SHARE
from harq_env.optimum.plans import Priced, on_target, shifted
from harq_env.policies import LinkPolicy

SPARES_THE_CAP = 0.2  # in ln(power)
# Without noise the best power falls to 0 with what is missing, more steeply than a score's lattices
# can follow. Levelling it off over this many cells costs next to nothing.
LEVEL_CELLS = 2
PRICE_TOLERANCE = 0.01  # in ln(outage). Shifting the powers by so little costs next to nothing.
LEAST_POWER = 1e-4  # times the typical power. Below it, the only choice is silence.


class GainLookupPolicy(LinkPolicy):
    """Interpolates a table of powers by round, last gain and missing information."""

    unchanging = True

    def __init__(self, link: Link, gains: Floats, missing: Floats, powers: Floats) -> None:
        self.link, self._news = link, Layout(link).news.start
        self._log_amplitudes, self._fractions = np.log(gains) / 2, missing / link.message_nats
        self._axis = PowerAxis(link, typical_power(link))
        self._table = self._axis.of(powers)

    def __repr__(self) -> str:
        rounds, gains, cells = self._table.shape
        return f"GainLookupPolicy({rounds} rounds × {gains} gains × {cells} cells)"

    def _actions(self, observations: Singles) -> Floats:
        rounds = observations[:, : self.link.rounds].argmax(axis=1)
        fractions, amplitudes = observations[:, self._news : self._news + 2].T.astype(np.float64)
        row, up = _between(np.log(np.maximum(amplitudes, 1e-30)), self._log_amplitudes)
        cell, right = _between(fractions, self._fractions)
        lower, upper = (
            (1 - right) * self._table[rounds, at, cell] + right * self._table[rounds, at, cell + 1]
            for at in (row, row + 1)
        )
        return np.asarray(self.link.action(self._axis.capped((1 - up) * lower + up * upper)))


class GainPlan(NamedTuple):
    link: Link
    gains: Floats
    missing: Floats
    powers: Floats  # by round, gain and cell
    priced: Priced

    def policy(self, shift: float) -> GainLookupPolicy:
        # Rounds at the cap are worth more than they cost, so a small shift leaves them there.
        capped = shifted(self.link, self.powers, min(shift + SPARES_THE_CAP, 0))
        others = shifted(self.link, self.powers, shift)
        powers = np.where(self.powers == self.link.max_power, capped, others)
        return GainLookupPolicy(self.link, self.gains, self.missing, powers)


@lru_cache(maxsize=8)
def gain_plan(link: Link) -> GainPlan:
    """The plan at the price where the target is just met. It must be within reach."""
    guess = PRICE_SHARE * typical_power(link) * link.blocklengths[0] / link.outage_target
    for level in range(USUAL_LEVEL):
        coarse = markov_lattice(link, level)
        rough = on_target(link, partial(_plan, link, coarse), guess, PRICE_TOLERANCE).priced
        guess = rough.price or guess
    fine = markov_lattice(link, USUAL_LEVEL)
    plan = _plan(link, fine, rough.price)
    # The least cost bounds the optimum. Extrapolate it to h = 0, as a score is.
    price, energy, outage = plan.priced
    change = energy - rough.energy + price * (outage - rough.outage)
    energy += change / ((coarse.cells.spacing / fine.cells.spacing) ** 2 - 1)
    return plan._replace(priced=Priced(price, energy, outage))


def _plan(link: Link, lattice: MarkovLattice, price: float) -> GainPlan:
    least = math.log(LEAST_POWER * typical_power(link) / link.max_power) / lattice.power_step
    low = max(math.floor(least), lattice.weakest)
    shape = (lattice.gains.size, lattice.cells.size)
    lost = np.stack([np.full(shape, price), np.ones(shape)])
    later = lost  # from each state on: the cost, and the probability of an outage
    powers = np.empty((link.rounds, *shape))
    for round_ in reversed(range(link.rounds)):
        failing = link.false_ack * lost + (1 - link.false_ack) * later
        powers[round_], later = _choose(link, lattice, round_, failing, low)
    start = lattice.cells.start
    powers[0] = powers[0, 0, start]
    powers[..., :LEVEL_CELLS] = powers[..., LEVEL_CELLS, None]
    cost, outage = later[:, 0, start].tolist()
    priced = Priced(price, cost - price * outage, outage)
    return GainPlan(link, lattice.gains, lattice.cells.missing, powers, priced)


def _choose(
    link: Link, lattice: MarkovLattice, round_: int, failing: Floats, low: int
) -> tuple[Floats, Floats]:
    """The best power in each state, with its cost and outage. `failing` has those after a NACK."""
    length, nodes = link.blocklengths[round_], np.arange(low, 1)
    transitions = lattice.transitions if round_ else lattice.first_gains
    costs, outages = (
        (transitions @ lattice.backward(length, values, low)).reshape(nodes.size, -1)
        for values in failing
    )
    costs += length * (lattice.powers(nodes)[:, None] + link.circuit_power)
    least = Least.of(costs)
    powers = lattice.powers(nodes[least.rows[1]] + least.offsets)
    sending = np.stack([least.values(costs), least.values(outages)])

    # A silent round shows the gain too, and lets a fade pass.
    waiting = (transitions @ failing).reshape(2, -1)
    waiting[0] += length * link.circuit_power
    waits = waiting[0] <= sending[0]
    shape = (len(transitions), lattice.cells.size)
    best = np.where(waits, waiting, sending)
    return np.where(waits, 0, powers).reshape(shape), best.reshape(2, *shape)


def _between(values: Floats, grid: Floats) -> tuple[Indices, Floats]:
    """On an even grid: the node below each value, and how far it is towards the next."""
    places = ((values - grid[0]) / (grid[1] - grid[0])).clip(0, grid.size - 1)
    below = np.minimum(places.astype(np.intp), grid.size - 2)
    return below, places - below
