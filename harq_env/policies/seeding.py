"""The global random generators, which a policy's own randomness comes from.

They are the caller's too, so they are seeded only for a while, and then put back as they were.
"""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np

POLICY_STREAM = 2**31 + 1  # no channel is drawn from it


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
