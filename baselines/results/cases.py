"""A case is one problem of a comparison. It is named by the nearest env, and by what differs.

Titles give each change as a user would type it. File names carry a digest of the link wherever
the title alone might not tell two links apart.
"""

from typing import Any, NamedTuple

from baselines.kinds import kind_of
from harq_env.problem import Problem
from harq_env.registry import short_name


class Case(NamedTuple):
    """What policies are scored on, and the env that it is closest to."""

    env: str
    link: Problem
    typed: tuple[tuple[str, Any], ...] = ()  # `given`, in a form that can be a dictionary's key
    within: Problem | None = None  # the range that it is a test link of

    @property
    def given(self) -> dict[str, Any]:
        """The budget's arguments and the swept fields. Losses are in dB, and the rest in SI."""
        return dict(self.typed)

    @property
    def problem(self) -> Problem:
        """What its agents are trained on."""
        return self.within or self.link

    @property
    def middle(self) -> "Case":
        """Where its agents' own scores and curves are taken: here, or in its range's middle."""
        return self._replace(link=self.problem.middle)

    @property
    def family(self) -> str:
        """The env's name with every change to it except S."""
        return ", ".join([short_name(self.env), *self.change_texts()])

    @property
    def title(self) -> str:
        return kind_of(self.link).title(self)

    @property
    def slug(self) -> str:
        """A name for files."""
        return kind_of(self.link).slug(self)

    @property
    def run_title(self) -> str:
        """The title of `problem`."""
        return kind_of(self.problem).title(self)

    @property
    def run_slug(self) -> str:
        """A name for the files of `problem`."""
        return kind_of(self.problem).slug(self)

    def change_texts(self, *unsaid: str) -> list[str]:
        """Each change to the env as one would type it, but for `unsaid` and what a title adds."""
        return kind_of(self.link).change_texts(self, *unsaid)
