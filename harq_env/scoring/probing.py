"""Whether the lattice may score a policy: it must be a fixed function of what the lattice holds."""

import inspect
import pickle
import random
import sys
from typing import Any

import numpy as np

from harq_env.episodes import MAX_AMPLITUDE, Messages, Schedule, Transmitter
from harq_env.physics import Dynamics, independent
from harq_env.scoring.simulation import Stream, generator

PROBE_ROUNDS = 40_000
# A network's float32 sums depend a little on a row's place in its batch.
SAME_ACTION = 1e-5
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def why_not_exact(ask: Transmitter) -> str | None:
    """The reason that this policy has no exact score on its link, if there is one."""
    link = ask.link
    if not independent(link):
        return f"the rounds are correlated (correlation={link.correlation:g})"
    if type(ask.policy) is Schedule:
        return None

    # Play whole episodes, and then ask the same questions out of order. Each pass makes M calls,
    # which leaves a policy that counts its calls at the start of an episode.
    rng, count = generator(0, Stream.PROBE), PROBE_ROUNDS // link.rounds
    messages, before = Messages(Dynamics.sampled(link, "rare_event"), count), _random_states(ask)
    seen, answers, stateful = [], [], False
    for round_ in range(link.rounds):
        seen.append(messages.observations.copy())
        answers.append(ask(seen[-1], round_ == 0))
        stateful |= ask.state is not None
        messages.step(rng, answers[-1])
    if stateful:
        return "the policy keeps state"
    if _random_states(ask) != before:  # this also finds randomness too rare to show in a sample
        return "the policy draws random numbers"

    def same(order: list[int], other_gains: bool = False) -> bool:
        agree = True
        for round_ in order:
            rows = rng.permutation(count)
            observations = seen[round_][rows]
            if other_gains and round_:
                observations[:, -1] = MAX_AMPLITUDE * rng.random(count) ** 3
            again = ask(observations, round_ == 0)
            agree &= bool(np.abs(again - answers[round_][rows]).max() <= SAME_ACTION)
        return agree

    rounds = list(range(link.rounds))
    if not (same(rounds[::-1]) and same(rounds[1:] + rounds[:1])):
        return "the policy randomises or keeps state"
    if link.feedback == "csi" and not same(rounds, other_gains=True):
        return "the policy reads the last gain, which the lattice does not hold"
    return None


def _random_states(ask: Transmitter) -> list[bytes]:
    """The states of the global random generators, and of those that the policy refers to."""
    policy: Any = ask.policy
    method = getattr(policy, "predict", policy)
    held = [*getattr(getattr(method, "__self__", policy), "__dict__", {}).values()]
    function = getattr(method, "__func__", method)
    if inspect.isfunction(function):
        held += [function.__globals__.get(name) for name in function.__code__.co_names]
        held += [
            *inspect.getclosurevars(function).nonlocals.values(),
            *(function.__defaults__ or ()),
        ]
    states: list[Any] = [np.random.get_state(), random.getstate()]  # noqa: NPY002
    states += [x for x in held if isinstance(x, GENERATORS) and type(x) is not random.SystemRandom]
    if "torch" in sys.modules:
        states.append(sys.modules["torch"].get_rng_state().numpy().tobytes())
    return [pickle.dumps(state) for state in states]
