"""Whether a lattice may score a policy: it must be a fixed function of what its process sees.

No one can tell that from outside, so it is found by trial. The policy plays 40,000 forced rounds,
and is then asked the same questions in other orders and at the lattice's own points. What none of
those rounds meets can escape.
"""

import pickle
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from harq_env.episodes import MAX_AMPLITUDE, Layout, feedback_of
from harq_env.lattice import (
    FIRST_TRUSTED,
    ROUGH_STRENGTH,
    STRIP_PROBES,
    USUAL_LEVEL,
    DecisionProcess,
    InformationProcess,
    gain_edges,
    markov_lattice,
    powers_by_state,
    strength,
)
from harq_env.physics import Tilts
from harq_env.policies import GENERATORS, SAME_ACTION, PolicyRunner, referred_to
from harq_env.scoring.simulation import PlayedRound, Stream, generator, lockstep
from harq_env.user_code import global_generator_states

PROBE_ROUNDS = 40_000
NARROW_ACTION = 0.01  # a played action that stands out by this much from both sides is a feature
NARROW = 4 * ROUGH_STRENGTH  # in `strength`: more than the kinks of a table of powers stand out by
LEAST_PROBED = 1e-6  # in steps between probes: a NACK never tells that nothing is missing

type Play = Callable[[PolicyRunner, Generator], Iterator[PlayedRound]]


class Probe:
    """Plays whole episodes, and then asks the policy the same questions in other ways.

    Each pass makes M calls, which leaves a policy that counts its calls at the start of an episode.
    """

    def __init__(self, runner: PolicyRunner, play: Play) -> None:
        link, before = runner.link, random_states(runner.policy)
        self._runner, self._rng = runner, generator(0, Stream.PROBE)
        self._missing = Layout(link.base).news.start  # its column; the gain's is the next
        self._played, self._stateful = [], False
        for played in play(runner, self._rng):
            self._played.append(played)
            self._stateful |= runner.state is not None
        self._draws = (
            random_states(runner.policy) != before
        )  # this finds randomness too rare to show

    def why_not_a_function(self) -> str | None:
        """Why the action is no fixed function of the observation, if it is not."""
        if self._stateful:
            return "the policy keeps state"
        if self._draws:
            return "the policy draws random numbers"
        rounds = list(range(len(self._played)))
        if not (self._same(rounds[::-1]) and self._same(rounds[1:] + rounds[:1])):
            return "the policy randomises or keeps state"
        return None

    def dearest_message(self) -> float:
        """The energy of a message whose every round costs the most that any did here."""
        return sum(float(np.max(played.result.energy)) for played in self._played)

    def why_not_a_function_of(self, process: type[DecisionProcess[Any]]) -> str | None:
        """The same for a function of what the process sees, that is smooth enough for it."""
        if reason := self.why_not_a_function():
            return reason
        if process.sees == "gain" and self._has_narrow_patches():
            return "the policy changes within spans too narrow for the lattice"
        if not issubclass(process, InformationProcess):
            return None
        rounds = list(range(len(self._played)))
        if feedback_of(self._runner.link.base).tells_gain and not self._same(
            rounds, other_gains=True
        ):
            return "the policy reads the last gain, which the lattice does not hold"
        if self._has_narrow_features(process):
            spans = "spans of the missing information"
            return f"the policy changes within {spans} too narrow for the lattice"
        return None

    def _has_narrow_features(self, process: type[InformationProcess]) -> bool:
        """Whether some episode met an action unlike those at the probes on either side."""
        link, found = self._runner.link, False
        asked = process.resolution.asked_per_cell
        step = process(link, FIRST_TRUSTED).spacing / asked / link.message_nats
        for round_, played in enumerate(self._played):
            fractions = played.observations[:, self._missing].astype(np.float64)
            # The cell next to 0 is probed far more finely, and a message misses q only at first.
            inside = (np.abs(fractions) > step * (asked + 1)) & (np.abs(fractions - 1) > step)
            sides = np.tile(played.observations, (2, 1, 1))
            for side, shift in zip(sides, (0, 1), strict=True):
                side[inside, self._missing] = (np.floor(fractions[inside] / step) + shift) * step
            left, right = np.split(self._runner(np.concatenate(sides), round_ == 0), 2)
            beyond = np.abs(played.actions - (left + right) / 2) - np.abs(left - right) / 2
            found |= bool(beyond.max() > NARROW_ACTION)
        return found

    def _has_narrow_patches(self) -> bool:
        """The same under correlated fading, along the missing information and along the gain."""
        link, found = self._runner.link.base, False
        lattice = markov_lattice(link, USUAL_LEVEL)
        step, edges = lattice.cells.spacing / (STRIP_PROBES.size - 1), gain_edges(lattice)
        asked_gains = np.union1d(edges, np.sqrt(edges[:-1] * edges[1:]))
        for round_, played in enumerate(self._played):
            fractions, *amplitudes = played.observations[:, self._missing :].astype(np.float64).T
            missing = fractions * link.message_nats
            gains = amplitudes[0] ** 2 if amplitudes else np.ones_like(missing)
            # A message that has been silent so far misses q itself, and is asked there.
            below = np.floor(missing / step)
            sides = step * np.stack([np.maximum(below, LEAST_PROBED), below + 1])
            sides = np.where(fractions == 1, missing, sides)
            above = np.searchsorted(asked_gains, gains).clip(1, asked_gains.size - 1)
            corners = powers_by_state(
                self._runner, round_, sides[:, None], asked_gains[np.stack([above - 1, above])]
            )
            around = strength(link, corners.reshape(4, -1))
            met = strength(link, np.asarray(link.power(played.actions[:, 0])))
            beyond = np.maximum(around.min(axis=0) - met, met - around.max(axis=0))
            found |= bool((beyond > NARROW + np.ptp(around, axis=0) / 4).any())
        return found

    def _same(self, order: list[int], other_gains: bool = False) -> bool:
        agree = True
        for round_ in order:
            played = self._played[round_]
            rows = self._rng.permutation(len(played.actions))
            observations = played.observations[rows]
            if other_gains and round_:
                observations[:, self._missing + 1] = (
                    MAX_AMPLITUDE * self._rng.random(rows.size) ** 3
                )
            again = self._runner(observations, round_ == 0)
            agree &= bool(np.abs(again - played.actions[rows]).max() <= SAME_ACTION)
        return agree


def forced_rounds(runner: PolicyRunner, rng: Generator) -> Iterator[PlayedRound]:
    """About `PROBE_ROUNDS` forced rounds, so that late ones are as common as early ones."""
    link = runner.link.base
    return lockstep(runner, Tilts.standard(link), PROBE_ROUNDS // link.rounds, rng)


def random_states(policy: Any) -> list[bytes]:
    """The states of the global random generators, and of those that the policy refers to."""
    held = referred_to(policy)
    own = [x for x in held if isinstance(x, GENERATORS) and type(x) is not random.SystemRandom]
    return [*global_generator_states(), *map(pickle.dumps, own)]
