"""The links of a comparison, with the names that reports give them."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from baselines.comparison.field_texts import field_text, split_unit
from baselines.records import link_record
from harq_env import Link, LinkRange
from harq_env.inputs import (
    BUDGET_READERS,
    DERIVED,
    READERS,
    changed,
    decibels,
    is_auto,
    is_unit,
    items,
    snr_text,
)
from harq_env.link import changed_fields, field_values, make_link
from harq_env.link_range import RANGED, make_problem, problem_from_id
from harq_env.registry import ENVIRONMENTS, full_id, registered, short_name

MOST_CASES = 1000
TEST_LINKS = 8  # on which a range's agents are scored. Each needs its own optimum.
NOT_NUMBERS = ("blocklengths", "feedback", "decoder", "combining", "gain_law", "code")
NUMBERS = [name for name in (*READERS, *BUDGET_READERS) if name not in NOT_NUMBERS]
LOSSES = DERIVED["pathloss_to_noise"]


class Case(NamedTuple):
    """A link, and the registered env that it is closest to."""

    env: str
    link: Link
    typed: tuple[tuple[str, float], ...] = ()  # `given`, in a form that can be a dictionary's key
    within: LinkRange | None = None  # the range that it is a test link of

    @property
    def given(self) -> dict[str, float]:
        """The budget's arguments and the swept fields. Losses are in dB, and the rest in SI."""
        return dict(self.typed)

    @property
    def problem(self) -> Link | LinkRange:
        """What its agents are trained on."""
        return self.link if self.within is None else self.within

    @property
    def family(self) -> str:
        """The env's name with every change to it except S."""
        return ", ".join([short_name(self.env), *self.change_texts()])

    @property
    def title(self) -> str:
        if "pathloss" not in self.given:
            return f"{self.family}, S = {snr_text(self.link.pathloss_to_noise)}"
        return f"{self.family}, path loss {self.given['pathloss']:g} dB"

    @property
    def slug(self) -> str:
        """A name for files."""
        ratio = self.link.pathloss_to_noise
        plain = f"{self._file_name}-S{ratio:.4g}".replace("+", "")
        is_registered = not _changes(self.env, self.link)
        if is_registered or (float(f"{ratio:.4g}") == ratio and not self.change_texts()):
            return plain
        return f"{plain}-{digest(link_record(self.link))[:6]}"

    @property
    def run_title(self) -> str:
        """The title of `problem`."""
        if self.within is None:
            return self.title
        usual = _registered_ranges(self.env)
        ranges = [
            f"{name} from {low:g} to {high:g}"
            for name, (low, high) in self.within.ranges.items()
            if [low, high] != list(usual.get(name, ()))
        ]
        fixed = self.change_texts(*self.within.ranges)
        if "pathloss_to_noise" in usual.keys() - self.within.ranges.keys():
            fixed.append(f"S = {snr_text(self.link.pathloss_to_noise)}")
        return ", ".join([short_name(self.env), *fixed, *ranges])

    @property
    def run_slug(self) -> str:
        """A name for the files of `problem`."""
        if self.within is None:
            return self.slug
        if self.run_title == short_name(self.env):
            return self._file_name
        return f"{self._file_name}-{digest(self.within.to_dict())[:6]}"

    @property
    def _file_name(self) -> str:
        return re.sub(r"[^\w.-]", "-", short_name(self.env))  # a user's id may hold a slash

    def change_texts(self, *unsaid: str) -> list[str]:
        """Each change to the env as one would type it, but for S, the path loss and `unsaid`."""
        changes = _changes(self.env, self.link)
        changes |= {name: value for name, value in self.given.items() if name not in READERS}
        if "reference_power" in self.given:
            changes["reference_power"] = self.link.reference_power
        if "speed" in self.given:
            changes.pop("correlation", None)
        return [
            field_text(self.link, name, value)
            for name, value in changes.items()
            if name not in ("pathloss_to_noise", "pathloss", *unsaid)
        ]


def cases_of(envs: Any, fields: Mapping[str, Any]) -> list[Case]:
    """Every env with `fields` changed, at each combination of the values that they list.

    An env is an id, "all", a Link or a LinkRange. A range gives a case for each of its test links.
    """
    cases: dict[tuple[Link, LinkRange | None], Case] = {}
    for env in _envs(envs):
        for case in _cases_on(env, fields):
            cases.setdefault((case.link, case.within), case)
    if not cases:
        raise ValueError("There is no link to compare on. Give an env, like AckNack.")
    return list(cases.values())


