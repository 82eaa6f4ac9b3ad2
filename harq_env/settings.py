"""What an env poses: a link or a range of links, a sampling, and the price of an outage."""

from collections.abc import Mapping
from typing import Any

from numpy.random import Generator

from harq_env.episodes import DrawnLink, Layout, Rules, label
from harq_env.inputs import READERS, Real, Size, budget, suggestion
from harq_env.link import Link
from harq_env.link_range import LinkRange, make_problem
from harq_env.optimum import checked_penalty, outage_penalty_of, prices_of, warn_if_squeezed
from harq_env.physics import Round, sampling_name
from harq_env.problem import Problem

GivenLink = Problem | Mapping[str, Any] | None
SETTABLE = ("link", "sampling", "outage_penalty")  # through the set_attr of a batch of envs


class EnvSettings:
    """An env's settings, checked.

    Attributes:
        outage_penalty: None in a range of links, where each link has its own unless one is given.
        priced: If False, nothing comes from the optimum. An outage is free unless a penalty is
            given, and a range's rewards are in units of each link's equal power's energy.
    """

    def __init__(self, link: Problem, sampling: Any, outage_penalty: Any, priced: bool) -> None:
        self.link, self.sampling, self.priced = link, sampling_name(sampling), priced
        self.rules = Rules.sampled(link, self.sampling)
        self._prices = prices_of(link, priced) if isinstance(link, LinkRange) else None
        self.set_penalty(outage_penalty)

    def set_penalty(self, given: Any) -> None:
        """Use this penalty, on later links too. None is each link's own."""
        if given is None and not self.priced:
            given = 0.0
        self.outage_penalty = None if given is None else checked_penalty(given)
        self._given_penalty = self.outage_penalty
        if given is None and isinstance(self.link, Link):
            self.outage_penalty = outage_penalty_of(self.link)
            warn_if_squeezed(self.link)

    def changed(self, link: GivenLink, fields: Mapping[str, Any]) -> "EnvSettings":
        """The problem on another link, which must fit the env's spaces."""
        known = [*READERS, *budget.BUDGET_READERS, "link"]
        for name in fields.keys() - known:
            raise ValueError(
                f"Unknown reset option {name!r}: options change the link. {suggestion(name, known)}"
            )
        fields = dict(fields)
        new = make_problem(fields.pop("link", link), fields)
        layout, ours = Layout(new), self.rules.layout
        negative = [each.space().low < 0 for each in (layout, ours)]
        if str(layout) != str(ours) or (negative[0] != negative[1]).any():
            raise ValueError(
                f"This env's observation is for {ours}, and the new link's has another layout or "
                f"other bounds: {layout}. Make a new env for it."
            )
        if new == self.link:
            return self
        problem = EnvSettings(new, self.sampling, self._given_penalty, self.priced)
        problem.rules.layout.keep_within(ours)
        return problem

    def draw(self, rng: Generator, size: Size) -> DrawnLink | None:
        """In a range, the links of new messages."""
        return None if self._prices is None else self._prices.draw(rng, size)

    def reward(self, result: Round, drawn: DrawnLink | None) -> Real:
        if drawn is None:
            return result.reward(self.outage_penalty or 0.0)
        penalty = drawn.outage_penalty if self.outage_penalty is None else self.outage_penalty
        return result.reward(penalty) / drawn.energy_unit


class HasSettings:
    """An env's `link`, `sampling` and `outage_penalty`. A new one is applied, or refused."""

    _settings: EnvSettings  # of the episodes that begin from now on
    _priced = True  # a task's envs are not, off the guided track

    @property
    def link(self) -> Any:
        """The Link, or the LinkRange. One that is assigned applies from each next episode on."""
        return self._settings.link

    @link.setter
    def link(self, link: GivenLink) -> None:
        self._take_up(self._settings.changed(link, {}))

    @property
    def sampling(self) -> str:
        """Either "natural" or "rare_event"."""
        return self._settings.sampling

    @sampling.setter
    def sampling(self, sampling: str) -> None:
        if sampling_name(sampling) != self._settings.sampling:
            raise _fixed("sampling", sampling)

    @property
    def outage_penalty(self) -> Any:
        """What an outage costs in the reward. None where each link of a range has its own."""
        return self._settings.outage_penalty

    @outage_penalty.setter
    def outage_penalty(self, penalty: float | None) -> None:
        self._settings.set_penalty(penalty)

    def _first_settings(
        self, link: GivenLink, fields: Mapping[str, Any], sampling: Any, outage_penalty: Any
    ) -> EnvSettings:
        return EnvSettings(make_problem(link, fields), sampling, outage_penalty, self._priced)

    def _apply_options(self, options: Mapping[str, Any] | None) -> None:
        """Change the link as the options of a reset say."""
        if options:
            self._take_up(self._settings.changed(self.link, options))

    def _take_up(self, problem: EnvSettings) -> None:
        """Take up a problem, and label the space of one action with its link and sampling."""
        self._settings, env = problem, vars(self)
        label(env.get("single_action_space", env["action_space"]), problem.link, problem.sampling)


class SetOnce:
    """An attribute of an env that is set once, and refuses to change."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: object, owner: type | None = None) -> Any:
        return None if env is None else vars(env).get(self._name)

    def __set__(self, env: object, value: Any) -> None:
        if vars(env).setdefault(self._name, value) != value:
            raise _fixed(self._name, value)


def _fixed(name: str, value: Any) -> ValueError:
    return ValueError(f"An env keeps its {name}. Make a new one with {name}={value!r}.")
