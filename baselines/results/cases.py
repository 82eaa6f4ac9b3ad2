"""A case is one link of a comparison. It is named by the nearest env, and by what differs from it.

Titles give each change as a user would type it. File names carry a digest of the link wherever
the title alone might not tell two links apart.
"""

import re
from typing import Any, NamedTuple

from baselines.common.records import digest
from harq_env import Link
from harq_env.inputs import (
    READERS,
    TRAFFIC_READERS,
    changed,
    dbm,
    snr_text,
)
from harq_env.link import link_arguments
from harq_env.problem import Problem
from harq_env.registry import registered, short_name
from harq_env.traffic import LinkOrTraffic, make_problem

POWER_FIELDS = ("max_power", "circuit_power", "reference_power")
# Each field's unit, and its size in the units of `Case.given`
UNITS = {
    "bandwidth": ("MHz", 1e6),
    "noise_figure": ("dB", 1.0),
    "speed": ("km/h", 1 / 3.6),
    "carrier": ("GHz", 1e9),
    "round_interval": ("ms", 1e-3),
}


class Case(NamedTuple):
    """A link, and the registered env that it is closest to."""

    env: str
    link: LinkOrTraffic
    typed: tuple[tuple[str, float], ...] = ()  # `given`, in a form that can be a dictionary's key
    within: Problem | None = None  # the range that it is a test link of

    @property
    def given(self) -> dict[str, float]:
        """The budget's arguments and the swept fields. Losses are in dB, and the rest in SI."""
        return dict(self.typed)

    @property
    def problem(self) -> Problem:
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
        is_registered = (
            not changes_from(self.env, self.link) and "reference_power" not in self.given
        )
        if is_registered or (float(f"{ratio:.4g}") == ratio and not self.change_texts()):
            return plain
        return f"{plain}-{digest(self.link.identity())[:6]}"

    @property
    def run_title(self) -> str:
        """The title of `problem`."""
        if self.within is None:
            return self.title
        usual = registered_ranges(self.env)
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
        return f"{self._file_name}-{digest(self.within.identity())[:6]}"

    @property
    def _file_name(self) -> str:
        return re.sub(r"[^\w.-]", "-", short_name(self.env))  # a user's id may hold a slash

    def change_texts(self, *unsaid: str) -> list[str]:
        """Each change to the env as one would type it, but for S, the path loss and `unsaid`."""
        changes = changes_from(self.env, self.link)
        changes |= {name: value for name, value in self.given.items() if name not in READERS}
        if "reference_power" in self.given:
            changes["reference_power"] = self.link.reference_power
        if "speed" in self.given:
            changes.pop("correlation", None)
            changes.pop("doppler", None)
        return [
            field_text(self.link, name, value)
            for name, value in changes.items()
            if name not in ("pathloss_to_noise", "pathloss", *unsaid)
        ]


def registered_fields(env: str) -> dict[str, Any]:
    """What an id was registered with. A stored folder may name an id that is not registered now."""
    try:
        link, own = registered(env)
    except ValueError:
        return {}
    if isinstance(link, Problem):
        link = link_arguments(link) if isinstance(link, Link) else link.to_dict()
    return changed(link or {}, own)


def registered_ranges(env: str) -> dict[str, Any]:
    return dict(registered_fields(env).get("ranges", {}))


def changes_from(env: str, link: LinkOrTraffic) -> dict[str, Any]:
    """The fields in which a link differs from the env's. Its reference power follows from them."""
    fields = registered_fields(env)
    ranges = fields.pop("ranges", {})
    fields.pop("reference_powers", None)
    usual = make_problem(fields, {"reference_power": None})
    return {
        name: getattr(link, name)
        for name in (*READERS, *(TRAFFIC_READERS if link.ages else ()))
        if name != "reference_power"
        and (name in ranges or getattr(link, name) != getattr(usual, name, None))
    }


def field_text(link: LinkOrTraffic, name: str, value: Any) -> str:
    """Like max_power=23 dBm, or blocklengths=4x288."""
    return f"{name}={_value_text(link, name, value)}"


def _value_text(link: LinkOrTraffic, name: str, value: Any) -> str:
    if name == "code" and value is not None:
        return str(value.name)
    if name == "blocklengths" and len(value) > 1 and len(set(value)) == 1:
        return f"{len(value)}x{value[0]}"
    if name == "blocklengths":
        return " ".join(map(str, value))
    if name in POWER_FIELDS and link.bandwidth is not None and value:
        return f"{dbm(value):z.4g} dBm"
    if name in UNITS and value is not None:
        unit, size = UNITS[name]
        return f"{value / size:.4g} {unit}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
