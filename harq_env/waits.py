"""A call that takes more than a few seconds says what it is doing, once, and how to skip it.

The notice goes to the logger "harq_env", and so to standard error unless logging is set up
otherwise. It is no warning, since nothing is wrong, and a filter must not turn it into an error.
"""

import contextlib
import logging
import threading
from collections.abc import Iterator
from contextvars import ContextVar

PATIENCE = 3.0  # seconds before the notice
LINE_WIDTH = 80

_is_explained = ContextVar("is_explained", default=False)


@contextlib.contextmanager
def announced(work: str, shortcut: str) -> Iterator[None]:
    """Give a notice if the block lasts long. Of nested blocks, only the outermost does.

    Args:
        work: What is being done, in words that follow "is", like "solving for the optimum".
        shortcut: A sentence that says how to skip or shorten it.
    """
    if _is_explained.get():
        yield
        return
    sentences = f"harq-env is {work}, which takes a while.", shortcut
    notice = (" " if sum(map(len, sentences)) < LINE_WIDTH else "\n").join(sentences)
    timer = threading.Timer(PATIENCE, logging.getLogger("harq_env").warning, [notice])
    timer.daemon = True
    timer.start()
    try:
        with unannounced():
            yield
    finally:
        timer.cancel()
        timer.join()  # so that the caller can fork safely


@contextlib.contextmanager
def unannounced() -> Iterator[None]:
    """No notices within this block, for a caller that shows its own progress."""
    token = _is_explained.set(True)
    try:
        yield
    finally:
        _is_explained.reset(token)
