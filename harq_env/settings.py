"""What an env is set to: a problem, a sampling, and the price λ of an outage.

A step's reward is −energy − λ·outage, so an episode's mean return is −(E + λ·Outage(M)). The single
env and the vector env share these settings, and the rules for changing them.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from numpy.random import Generator

from harq_env.episodes import DrawnLink, Layout, QueueRules, Rules, label
from harq_env.inputs import READERS, TRAFFIC_READERS, Real, Size, budget, suggestion
from harq_env.link_range import LinkRange
from harq_env.optimum import checked_penalty, outage_penalty_of, prices_of, warn_if_squeezed
from harq_env.physics import Round, sampling_for, sampling_name
from harq_env.problem import Problem
from harq_env.registry import ENV_ARGUMENTS
from harq_env.traffic import Traffic, make_problem

GivenLink = Problem | Mapping[str, Any] | None
Init = TypeVar("Init", bound=Callable[..., None])
SETTABLE = ("link", "sampling", "outage_penalty")  # through the set_attr of a batch of envs


def takes_config(init: Init) -> Init:
    """Let an env's `link` be a mapping of all its arguments, as RLlib passes its `env_config`."""
    signature = inspect.signature(init)

    @functools.wraps(init)
    def with_config(*args: Any, **keywords: Any) -> None:
        given = signature.bind(*args, **keywords).arguments
        config = given.get("link")
        if not isinstance(config, Mapping) or not config.keys() & {"link", *ENV_ARGUMENTS}:
            return init(*args, **keywords)
        if "link" not in config:
            fields = {name: value for name, value in config.items() if name not in ENV_ARGUMENTS}
            config = {name: config[name] for name in config.keys() - fields} | {"link": fields}
        changes = given.pop("fields", {})
        return init(**{**budget.changed(config, changes), **given, "link": config["link"]})

    return cast(Init, with_config)


class EnvSettings:
    """An env's settings, checked.

    Attributes:
        outage_penalty: None in a range of links, where each link has its own unless one is given.
        priced: If False, nothing comes from the optimum. An outage is free unless a penalty is
            given, and a range's rewards are in units of each link's equal power's energy.
    """

    def __init__(self, link: Problem, sampling: Any, outage_penalty: Any, priced: bool) -> None:
        self.link, self.sampling, self.priced = link, sampling_for(link, sampling), priced
        self.rules = (
            QueueRules(link) if isinstance(link, Traffic) else Rules.sampled(link, self.sampling)
        )
        self._prices = prices_of(link, priced) if isinstance(link, LinkRange) else None
        self.set_penalty(outage_penalty)

    def set_penalty(self, given: Any) -> None:
        """Use this penalty, on later links too. None is each link's own."""
        if given is None and not self.priced:
            given = 0.0
        self.outage_penalty = None if given is None else checked_penalty(given)
        self._given_penalty = self.outage_penalty
        if given is None and not self.link.ranges:
            self.outage_penalty = outage_penalty_of(self.link.middle)
            warn_if_squeezed(self.link.middle)

    def changed(self, link: GivenLink, fields: Mapping[str, Any]) -> "EnvSettings":
        """The problem on another link, which must fit the env's spaces."""
        known = [*READERS, *budget.BUDGET_READERS, *TRAFFIC_READERS, "link", "budget"]
        for name in fields.keys() - known:
            raise ValueError(
                f"Unknown reset option {name!r}: options change the link. {suggestion(name, known)}"
            )
        fields = dict(fields)
        new = make_problem(fields.pop("link", link), fields)
        if new.ranges and self.link.ranges and list(new.ranges) != list(self.link.ranges):
            raise ValueError(
                f"This env observes the link's place along {' and '.join(self.link.ranges)}, and "
                f"the new range varies {' and '.join(new.ranges)}. Make a new env for it."
            )
        layout, ours = Layout(new), self.rules.layout
        negative = [each.space().low < 0 for each in (layout, ours)]
        if str(layout) != str(ours) or (negative[0] != negative[1]).any():
            raise ValueError(
                f"This env's observation is for {ours}, and the new link's has another layout or "
                f"other bounds: {layout}. Make a new env for it."
            )
        if new.to_dict() == self.link.to_dict():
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
        """The Link, LinkRange or Traffic. One that is assigned applies from each next episode."""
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An env that an earlier release pickled is built anew, and goes on from a reset."""
        vars(self).update(state)
        if old := vars(self).pop("_problem", None):
            ours: Any = next(kind for kind in type(self).__mro__ if HasSettings in kind.__bases__)
            kept = {name: state[name] for name in ("num_envs", *ENV_ARGUMENTS) if name in state}
            settings = {"sampling": old.sampling, "outage_penalty": old._given_penalty}
            ours.__init__(self, link=old.link, **settings, **kept)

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
