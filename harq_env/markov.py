"""A correlated fade as a finite Markov chain, which a scenario can keep in its state."""

from functools import lru_cache

import numpy as np

from harq_env.inputs import Floats, number, whole

MOST_LEVELS = 1024


def markov_channel(levels: int, correlation: float) -> tuple[Floats, Floats]:
    """Equally likely levels of a Rayleigh fade's power gain, and the moves between them.

    Args:
        levels: How many there are.
        correlation: ρ between the fades of successive slots, in `Link`'s first-order model.

    Returns:
        `gains`, the median of each level, to pass to `slot.send`; and `moves`, whose row i is the
        law of the next level, given that the gain lies in level i.

    Example:
        >>> from harq_env import markov_channel
        >>> gains, moves = markov_channel(2, 0.9)
        >>> gains.round(2).tolist(), moves[0].round(2).tolist()
        ([0.29, 1.39], [0.79, 0.21])
    """
    count = whole("levels", levels, 1, MOST_LEVELS)
    kept = number("correlation", correlation, 0, 1) ** 2
    gains = -np.log1p(-(np.arange(count) + 0.5) / count)
    return gains, np.eye(count) if kept == 1 else _moves(count, kept).copy()


@lru_cache(maxsize=16)
def _moves(count: int, kept: float) -> Floats:
    """`kept` is ρ², the share of the power that a fade keeps."""
    from scipy.integrate import quad_vec
    from scipy.stats import ncx2

    scale = 2 / (1 - kept)  # the next gain times this is noncentral χ², with two degrees
    edges = -scale * np.log1p(-np.arange(count) / count)

    def at_most(share: float) -> Floats:
        """By level and edge, the chance of falling below the edge, from this place in the level."""
        gain = -np.log1p(-(np.arange(count) + share) / count)
        return np.asarray(ncx2.cdf(edges, 2, kept * scale * gain[:, None]))

    # The law of two successive gains is symmetric, so the moves down give those up as well. Small
    # probabilities then never come from a difference of numbers near 1.
    down = np.tril(np.diff(quad_vec(at_most, 0, 1, epsabs=1e-10)[0], append=1.0), -1).clip(0)
    moves: Floats = down + down.T
    return np.asarray(moves + np.diag(1 - moves.sum(axis=1)))
