"""The exact score of a policy whose NACKs have a few levels: it is a tree over them."""

from typing import NamedTuple

import numpy as np

from harq_env.episodes import Layout, RoundReport, feedback_of, level_edges
from harq_env.inputs import Floats, Singles
from harq_env.lattice.cells import Lattice
from harq_env.lattice.refining import finest_level, lattice_of, refine
from harq_env.lattice.tally import ExactScore, Tally, first_time, from_logs, time_after
from harq_env.link import Link, timing_of
from harq_env.policies import PolicyRunner

MOST_NODES = 10_000  # 3 levels for 9 rounds, 8 for 5, or 16 for 4
FINEST = 5


class Branch(NamedTuple):
    """A node of the tree: the messages whose NACKs so far are the same."""

    observation: Singles
    time_left: float
    mass: Floats


def tree_size(link: Link) -> int:
    """The number of nodes in the link's tree."""
    levels = feedback_of(link).levels or 1
    return sum(levels**round_ for round_ in range(link.rounds))


def level_shares(link: Link, lattice: Lattice) -> Floats:
    """By level and cell, the share of the cell's messages whose NACK has that level."""
    edges = level_edges(feedback_of(link).levels or 1, link.message_nats)
    low, high = lattice.edges
    below = np.clip((edges[:, None] - low) / np.maximum(high - low, 1e-12 * lattice.spacing), 0, 1)
    return np.diff(below, axis=0)


def unrolled(runner: PolicyRunner) -> tuple[Floats, tuple[int, ...]]:
    """The powers and the lengths of a policy whose NACKs all look the same."""
    link = runner.link
    powers, lengths = np.zeros(link.rounds), [0] * link.rounds
    branch, layout = Branch(Layout(link).first, first_time(link), np.ones(1)), Layout(link)
    for round_ in range(link.rounds):
        (action,), (powers[round_],), (lengths[round_],) = _sent(runner, round_, [branch])
        branch = _child(link, layout, branch, round_, action, lengths[round_], 1.0)
        if not branch.time_left:
            break
    return powers, tuple(lengths)


def tree_score(runner: PolicyRunner) -> ExactScore:
    """The policy must be a fixed function of its observation."""
    link = runner.link

    def at_level(level: int) -> tuple[float, Floats]:
        lattice = lattice_of(link, level)
        return lattice.spacing, _walk(lattice, runner).logs()

    return from_logs(link, refine(at_level, min(FINEST, finest_level(link))))


def _walk(lattice: Lattice, runner: PolicyRunner) -> Tally:
    link, layout, tally = runner.link, Layout(runner.link), Tally(runner.link)
    shares = level_shares(link, lattice)
    branches = [Branch(layout.first, first_time(link), lattice.first_mass())]
    for round_ in range(link.rounds):
        actions, powers, lengths = _sent(runner, round_, branches)
        children = []
        for length in set(lengths):
            rows = np.flatnonzero(np.equal(lengths, length))
            for row, kernel in zip(
                rows, lattice.kernels(round_, length, powers[rows]), strict=True
            ):
                branch = branches[row]
                tally.send(round_, branch.mass.sum(), powers[row], length)
                mass = lattice.forward(round_, branch.mass, kernel)
                last = round_ == link.rounds - 1 or not time_after(link, branch.time_left, length)
                tally.fail(round_, mass.sum(), last)
                for level in () if last else np.flatnonzero(shares @ mass):
                    fraction = (level + 0.5) / len(shares)
                    child = _child(link, layout, branch, round_, actions[row], length, fraction)
                    children.append(child._replace(mass=mass * shares[level]))
        if not children:
            break
        branches = children
    return tally


def _sent(
    runner: PolicyRunner, round_: int, branches: list[Branch]
) -> tuple[Floats, Floats, list[int]]:
    """Each branch's action, power and length."""
    actions = runner(np.array([branch.observation for branch in branches]), round_ == 0)
    times = np.array([branch.time_left for branch in branches], dtype=np.float64)
    lengths = np.broadcast_to(
        timing_of(runner.link).length(list(actions.T), round_, times), times.shape
    )
    return actions, runner.link.power(actions[:, 0]), lengths.astype(int).tolist()


def _child(
    link: Link,
    layout: Layout,
    branch: Branch,
    round_: int,
    action: Floats,
    length: int,
    missing: float,
) -> Branch:
    """The branch after a NACK that tells of this fraction of q as missing."""
    observation, time_left = branch.observation.copy(), time_after(link, branch.time_left, length)
    layout.advance(
        observation, 0, action.tolist(), RoundReport(round_, missing, 1.0, 1.0, True), time_left
    )
    return Branch(observation, time_left, branch.mass)
