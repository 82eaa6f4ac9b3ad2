"""The link: every number that defines one power-control problem."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harq_env.arrays import Each, Floats
from harq_env.parsing import choice, items, number, suggestion, whole
from harq_env.registry import ENVIRONMENTS, full_id

Feedback = Literal["ack", "information", "csi"]
DecoderName = Literal["density", "normal", "shannon"]

# Limits well above real use. Inside them every computation stays finite and fits in memory.
MAX_ROUNDS = 64
MAX_BLOCKLENGTH = 100_000
MAX_MESSAGE_BITS = 10_000_000
MAX_ANTENNAS = 256
MAX_RICIAN_K = 1000.0
MIN_TARGET = 1e-12
MIN_SNR, MAX_SNR = 1e-6, 1e15  # of S·P
UNIT_RANGE = 1e18  # S and P alone depend on the unit of power, so each may range more widely


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link:
    """One IR-HARQ link. The defaults are the paper's setting.

    Attributes:
        pathloss_to_noise: S, the mean SNR per antenna at power 1. Linear, or text like "13.6 dB".
        message_bits: The message's size in bits; q is this times ln 2, in nats.
        blocklengths: L_m, the channel uses of each round. Their count is M.
        max_power: P, the cap on each round's power.
        outage_target: ε, the largest acceptable probability that all M rounds fail.
        feedback: What a NACK carries: "ack" (nothing), "information" (how much is missing)
            or "csi" (that, and the last round's gain).
        decoder: "density" (the information density), "normal" (its normal approximation)
            or "shannon" (infinite blocklength).
        rician_k: K, line-of-sight over scattered power. Linear, or text like "7 dB". 0 is Rayleigh.
        antennas: Receive antennas, whose gains add.
        correlation: ρ between the scattered parts of successive rounds. 1 is one fade per message.
    """

    pathloss_to_noise: float = 23.0
    message_bits: int = 40
    blocklengths: tuple[int, ...] = (10, 10, 10, 10, 10)
    max_power: float = 1.0
    outage_target: float = 1e-4
    feedback: Feedback = "ack"
    decoder: DecoderName = "density"
    rician_k: float = 0.0
    antennas: int = 1
    correlation: float = 0.0

    def __new__(cls, *_: Any, **fields: Any) -> Self:
        known = [field.name for field in dataclasses.fields(cls)]
        for name in fields:
            if name not in known:
                raise TypeError(f"A Link has no field {name!r}. {suggestion(name, known)}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        unit = (1 / UNIT_RANGE, UNIT_RANGE)
        checked = {
            "pathloss_to_noise": number(
                "pathloss_to_noise", self.pathloss_to_noise, *unit, decibels=True
            ),
            "message_bits": whole("message_bits", self.message_bits, 1, MAX_MESSAGE_BITS),
            "blocklengths": _blocklengths(self.blocklengths),
            "max_power": number("max_power", self.max_power, *unit),
            "outage_target": number("outage_target", self.outage_target, MIN_TARGET, 0.999),
            "feedback": choice("feedback", self.feedback, get_args(Feedback)),
            "decoder": choice("decoder", self.decoder, get_args(DecoderName)),
            "rician_k": number("rician_k", self.rician_k, 0, MAX_RICIAN_K, decibels=True),
            "antennas": whole("antennas", self.antennas, 1, MAX_ANTENNAS),
            "correlation": number("correlation", self.correlation, 0, 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        snr = self.pathloss_to_noise * self.max_power
        number("pathloss_to_noise × max_power", snr, MIN_SNR, MAX_SNR)

    @classmethod
    def from_id(cls, env_id: str, **fields: Any) -> Self:
        """The link of a registered env, such as "SoftFeedback", with any `fields` changed."""
        return cls(**{**ENVIRONMENTS[full_id(env_id)], **fields})

    @property
    def rounds(self) -> int:
        """M, the most rounds that a message may take."""
        return len(self.blocklengths)

    @property
    def message_nats(self) -> float:
        """q, the information that the receiver must gather."""
        return self.message_bits * math.log(2)

    @overload
    def power(self, action: float) -> float: ...
    @overload
    def power(self, action: NDArray[Any] | list[float] | tuple[float, ...]) -> Floats: ...
    def power(self, action: ArrayLike) -> float | Floats:
        """The power of an action: p = ((1 + S·P)^((a+1)/2) − 1)/S, with a clipped to [−1, 1]."""
        power: Floats = PowerScale(self).power(_clipped("action", action, -1, 1))
        return power if power.ndim else float(power)

    @overload
    def action(self, power: float) -> float: ...
    @overload
    def action(self, power: NDArray[Any] | list[float] | tuple[float, ...]) -> Floats: ...
    def action(self, power: ArrayLike) -> float | Floats:
        """The action of a power, which is clipped to [0, P]: the inverse of `power`."""
        snr = self.pathloss_to_noise * _clipped("power", power, 0, self.max_power)
        action: Floats = 2 * np.log1p(snr) / PowerScale(self).capacity - 1
        return action if action.ndim else float(action)


class PowerScale:
    """The map from action to power, for actions that are already checked and clipped."""

    def __init__(self, link: Link) -> None:
        self.capacity = float(np.log1p(link.pathloss_to_noise * link.max_power))
        self._top = float(self._snr(self.capacity))
        self._max_power = link.max_power

    def power(self, action: Each) -> Each:
        # Dividing by the top of the same curve, not by S, makes the action 1 give exactly P.
        return self._snr((action + 1) * (self.capacity / 2)) / self._top * self._max_power

    def _snr(self, capacity: Each) -> Each:
        # exp is quicker. On a scale that spans a nat, it loses no more than action + 1 has lost.
        return np.exp(capacity) - 1 if self.capacity > 1 else np.expm1(capacity)


def make_link(link: Link | Mapping[str, Any] | None, fields: Mapping[str, Any]) -> Link:
    """An env's link: `link` (or a mapping of its fields) with `fields` changed."""
    if link is None or isinstance(link, Mapping):
        return Link(**{**(link or {}), **fields})
    return Link(**{**dataclasses.asdict(checked_link(link)), **fields})


def checked_link(link: Any) -> Link:
    """Refuse anything but a Link, and say how to get one."""
    if not isinstance(link, Link):
        raise TypeError(
            f"Expected a Link, got {link!r}. Use Link(...), Link.from_id('AckNack') "
            "or env.unwrapped.link."
        )
    return link


def decibels(ratio: float) -> float:
    """A ratio of powers in dB."""
    return 10 * math.log10(ratio)


def snr_text(ratio: float) -> str:
    """S as every report gives it: linear, and in dB."""
    return f"{ratio:.4g} ({decibels(ratio):.1f} dB)"


def _blocklengths(value: Any) -> tuple[int, ...]:
    lengths = items(value)
    if not 1 <= len(lengths) <= MAX_ROUNDS:
        raise ValueError(
            f"blocklengths has {len(lengths)} entries. Give one per round, for 1 to {MAX_ROUNDS} "
            "rounds, like (10, 10, 10)."
        )
    return tuple(whole(f"blocklengths[{m}]", n, 1, MAX_BLOCKLENGTH) for m, n in enumerate(lengths))


def _clipped(name: str, value: ArrayLike, low: float, high: float) -> Floats:
    array = np.asarray(value, dtype=np.float64)
    if np.isnan(array).any():
        raise ValueError(f"The {name} is NaN. Give a number from {low:g} to {high:g}.")
    return np.clip(array, low, high)