def digest(settings: Any) -> str:
    """A short fingerprint of JSON data."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]


def _envs(envs: Any) -> Iterator[str | Link | LinkRange]:
    for env in items(envs):
        if isinstance(env, Link | LinkRange):
            yield env
        elif str(env).strip().lower() == "all":
            yield from ENVIRONMENTS
        else:
            yield full_id(env)


def _cases_on(env: str | Link | LinkRange, fields: Mapping[str, Any]) -> Iterator[Case]:
    # In a range, two values of a field that can vary are its ends.
    is_range = isinstance(env, LinkRange) or (isinstance(env, str) and _registered_ranges(env))
    lists = {
        name: _values(name, value)
        for name, value in fields.items()
        if name in NUMBERS and value is not None and not (is_range and name in RANGED)
    }
    count = math.prod(map(len, lists.values()))
    if count > MOST_CASES:
        raise ValueError(f"These lists give {count:,} links, and the limit is {MOST_CASES:,}.")
    swept = [name for name, values in lists.items() if len(values) > 1]
    env_id = env if isinstance(env, str) else _nearest(env)
    for values in itertools.product(*lists.values()):
        changes = {**fields, **dict(zip(lists, values, strict=True))}
        problem = _changed(env, changes)
        arguments = changed(_registered_fields(env), changes) if isinstance(env, str) else changes
        given = _given(arguments, swept)
        if isinstance(problem, Link):
            yield Case(env_id, problem, given)
        else:
            yield from (Case(env_id, link, given, problem) for link in problem.sample(TEST_LINKS))


def _values(name: str, typed: Any) -> list[Any]:
    values = field_values(name, typed)
    if not values:
        raise ValueError(f"{name}={typed!r} is empty. Give at least one value.")
    *others, last = [split_unit(str(value))[1] for value in values]
    if isinstance(typed, str) and others and is_unit(last) and not any(others):
        raise ValueError(
            f"In {name}={typed!r} only the last value is in {last}. Write {last} after each "
            f"value that is meant in {last}; to mix the two, put a bare value last."
        )
    return values


def _changed(env: str | Link | LinkRange, changes: dict[str, Any]) -> Link | LinkRange:
    if isinstance(env, str):
        return problem_from_id(env, **changes)
    if isinstance(env, Link) and env.reference_power is not None and changes:
        changes = {"reference_power": "auto", **changes}  # its own suited the link as it was
    return make_problem(env, changes)


def _given(arguments: Mapping[str, Any], swept: list[str]) -> tuple[tuple[str, float], ...]:
    given = {}
    for name, read in {**READERS, **BUDGET_READERS}.items():
        typed = arguments.get(name)
        if typed is not None and not is_auto(typed) and (name in swept or name in BUDGET_READERS):
            value = read(name, typed)
            if value is not None:
                given[name] = round(decibels(value), 9) if name in LOSSES else value
    return tuple(given.items())


def _nearest(problem: Link | LinkRange) -> str:
    """The id of the env that differs in the fewest fields."""
    is_range = isinstance(problem, LinkRange)
    link = problem.link if isinstance(problem, LinkRange) else problem
    alike = [env for env in ENVIRONMENTS if bool(_registered_ranges(env)) == is_range]
    return min(alike, key=lambda env: len(_changes(env, link)))


def _registered_fields(env: str) -> dict[str, Any]:
    """What an id was registered with. A stored folder may name an id that is not registered now."""
    try:
        link, own = registered(env)
    except ValueError:
        return {}
    if isinstance(link, Link | LinkRange):
        link = changed_fields(link) if isinstance(link, Link) else link.to_dict()
    return changed(link or {}, own)


def _registered_ranges(env: str) -> dict[str, Any]:
    return dict(_registered_fields(env).get("ranges", {}))


def _changes(env: str, link: Link) -> dict[str, Any]:
    """The fields in which a link differs from the env's. Its reference power follows from them."""
    fields = _registered_fields(env)
    ranges = fields.pop("ranges", {})
    fields.pop("reference_powers", None)
    usual = make_link(fields, {"reference_power": None})
    return {
        name: getattr(link, name)
        for name in READERS
        if name != "reference_power"
        and (name in ranges or getattr(link, name) != getattr(usual, name))
    }
