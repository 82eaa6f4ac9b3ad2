"""What the envs need of a kind of problem: its spaces, and how its episodes go.

`HarqEnv` plays one `Episode` at a time. `HarqVectorEnv` plays `Episodes`, which are many of them as
arrays. A kind's `EnvRules` make both.
"""

from collections.abc import Mapping
from typing import Any, Protocol

from gymnasium.spaces import Box, Space
from numpy.random import Generator
from numpy.typing import NDArray

from harq_env.episodes.rendering import Picture
from harq_env.inputs import Flag, Indices, Real, Singles
from harq_env.problem import Problem

type Rows = Indices | slice


class Spaces(Protocol):
    """A problem's observations and actions. `str` puts them in words.

    Attributes:
        size: The entries of one observation.
        processes: How many messages it can tell of at once.
        outputs: Those of a network that gives its actions.
    """

    @property
    def size(self) -> int: ...

    @property
    def processes(self) -> int: ...

    @property
    def outputs(self) -> int: ...

    @property
    def round_columns(self) -> slice:
        """The one-hot columns that `round_of` reads."""

    @property
    def real_numbers(self) -> tuple[int, ...]:
        """The columns in which a NACK tells a real number, such as what is missing."""

    def space(self) -> Box:
        """The observation space."""

    def action_space(self) -> Space[Any]: ...

    def checked_actions(self, actions: Any, count: int) -> NDArray[Any]:
        """A batch of actions that `step` was given, in the form that `Episodes` take."""

    def round_of(self, observations: Singles, process: int = 0) -> Indices:
        """The coming round of each observation, from 0."""

    def take_over(self, other: Any) -> None:
        """Fit into an env that has the `other` spaces, or raise ValueError."""


class Episode(Protocol):
    """One env's running episode.

    Attributes:
        observation: The present one. A step may write in it.
        problem: What it is played on: in a range, the link that was drawn.
    """

    observation: Singles

    @property
    def problem(self) -> Problem: ...

    def step(
        self, rng: Generator, action: Any, price: float | None, traced: bool
    ) -> tuple[float, bool, dict[str, float]]:
        """The reward, whether the episode terminates, and the info. `traced` is for a picture."""

    def picture(self) -> Picture: ...


class Episodes(Protocol):
    """The running episodes of many envs, with a row of `observations` for each."""

    observations: Singles

    def begin(self, rng: Generator, rows: Indices) -> None:
        """Begin new episodes in these rows."""

    def play(
        self, rng: Generator, actions: Any, rows: Rows, price: float | None, traced: bool
    ) -> tuple[Real, Flag, Mapping[str, Real]]:
        """`Episode.step` for these rows. `actions` has one for every env."""

    def picture(self, row: int) -> Picture: ...


class EnvRules(Protocol):
    """How a problem's episodes go.

    Attributes:
        first_info: The info of a reset, which has every key of a step's.
        most_steps: After which an episode is truncated, if it is.
    """

    first_info: dict[str, float]

    @property
    def most_steps(self) -> int | None: ...

    @property
    def layout(self) -> Spaces: ...

    def episode(self, rng: Generator | None) -> Episode:
        """A new episode. Without a generator it is only shown, and never played."""

    def episodes(self, count: int, observations: Singles | None = None) -> Episodes:
        """`count` of them. Two batches may share one array of observations."""
