"""A scenario as a problem: a snapshot of the user's object, which can be hashed, stored and sent.

The user may edit their object or its class at any time. So each call that is given a scenario takes
a copy, and knows it by a fingerprint of its code and its values. Stored files hold that description
and no code, and so they open without the user's file.
"""

import dataclasses
import functools
import json
import math
import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np

from harq_env.goal import Goal
from harq_env.inputs import BUDGET_READERS, READERS, UnknownFieldError, suggestion
from harq_env.link import Link, make_link
from harq_env.problem import Problem
from harq_env.registry import SCENARIOS
from harq_env.scenario import Scenario
from harq_env.scenario_checks import checked_scenario
from harq_env.slots import ScenarioError, Survey, copy_of, survey_of
from harq_env.user_code import (
    UNPICKLABLE,
    ByValue,
    fingerprint_of,
    this_python,
    unpickled,
    users_modules,
)
from harq_env.waits import announced

SHIPPED = "harq_env.scenarios"
KEPT_SURVEYS, ACTION_CHARACTERS = 4, 60
NOT_A_SCENARIOS = {
    "outage_target": "Its limit is the at_most of its goal",
    "reference_power": "It defines its own actions",
}
FADING_FIELDS = ("antennas", "rician_k", "nakagami_m", "gain_law")
SNR_FIELDS = ("pathloss_to_noise", "pathloss", "noise_figure")


# By `FrozenScenario._key`: the last few surveys, and the scenarios whose code is in this process
_surveys: dict[str, Survey] = {}
_alive: WeakValueDictionary[str, "FrozenScenario"] = WeakValueDictionary()


class Shape(NamedTuple):
    """What decides a scenario's spaces, besides its link."""

    actions: tuple[str, ...]  # each in words
    processes: int
    state_size: int
    shows_sizes: bool


class FrozenScenario(Problem):
    """A scenario as it was at one moment. Its attributes and methods can be read from this too.

    Attributes:
        name: That of its class.
        fields: Those of a dataclass, but for its link, as JSON data.
        digest: The fingerprint of its code and values. Empty for those that we ship.
    """

    def __init__(self, description: Mapping[str, Any], link: Link, live: Scenario | None) -> None:
        self.name, self.digest = str(description["scenario"]), str(description["digest"])
        self.fields, self._goal = dict(description["fields"]), Goal(**description["goal"])
        self.link, self._live, self._packed = link, live, (b"", "")
        if "shape" in description:
            actions, *others = description["shape"]
            self.shape = Shape(tuple(actions), *others)
        self._key = json.dumps(self.identity(), sort_keys=True)
        if live is not None:
            _alive.setdefault(self._key, self)

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Check a scenario, and take its snapshot."""
        live = checked_scenario(copy_of(scenario))
        fields = {name: plain(getattr(live, name)) for name in own_fields(live) if name != "link"}
        is_shipped = type(live).__module__.startswith(SHIPPED)  # those are frozen dataclasses
        description = {
            "scenario": type(live).__name__,
            "digest": "" if is_shipped else _fingerprint(live)[:16],
            "fields": fields,
            "goal": live.goal.to_dict(),
        }
        return cls(description, live.link, live)

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        """What `to_dict` describes. Only one that we ship has its code again."""
        link = make_link(record["link"], {})
        if record["digest"]:
            return cls(record, link, None)
        fields = {name: _tuples(value) for name, value in record["fields"].items()}
        return cls.of(shipped(record["scenario"])(link=link, **fields))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{name}={x!r}' for name, x in self.fields.items())})"

    def __eq__(self, other: object) -> bool:
        other = FrozenScenario.of(other) if isinstance(other, Scenario) else other
        return isinstance(other, FrozenScenario) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or hasattr(type(self), name) or not self.has_code:
            raise AttributeError(f"The scenario has no attribute {name!r}.")
        return getattr(self.live, name)

    def __reduce__(self) -> Any:
        """With its code, by value, so that another process needs no file."""
        if self.digest and self._live is not None and not self._packed[0]:
            try:
                self._packed = ByValue(_modules_of(self._live)).pickled(self._live), this_python()
            except UNPICKLABLE as error:
                raise ScenarioError(
                    f"{self.name} cannot be sent to another process ({error}). Keep only plain "
                    "values in its attributes, and in the globals that it uses."
                ) from error
        return _unpacked, (self.to_dict(), self._packed)

    @property
    def goal(self) -> Goal:
        return self._goal

    @property
    def base(self) -> Link:
        return self.link

    @property
    def has_code(self) -> bool:
        return self._live is not None or bool(self._packed[0])

    @property
    def live(self) -> Scenario:
        """The copy of the user's object."""
        if self._live is None and self._packed[0]:
            subject, alternative = f"The scenario {self.name}", "give the scenario itself"
            self._live = unpickled(*self._packed, subject, alternative)
        if self._live is None:
            raise ScenarioError(
                f"This is the stored description of the scenario {self.name}, without its code. "
                f"Give the scenario itself: {self.name}(), from your own file."
            )
        return self._live

    @functools.cached_property
    def survey(self) -> Survey:
        """What calling it shows. That can take long, so the last few are kept."""
        found = _surveys.pop(self._key, None)
        if found is None:
            with announced(
                f"listing the states of {self.name}", "It is quicker with fewer states or actions."
            ):
                found = survey_of(self.live, _fingerprint)
        _surveys[self._key] = found
        while len(_surveys) > KEPT_SURVEYS:
            del _surveys[next(iter(_surveys))]
        return found

    @functools.cached_property
    def shape(self) -> Shape:
        sizes = {send.bits for send in self.survey.sends}
        actions = tuple(f"{plain(action)}"[:ACTION_CHARACTERS] for action in self.live.actions)
        return Shape(actions, self.live.processes, self.survey.state_size, len(sizes) > 1)

    def identity(self) -> dict[str, Any]:
        own = {"scenario": self.name, "digest": self.digest, "fields": self.fields}
        return {**own, "link": self.link.identity(), "goal": self._goal.to_dict()}

    def to_dict(self) -> dict[str, Any]:
        shape = [list(self.shape.actions), *self.shape[1:]]
        return {**self.identity(), "link": self.link.to_dict(), "shape": shape}

    def field_names(self) -> tuple[str, ...]:
        """What `changed` takes: its own fields, and its link's."""
        of_links = (name for name in (*READERS, *BUDGET_READERS) if name not in NOT_A_SCENARIOS)
        return tuple(dict.fromkeys([*self.fields, "link", *of_links]))

    def changed(self, fields: Mapping[str, Any]) -> "FrozenScenario":
        """The scenario with other values for some of its own fields, or of its link's."""
        if not fields:
            return self
        own = {name: value for name, value in fields.items() if name in self.fields}
        of_link = {name: value for name, value in fields.items() if name not in {*own, "link"}}
        for name in of_link.keys() - self.field_names():
            remedy = NOT_A_SCENARIOS.get(name, "Only the fields of a dataclass can be changed")
            # These are Python's own words, which TorchRL looks for before it tries again.
            raise UnknownFieldError(
                f"{self.name} got an unexpected keyword argument {name!r}. {remedy}. "
                f"{suggestion(name, self.field_names())}"
            )
        live: Any = self.live
        if "link" in own_fields(live):
            own["link"] = make_link(fields.get("link", self.link), of_link)
        live = dataclasses.replace(live, **own) if own else copy_of(live)
        if "link" not in own and len(own) < len(fields):
            _set_link(live, make_link(fields.get("link", live.link), of_link))
        new = FrozenScenario.of(live)
        _require_an_effect(new, of_link)
        return new


