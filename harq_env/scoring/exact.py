"""Exact outage and energy, of a schedule or of a deterministic and stateless policy."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from harq_env.arrays import Floats, Indices
from harq_env.episodes import Layout, Schedule, Transmitter, checked_powers
from harq_env.link import Link, checked_link
from harq_env.physics import independent
from harq_env.scoring.lattice import LEAST, PROMISED_ERROR, Lattice, Refined, refine

FINEST_FOR_SCHEDULES = 7  # 16,384 cells
FINEST_FOR_POLICIES = 5  # 4,096 cells, each with a kernel of its own
# A cell in which the action bends by more than this may hold a jump, and is asked in many places.
ROUGH_ACTION = 1e-3
PIECES_PER_CELL = 128


class Exact(NamedTuple):
    """A score from the lattice."""

    energy: float
    outages: Floats  # Outage(1..M)
    error: float  # an estimate, relative


def outage(link: Link, powers: Any) -> Floats:
    """Outage(1..M): the probability that all of the first m rounds fail, at these powers."""
    checked = checked_powers(checked_link(link), powers)
    if not independent(link):
        raise ValueError(
            f"There is no exact outage at correlation={link.correlation:g}. "
            "Use evaluate(link, Schedule(link, powers)), which simulates it."
        )
    score = schedule_score(link, checked)
    warn_if_unresolved(score.error)
    return score.outages


def warn_if_unresolved(error: float) -> None:
    """Say so when the finest lattice was not fine enough."""
    if error > PROMISED_ERROR:
        warnings.warn(
            f"The finest lattice leaves an error of about {error:.1%} in this result. "
            "Check it with evaluate(link, policy, method='rare_event').",
            stacklevel=3,
        )


def refined_outages(link: Link, powers: Floats, **options: float) -> Refined:
    """ln Outage(1..M) of a schedule."""
    return refine(
        link, lambda lattice: log_outages(lattice, powers), FINEST_FOR_SCHEDULES, **options
    )


def log_outages(lattice: Lattice, powers: Floats) -> Floats:
    """ln Outage(1..M) on one lattice. The mass is rescaled each round, so it never underflows."""
    mass, ratios = lattice.first_mass(), np.ones(powers.size)
    for round_ in np.flatnonzero(powers).tolist():
        mass = lattice.forward(mass, lattice.kernels(round_, powers[round_, None])[0])
        ratios[round_] = max(mass.sum(), LEAST)
        mass /= ratios[round_]
    return np.cumsum(np.log(ratios))


def schedule_score(link: Link, powers: Floats) -> Exact:
    """The score of checked powers."""
    refined = refined_outages(link, powers)
    outages = _probabilities(refined.logs)
    energy = float(powers * link.blocklengths @ np.append(1.0, outages[:-1]))
    return Exact(energy, outages, refined.error)


def policy_score(ask: Transmitter) -> Exact:
    """The score of a policy that is deterministic and stateless, and ignores any gain."""
    link = ask.link
    if type(ask.policy) is Schedule:
        return schedule_score(link, ask.policy.powers)
    if link.feedback == "ack":
        return schedule_score(link, unrolled(ask))
    refined = refine(link, lambda lattice: _adaptive_logs(lattice, ask), FINEST_FOR_POLICIES)

    energy = math.exp(refined.logs[-1]) * link.max_power if refined.logs[-1] > -600 else 0.0
    return Exact(energy, _probabilities(refined.logs[:-1]), refined.error)


def unrolled(ask: Transmitter) -> Floats:
    """The powers of a policy under "ack" feedback, where every NACK looks the same."""
    layout, actions = Layout(ask.link), np.zeros(ask.link.rounds)
    observation = layout.first.copy()
    for round_ in range(ask.link.rounds):
        actions[round_] = ask(observation[None], round_ == 0)[0]
        layout.advance(observation, 0, round_, actions[round_], None, None)
    return ask.link.power(actions)


def _adaptive_logs(lattice: Lattice, ask: Transmitter) -> Floats:
    """ln Outage(1..M), and then ln(energy/P)."""
    link, layout = lattice.link, Layout(lattice.link)
    mass, outages, energy = lattice.first_mass(), np.zeros(link.rounds), 0.0
    untouched = True  # until something is sent, every message misses exactly q
    for round_, length in enumerate(link.blocklengths):
        if untouched:
            observation = layout.informed(round_, np.array([link.message_nats]))
            cells, shares = np.array([lattice.start]), np.ones(1)
            actions = ask(observation, round_ == 0)
            untouched = actions[0] == -1
        else:
            cells, shares, actions = _pieces(lattice, ask, round_, np.flatnonzero(mass))
        masses, powers = mass[cells] * shares, link.power(actions)
        energy += length * float(masses @ powers) / link.max_power
        mass = lattice.forward_each(round_, cells, masses, powers)
        outages[round_] = mass.sum()
        if not outages[round_]:
            break
    logs: Floats = np.log(np.maximum(np.append(outages, energy), LEAST))
    return logs


def _pieces(
    lattice: Lattice, ask: Transmitter, round_: int, cells: Indices
) -> tuple[Indices, Floats, Floats]:
    """Split cells where the policy is rough. Return each piece's cell, share of it and action."""
    layout = Layout(lattice.link)

    def actions_at(cells: Indices, places: Floats) -> Floats:
        missing = (cells[:, None] + places) * lattice.spacing
        return ask(layout.informed(round_, missing.ravel())).reshape(missing.shape)

    probed = actions_at(cells, np.array([1e-3, 0.25, 0.5, 0.75, 1 - 1e-3]))
    rough = np.abs(np.diff(probed, n=2)).max(axis=1) > ROUGH_ACTION
    if not rough.any():
        return cells, np.ones(cells.size), probed[:, 2]
    count = min(PIECES_PER_CELL, max(4, 16 * PIECES_PER_CELL // int(rough.sum())))
    split = actions_at(cells[rough], (np.arange(count) + 0.5) / count).ravel()
    return (
        np.append(cells[~rough], np.repeat(cells[rough], count)),
        np.append(np.ones(cells.size - rough.sum()), np.full(split.size, 1 / count)),
        np.append(probed[~rough, 2], split),
    )


def _probabilities(logs: Floats) -> Floats:
    """Undo the logarithm, and any rounding that would let an outage rise or exceed 1."""
    return np.where(logs > math.log(LEAST) + 1, np.exp(np.minimum.accumulate(logs.clip(max=0))), 0)
