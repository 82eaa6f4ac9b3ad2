"""A policy's exact score in a scenario: the long run of its chain, refined to cells of no width.

The policy must be a fixed function of the observation, though it may give probabilities. That is
found by trial. Within a cell it is averaged: at a few points, and at many where those differ.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harq_env.chains.cells import CellStates
from harq_env.chains.moves import moves_of
from harq_env.chains.space import StateSpace
from harq_env.chains.states import States, TooLarge
from harq_env.chains.stationary import long_run
from harq_env.episodes import ScenarioRules, TabledEpisodes
from harq_env.goal import Goal
from harq_env.inputs import TINY, Flags, Floats, Indices, Singles
from harq_env.lattice import refine
from harq_env.policies import ChoiceRunner, drawn_actions
from harq_env.scoring import Stream, generator, random_states

# From observations, and the `tags` of their states, to each action's probability
type Ask = Callable[[Singles, Indices], Floats]

PROBED_ENVS, PROBED_SLOTS = 256, 100
SAME_ANSWER = 1e-5  # a network's float32 sums depend a little on a row's place in its batch
UNEVEN = 0.02  # a cell in which a probability changes by more is asked at `DENSE_POINTS`
DENSE_POINTS = 64
GENERATORS = (1, 27, 11, 19, 7, 23, 15, 31)  # by process: they spread those points evenly
ASKED_ENTRIES = 2**19  # probabilities at a time
ROUGH_LEVEL = 1


class Played(NamedTuple):
    """What a policy met and answered in simulated slots."""

    nodes: Indices
    observations: Singles
    answers: Floats


class Exact(NamedTuple):
    """Each metric's long-run mean per slot, and an estimate of their largest relative error."""

    metrics: dict[str, float]
    error: float


def why_not_a_function(space: StateSpace, runner: ChoiceRunner) -> str | Played:
    """Play the policy, and ask it the same again in another order. If it passes, what it played."""
    rng, before = generator(0, Stream.PROBE), random_states(runner.policy)
    episodes = TabledEpisodes(ScenarioRules(space.scenario), space.table, PROBED_ENVS, None)
    slots = []
    for slot in range(PROBED_SLOTS):
        answers = runner(episodes.observations, slot == 0)
        if runner.state is not None:
            return "the policy keeps state"
        slots.append(Played(episodes.nodes.copy(), episodes.observations.copy(), answers))
        episodes.play(rng, drawn_actions(rng, answers), slice(None), None, False)
    if random_states(runner.policy) != before:
        return "the policy draws random numbers. It may return probabilities in their place"
    played = Played(*(np.concatenate(each) for each in zip(*slots, strict=True)))
    for rows in rng.permutation(len(played.nodes)).reshape(PROBED_SLOTS, PROBED_ENVS):
        differs = np.abs(runner(played.observations[rows]) - played.answers[rows]).max(axis=1)
        if (differs > SAME_ANSWER).any():
            return "the policy randomises or keeps state"
    return played


def exact_score(
    space: StateSpace, ask: Ask, played: Played | None = None, finest: int = 99
) -> Exact:
    """Refine until the metrics settle. A metric's positive and negative parts do so apart."""
    table, roundings = space.table, [0.0]
    parts = np.hstack([table.metrics.clip(min=0), -table.metrics.clip(max=0)])

    def levels() -> Iterator[tuple[States, Floats]]:
        for level in range(finest + 1):
            states = space.at(level)
            try:
                policy = _averaged(states, ask, played).tocoo()
                moves = moves_of(states, policy.row.astype(np.intp), policy.col.astype(np.intp))
            except TooLarge:
                if not level:
                    raise
                return
            by_pair = sparse.csr_array(
                (policy.data, (policy.row, np.arange(policy.nnz))), (states.nodes.size, policy.nnz)
            )
            law, rounding = long_run(moves.chain(by_pair), states.nodes.size)
            roundings.append(rounding)
            yield states, np.log(np.maximum(law @ by_pair @ moves.visits @ parts, TINY))

    logs, error, _ = refine(levels())
    positive, negative = np.where(logs > math.log(TINY) + 1, np.exp(logs), 0.0).reshape(2, -1)
    means = (positive - negative).clip(table.metrics.min(axis=0), table.metrics.max(axis=0))
    names = space.scenario.survey.metric_names
    return Exact(dict(zip(names, means.tolist(), strict=True)), error + roundings[-1])


def rough_score(space: StateSpace, ask: Ask) -> Exact:
    """The same from the two coarsest lattices. Its error is unknown."""
    return exact_score(space, ask, finest=ROUGH_LEVEL)


def kept_within_rounding(goal: Goal, metrics: dict[str, float]) -> float | None:
    """What the goal limits. A value that only rounding has lifted above the limit is the limit."""
    kept = goal.kept(metrics)
    return goal.limit if kept and math.isclose(kept, goal.limit, rel_tol=1e-9) else kept


def _averaged(states: States, ask: Ask, played: Played | None) -> sparse.csr_array:
    """By state, each action's probability, as the mean over the state's cells."""
    count, size = states.nodes.size, max(ASKED_ENTRIES // states.table.action_count, 1)
    is_uneven = np.zeros(count, dtype=bool)
    if played and isinstance(states, CellStates):  # a played point may show a narrow feature
        met = states.index(played.nodes, states.cell_finder(played.observations))
        centres = ask(states.observations(met), states.tags(met))
        is_uneven[met[np.abs(centres - played.answers).max(axis=1) > UNEVEN]] = True
    blocks = np.split(np.arange(count), range(size, count, size))
    return sparse.csr_array(
        sparse.vstack([sparse.csr_array(_mean(states, ask, x, is_uneven[x])) for x in blocks])
    )


def _mean(states: States, ask: Ask, chosen: Indices, is_uneven: Flags) -> Floats:
    def at(rows: Indices, within: Floats | float) -> Floats:
        return ask(states.observations(rows, within), states.tags(rows))

    means, processes = at(chosen, 0.5), states.held.shape[1]
    wide = np.flatnonzero(states.held[chosen].any(axis=1) & (states.cells > 0))
    if not wide.size:
        return means
    points = (
        np.outer(np.arange(DENSE_POINTS), np.resize(GENERATORS, processes)) % DENSE_POINTS + 0.5
    ) / DENSE_POINTS
    ends = itertools.product((points.min(), points.max()), repeat=min(processes, 3))
    corners = np.array([at(chosen[wide], np.resize(end, processes)) for end in ends])
    uneven = wide[is_uneven[wide] | (np.abs(corners - means[wide]).max(axis=(0, 2)) > UNEVEN)]
    means[wide] = (2 * means[wide] + corners.mean(axis=0)) / 3  # Simpson's rule
    for rows in np.split(uneven, range(0, uneven.size, max(chosen.size // DENSE_POINTS, 256)))[1:]:
        answers = at(np.repeat(chosen[rows], DENSE_POINTS), np.tile(points, (rows.size, 1)))
        means[rows] = answers.reshape(rows.size, DENSE_POINTS, -1).mean(axis=1)
    return means