def as_scenario(given: Any) -> FrozenScenario | None:
    """The scenario that this is or describes, if any: a record, or {"scenario": it, **changes}."""
    if isinstance(given, FrozenScenario | Scenario):
        return given if isinstance(given, FrozenScenario) else FrozenScenario.of(given)
    if not (isinstance(given, Mapping) and "scenario" in given):
        return None
    if "digest" in given:
        return FrozenScenario.from_dict(given)
    changes = dict(given)
    named = changes.pop("scenario")
    named = shipped(named) if isinstance(named, str) else named
    found = as_scenario(named() if isinstance(named, type) else named)
    if found is None:
        raise TypeError(f"scenario={named!r:.80} is not a Scenario. Give one, or its class.")
    return found.changed(changes)


def shipped(name: str) -> Any:
    """The class of one of the scenarios that we ship."""
    if f"harq/{name}-v0" not in SCENARIOS:
        known = [each["scenario"] for each in SCENARIOS.values()]
        raise ValueError(f"Unknown scenario {name!r}. {suggestion(name, known)}")
    return getattr(import_module(SHIPPED), name)


def own_fields(scenario: Any) -> list[str]:
    """Those that its class takes, if it is a dataclass."""
    fields = dataclasses.fields(scenario) if dataclasses.is_dataclass(scenario) else ()
    return [field.name for field in fields if field.init]


def _unpacked(record: Mapping[str, Any], packed: tuple[bytes, str]) -> FrozenScenario:
    scenario = FrozenScenario.from_dict(record)
    scenario._packed = packed
    # Loading a class by value where it exists already would overwrite the user's own methods.
    return _alive.get(scenario._key, scenario)


def _modules_of(scenario: Scenario) -> set[str]:
    """Those whose code is the scenario's: the user's, and its own even if that is installed."""
    own = {each.__module__ for each in type(scenario).__mro__[:-1]}
    # A class that `exec` makes in an empty namespace says that it is of "builtins".
    others = ("harq_env", "abc", "typing", "builtins")
    return users_modules() | {name for name in own if name.partition(".")[0] not in others}


def _fingerprint(scenario: Scenario) -> str:
    return fingerprint_of(scenario, _modules_of(scenario))


def plain(value: Any) -> Any:
    """As JSON data, or else in words."""
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if isinstance(value, dict):
        return {str(name): plain(each) for name, each in value.items()}
    if (
        value is None
        or type(value) in (int, str, bool)
        or (type(value) is float and math.isfinite(value))
    ):
        return value
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))  # an address differs in each process


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _set_link(scenario: Scenario, link: Link) -> None:
    try:
        object.__setattr__(scenario, "link", link)
    except AttributeError:
        raise ScenarioError(
            f"The link of {type(scenario).__name__} is a property, and cannot be changed. Change "
            "the fields that it is made from."
        ) from None


def _require_an_effect(scenario: FrozenScenario, changed: Mapping[str, Any]) -> None:
    """Refuse a change to a field of the link that every `send` overrides."""
    link, sends = scenario.link, scenario.survey.sends if changed else []
    used = {
        "gain": (FADING_FIELDS, any(send.gain is None for send in sends)),
        "bits": (("message_bits",), any(send.bits == link.message_bits for send in sends)),
        "pathloss_to_noise": (
            SNR_FIELDS,
            any(send.pathloss_to_noise == link.pathloss_to_noise for send in sends),
        ),
    }
    for argument, (names, is_used) in used.items():
        ignored = [name for name in names if name in changed]
        if ignored and not is_used:
            raise ScenarioError(
                f"{ignored[0]}={changed[ignored[0]]!r} would change nothing, as every send() of "
                f"{scenario.name} gives its own {argument}. Leave it out, or change that."
            )
