"""Sweeps: the links of a comparison that differ in one number alone."""

from collections.abc import Iterable
from typing import NamedTuple

from baselines.common.records import digest
from baselines.kinds import kind_of
from baselines.kinds.names import UNITS, file_name
from baselines.reports.labels import title_without
from baselines.reports.units import dbm_levels
from baselines.results.cases import Case
from harq_env import Link
from harq_env.registry import short_name


class Quantity(NamedTuple):
    """A number of a link as an axis shows it."""

    words: str
    unit: str = ""
    size: float = 1.0  # of the unit, in the link's own
    whole: bool = False

    @property
    def label(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


SNR = "pathloss_to_noise"
SWEPT_IN_DBM = ("max_power", "reference_power")  # in dBm on a link with a bandwidth
QUANTITIES = {
    SNR: Quantity("pathloss-to-noise ratio S"),
    "message_bits": Quantity("message size", "bits"),
    "max_power": Quantity("power cap"),
    "rician_k": Quantity("Rician factor K"),
    "antennas": Quantity("number of antennas", whole=True),
    "correlation": Quantity("correlation ρ"),
    "doppler": Quantity("Doppler shift times round interval"),
    "false_ack": Quantity("false-ACK probability"),
    "nakagami_m": Quantity("Nakagami m"),
    "nack_levels": Quantity("number of NACK levels", whole=True),
    "deadline": Quantity("deadline", "symbols", whole=True),
    "slot": Quantity("slot", "symbols", whole=True),
    "feedback_delay": Quantity("feedback delay", "symbols", whole=True),
    "arrival_probability": Quantity("arrival probability"),
    "latency": Quantity("latency", "slots", whole=True),
    "pathloss": Quantity("path loss", "dB"),
    "round_interval": Quantity("time between rounds"),
}


class Sweep(NamedTuple):
    """Links in the order of the number that differs between them."""

    field: str
    quantity: Quantity
    cases: list[Case]
    values: list[float]  # in the quantity's unit
    title: str
    slug: str  # a name for files


def sweeps_of(cases: Iterable[Case]) -> list[Sweep]:
    """Every sweep among these links. Two swept fields give one for each value of the other."""
    settings = {case: kind_of(case.problem).swept_settings(case) for case in cases}
    groups: dict[tuple[str, str, str], list[Case]] = {}
    for case, numbers in settings.items():
        for field, value in numbers.items():
            if isinstance(value, int | float):
                others = digest({name: x for name, x in numbers.items() if name != field})
                groups.setdefault((case.env, field, others), []).append(case)
    groups = {key: group for key, group in groups.items() if len(group) > 1}
    sweeps = []
    for (env, field, others), group in groups.items():
        group.sort(key=lambda case: settings[case][field])
        link, goal = group[0].link.base, group[0].link.goal
        alone = sum(key[:2] == (env, field) for key in groups) == 1
        slug = file_name(f"{short_name(env)}-{goal.objective}-{'S' if field == SNR else field}")
        sweeps.append(
            Sweep(
                field=field,
                quantity=_quantity(field, link),
                cases=group,
                values=[_shown(field, link, settings[case][field]) for case in group],
                title=title_without(group[0], field),
                slug=slug if alone else f"{slug}-{others[:6]}",
            )
        )
    return sweeps


def _quantity(field: str, link: Link) -> Quantity:
    quantity = QUANTITIES.get(field, Quantity(field.replace("_", " ")))
    if field in UNITS:
        return Quantity(quantity.words, *UNITS[field])
    if link.bandwidth is not None and field in SWEPT_IN_DBM:
        return quantity._replace(unit="dBm")
    if link.bandwidth is not None and field == "circuit_power":  # zero has no value in dBm
        return quantity._replace(unit="mW", size=1e-3)
    return quantity


def _shown(field: str, link: Link, value: float) -> float:
    quantity = _quantity(field, link)
    return float(dbm_levels(value)) if quantity.unit == "dBm" else value / quantity.size
