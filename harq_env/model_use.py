"""Notes when running code uses a problem's model, which a real radio does not have.

The solvers, `evaluate` and the envs each say that they are in use. Whoever trains an algorithm
listens, so that its record can say what help it had. This guards against accidents, and cannot stop
intent. It does not see other threads or processes, or what was computed beforehand.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

OTHER_ENVS = "envs that are not the task's"

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def note_model_use(what: str) -> None:
    """Say what is in use, in words that follow "used"."""
    if listener := _listener.get():
        listener(what)


@contextlib.contextmanager
def watched(listener: Callable[[str], None] | None) -> Iterator[None]:
    """Tell this listener of each use within the block. None tells nobody."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
