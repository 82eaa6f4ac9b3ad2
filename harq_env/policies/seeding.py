"""The global random generators, which a policy's own randomness comes from.

They are the caller's too, so they are seeded only for a while, and then put back as they were.
"""

import contextlib
import inspect
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

POLICY_STREAM = 2**31 + 1  # no channel is drawn from it
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
GENERATOR_DEPTH = 4  # enough for a function inside a wrapped and shifted policy


@contextlib.contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """Seed Python's, numpy's and PyTorch's generators, and put them back afterwards."""
    sequence = np.random.SeedSequence(seed, spawn_key=(POLICY_STREAM,))
    for_python, for_numpy, for_torch = sequence.generate_state(3).tolist()
    with contextlib.ExitStack() as afterwards:
        afterwards.callback(random.setstate, random.getstate())
        afterwards.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(for_python)
        np.random.seed(for_numpy)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            for generator in (torch.default_generator, *torch.cuda.default_generators):
                afterwards.callback(generator.set_state, generator.get_state())
                generator.manual_seed(for_torch)
        yield


@contextlib.contextmanager
def rewinding(policy: Any) -> Iterator[None]:
    """Seed the global generators, and afterwards put back those and the policy's own."""
    with seeded_globally(0), contextlib.ExitStack() as afterwards:
        for held in _generators_in(policy, GENERATOR_DEPTH):
            if isinstance(held, np.random.Generator):
                afterwards.callback(setattr, held.bit_generator, "state", held.bit_generator.state)
            elif isinstance(held, random.Random):
                afterwards.callback(held.setstate, held.getstate())
            else:
                afterwards.callback(held.set_state, held.get_state())
        yield


def _generators_in(holder: Any, depth: int) -> Iterator[Any]:
    """Among its attributes and what its code refers to, and in turn among theirs."""
    torch = sys.modules.get("torch")
    if isinstance(holder, GENERATORS) or (torch and isinstance(holder, torch.Generator)):
        if type(holder) is not random.SystemRandom:
            yield holder
    elif depth and not isinstance(holder, type | types.ModuleType):
        for held in referred_to(holder):
            yield from _generators_in(held, depth - 1)


def referred_to(policy: Any) -> list[Any]:
    """A policy's attributes, and the globals, closure and defaults of its function."""
    method = getattr(policy, "predict", policy)
    held = [*getattr(getattr(method, "__self__", policy), "__dict__", {}).values()]
    function = getattr(method, "__func__", method)
    if inspect.isfunction(function):
        held += [function.__globals__.get(name) for name in function.__code__.co_names]
        held += [
            *inspect.getclosurevars(function).nonlocals.values(),
            *(function.__defaults__ or ()),
        ]
    return held
