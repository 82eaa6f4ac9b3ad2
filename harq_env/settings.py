"""What an env is set to: a problem, a sampling, and the price λ of an outage.

On a link a step's reward is −energy − λ·outage, so an episode's mean return is −(E + λ·Outage(M)).
The single env and the vector env share these settings, and the rules for changing them.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, cast

from harq_env.episodes import label
from harq_env.inputs import budget, suggestion, whole
from harq_env.kinds import kind_of
from harq_env.making import AnyProblem, make_problem
from harq_env.model_use import note_model_use
from harq_env.optimum import checked_penalty
from harq_env.physics import sampling_name
from harq_env.policies import add_findings_when_pickled, pickled_served_env
from harq_env.problem import Problem
from harq_env.registry import ENV_ARGUMENTS
from harq_env.waits import announced

GivenLink = AnyProblem | Mapping[str, Any] | None
SETTABLE = (
    "link",
    "problem",
    "sampling",
    "outage_penalty",
)  # through the set_attr of a batch of envs


def takes_config[Init: Callable[..., None]](init: Init) -> Init:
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

    def __init__(self, problem: Problem, sampling: Any, outage_penalty: Any, priced: bool) -> None:
        kind = kind_of(problem)
        self.problem, self.sampling, self.priced = problem, kind.checked_sampling(sampling), priced
        self.rules = kind.rules(self.sampling, priced)
        self.set_penalty(outage_penalty)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Up to release 0.3 the problem was called `link`, and a range's rules had no prices."""
        vars(self).update(state)
        if "link" in state:
            self.problem = vars(self).pop("link")
            if vars(self).pop("_prices"):  # in place, as the running episodes hold them too
                rules = kind_of(self.problem).rules(self.sampling, self.priced)
                self.rules.__class__, self.rules.__dict__ = type(rules), vars(rules)

    def set_penalty(self, given: Any) -> None:
        """Use this penalty, on later problems too. None is each one's own."""
        if given is None and not self.priced:
            given = 0.0
        self.outage_penalty = None if given is None else checked_penalty(given)
        self._given_penalty = self.outage_penalty
        if given is None:
            with announced("solving for the env's penalty", "Pass outage_penalty= to skip this."):
                self.outage_penalty = kind_of(self.problem).price()
                kind_of(self.problem).warn_if_hard_to_learn()

    def changed(self, problem: GivenLink, fields: Mapping[str, Any]) -> "EnvSettings":
        """The same settings for another problem, which must fit the env's spaces."""
        known = [*kind_of(self.problem).field_names(), "link", "budget"]
        unknown = sorted(fields.keys() - known)
        if unknown:
            raise ValueError(
                f"Unknown reset option {unknown[0]!r}: options change the link. "
                f"{suggestion(unknown[0], known)}"
            )
        new = make_problem(problem, fields)
        kind_of(new).layout().take_over(self.rules.layout)  # before anything is solved
        if new == self.problem and new.to_dict() == self.problem.to_dict():
            return self
        settings = EnvSettings(new, self.sampling, self._given_penalty, self.priced)
        settings.rules.layout.take_over(self.rules.layout)
        return settings


class HasSettings:
    """An env's `problem`, `sampling` and `outage_penalty`. A new one is applied, or refused."""

    _settings: EnvSettings  # of the episodes that begin from now on
    _priced = True  # a task's envs are not, off the guided track
    _pickled_with_wrappers = staticmethod(pickled_served_env)  # `evaluate` asks subprocesses

    @property
    def problem(self) -> Problem:
        """What the env poses. One that is assigned applies from each next episode."""
        return self._settings.problem

    @problem.setter
    def problem(self, problem: GivenLink) -> None:
        self._take_up(self._settings.changed(problem, {}))

    link = problem  # its name in the envs' arguments

    @property
    def sampling(self) -> str:
        """Either "natural" or "rare_event"."""
        return self._settings.sampling

    @sampling.setter
    def sampling(self, sampling: str) -> None:
        if sampling_name(sampling) != self._settings.sampling:
            raise _fixed("sampling", sampling)

    @property
    def outage_penalty(self) -> float | None:
        """What an outage costs in the reward. None where each link of a range has its own."""
        if self._priced:
            note_model_use("the optimum's price")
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
            self._take_up(self._settings.changed(self.problem, options))

    def _take_up(self, settings: EnvSettings) -> None:
        """Take up settings, and label the space of one action with their problem and sampling."""
        self._settings, env = settings, vars(self)
        space = env.get("single_action_space", env["action_space"])
        label(space, settings.problem, settings.sampling, settings.rules.layout.round_columns)
        add_findings_when_pickled(space)


class SetOnce:
    """An attribute of an env that is set once, and refuses to change."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: object, owner: type | None = None) -> Any:
        return None if env is None else vars(env).get(self._name)

    def __set__(self, env: object, value: Any) -> None:
        if vars(env).setdefault(self._name, value) != value:
            raise _fixed(self._name, value)


def step_limit(given: Any, own: int | None) -> int | None:
    """Read `max_episode_steps`, as Gymnasium does: None is the env's own, and −1 is no limit."""
    if given is None:
        return own
    return None if given == -1 else whole("max_episode_steps", given, 1, 2**62)


def _fixed(name: str, value: Any) -> ValueError:
    return ValueError(f"An env cannot change its {name}. Make a new one with {name}={value!r}.")
