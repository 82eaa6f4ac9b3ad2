"""The links of a comparison, with the names that reports give them."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from baselines.records import link_record
from harq_env import Link
from harq_env.link import make_link
from harq_env.parsing import items
from harq_env.registry import ENVIRONMENTS, full_id, short_name
from harq_env.units import snr_text


class Case(NamedTuple):
    """A link, and the registered env that it is closest to."""

    env: str
    link: Link
    typed: tuple[tuple[str, float], ...] = ()  # `given`, in a form that can be a dictionary's key

    @property
    def given(self) -> dict[str, float]:
        """The budget's arguments and the swept fields. Losses are in dB, and the rest in SI."""
        return dict(self.typed)

    @property
    def family(self) -> str:
        """The env's name with every change to it except S."""
        changed = _changes(self.env, self.link)
        changed.pop("pathloss_to_noise", None)
        return ", ".join([short_name(self.env), *(f"{k}={v}" for k, v in changed.items())])

    @property
    def title(self) -> str:
        return f"{self.family}, S = {snr_text(self.link.pathloss_to_noise)}"

    @property
    def slug(self) -> str:
        """A name for files."""
        plain = f"{short_name(self.env)}-S{self.link.pathloss_to_noise:.4g}".replace("+", "")
        exact = float(f"{self.link.pathloss_to_noise:.4g}") == self.link.pathloss_to_noise
        if exact and self.family == short_name(self.env):
            return plain
        return f"{plain}-{digest(link_record(self.link))[:6]}"


def cases_of(envs: Any, fields: Mapping[str, Any]) -> list[Case]:
    """Every env, an id or a Link, with `fields` changed, at each value of pathloss_to_noise."""
    changes = [dict(fields)]
    if "pathloss_to_noise" in fields:
        typed = fields["pathloss_to_noise"]
        ratios = items(typed)
        *others, last = [str(ratio).lower().endswith("db") for ratio in ratios] or [False]
        if isinstance(typed, str) and last and others and not any(others):
            raise ValueError(
                f"In pathloss_to_noise={typed!r} only the last value is in dB. Write dB after each "
                "value that is meant in dB; to mix the two, put a linear value last."
            )
        changes = [{**fields, "pathloss_to_noise": ratio} for ratio in ratios]
    cases: dict[Link, Case] = {}
    for env in items(envs):
        if isinstance(env, Link):
            name, link = min(ENVIRONMENTS, key=lambda name: len(_changes(name, env))), env
        else:
            name, link = full_id(env), Link.from_id(env)
        for change in changes:
            changed = make_link(link, change)
            cases.setdefault(changed, Case(name, changed))
    if not cases:
        raise ValueError("There is no link to compare on. Give an env and a pathloss_to_noise.")
    return list(cases.values())


def digest(settings: Any) -> str:
    """A short fingerprint of JSON data."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]


def _changes(env: str, link: Link) -> dict[str, Any]:
    registered = dataclasses.asdict(Link.from_id(env))
    return {k: v for k, v in dataclasses.asdict(link).items() if v != registered[k]}
