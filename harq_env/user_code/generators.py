"""The global random generators. Code that has drawn from one has changed its state."""

import pickle
import random
import sys

import numpy as np


def global_generator_states() -> list[bytes]:
    """Those of Python, of numpy, and of PyTorch if that is loaded."""
    states = [pickle.dumps(random.getstate()), pickle.dumps(np.random.get_state())]  # noqa: NPY002
    if "torch" in sys.modules:
        states.append(sys.modules["torch"].get_rng_state().numpy().tobytes())
    return states
