"""How each field of a Link is read, and which fields go together."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, get_args

from harq_env.inputs import units
from harq_env.inputs.durations import count_or_time
from harq_env.inputs.fitted_code import read_code
from harq_env.inputs.gain_laws import law_text
from harq_env.inputs.parsing import choice, number, numbers, whole

FeedbackName = Literal["ack", "information", "csi", "quantised"]
DecoderName = Literal["density", "normal", "shannon"]
CombiningName = Literal["incremental", "chase", "none"]
Reader = Callable[[str, Any], Any]

# Limits well above real use. Inside them every computation stays finite and fits in memory.
MAX_ROUNDS = 64
MAX_BLOCKLENGTH = 100_000
MAX_MESSAGE_BITS = 10_000_000
MAX_ANTENNAS = 256
MAX_RICIAN_K = 1000.0
MAX_NAKAGAMI_M = 500.0  # about as narrow a law as the largest K gives
MAX_DOPPLER = 10.0  # the correlations are then under 0.11
MAX_LEVELS = 256
MAX_SLOTS = 4096
MAX_LATENCY = 64  # a queue is one machine word, with a bit for each age
MIN_TARGET = MIN_ARRIVALS = 1e-12
MIN_SNR, MAX_SNR = 1e-6, 1e15  # of S·P
UNIT_RANGE = 1e18  # S and P alone depend on the unit of power, so each may range more widely


def read_lengths(
    name: str, value: Any, shortest: int = 1, read_one: Callable[..., int] = whole
) -> tuple[int, ...]:
    """Read each round's length. 4x288 is four rounds of 288."""

    def read(entries: list[Any]) -> tuple[int, ...]:
        lengths: list[Any] = []
        for entry in entries:
            repeated = re.fullmatch(r"(\d+)x(.+)", entry) if isinstance(entry, str) else None
            if repeated:
                count = whole(f"the rounds in {name}={entry!r}", repeated[1], 1, MAX_ROUNDS)
                lengths += [repeated[2]] * count
            else:
                lengths.append(entry)
        if not 1 <= len(lengths) <= MAX_ROUNDS:
            raise ValueError(
                f"{name} has {len(lengths)} entries. Give one per round, for 1 to {MAX_ROUNDS} "
                "rounds, like (10, 10, 10) or '4x288'."
            )
        return tuple(
            read_one(f"{name}[{m}]", length, shortest, MAX_BLOCKLENGTH)
            for m, length in enumerate(lengths)
        )

    return numbers(name, value, read)


def _bits(name: str, value: Any) -> float:
    bits = number(name, value, 1, MAX_MESSAGE_BITS, units.BITS)
    return int(bits) if bits.is_integer() else bits


def _doppler(name: str, value: Any) -> float:
    try:
        return number(name, value, 0, MAX_DOPPLER)
    except ValueError as error:
        raise ValueError(
            f"{error} It is the Doppler shift in Hz times the seconds between two rounds. "
            "Beyond that limit the rounds are almost independent, so leave the motion out."
        ) from None


def _feedback(name: str, value: Any) -> str:
    names: tuple[str, ...] = get_args(FeedbackName)
    return choice(name, re.sub("(?i)quantized", "quantised", str(value)), names)


def _reference(name: str, value: Any) -> float:
    if is_auto(value):
        raise ValueError(
            f"A Link holds {name} as a number. Pass {name}='auto' to gym.make, Link.from_id or "
            "train, which compute it."
        )
    return number(name, value, UNIT_RANGE**-2, UNIT_RANGE, units.POWER)


def is_auto(value: Any) -> bool:
    """Whether a reference power is still to be worked out."""
    return isinstance(value, str) and value.strip().lower() == "auto"


def _optional(read: Reader) -> Reader:
    def read_or_none(name: str, value: Any) -> Any:
        if value is None or (isinstance(value, str) and value.strip().lower() == "none"):
            return None
        return read(name, value)

    return read_or_none


READERS: dict[str, Reader] = {
    "pathloss_to_noise": partial(number, low=1 / UNIT_RANGE, high=UNIT_RANGE, unit=units.RATIO),
    "message_bits": _bits,
    "blocklengths": partial(read_lengths, read_one=count_or_time),
    "max_power": partial(number, low=1 / UNIT_RANGE, high=UNIT_RANGE, unit=units.POWER),
    "outage_target": partial(number, low=MIN_TARGET, high=0.999),
    "feedback": _feedback,
    "decoder": partial(choice, options=get_args(DecoderName)),
    "rician_k": partial(number, low=0, high=MAX_RICIAN_K, unit=units.RATIO),
    "antennas": partial(whole, low=1, high=MAX_ANTENNAS),
    "correlation": partial(number, low=0, high=1),
    "bandwidth": _optional(partial(number, low=1, high=1e12, unit=units.FREQUENCY)),
    "reference_power": _optional(_reference),
    "combining": partial(choice, options=get_args(CombiningName)),
    "circuit_power": partial(number, low=0, high=UNIT_RANGE, unit=units.POWER),
    "false_ack": partial(number, low=0, high=0.999),
    "nakagami_m": partial(number, low=0.5, high=MAX_NAKAGAMI_M),
    "gain_law": _optional(law_text),
    "nack_levels": partial(whole, low=1, high=MAX_LEVELS),
    "deadline": _optional(partial(count_or_time, low=1, high=MAX_BLOCKLENGTH)),
    "slot": partial(count_or_time, low=1, high=MAX_BLOCKLENGTH),
    "feedback_delay": partial(count_or_time, low=0, high=MAX_BLOCKLENGTH),
    "code": _optional(read_code),
    "doppler": _optional(_doppler),
}

TRAFFIC_READERS: dict[str, Reader] = {
    "arrival_probability": partial(number, low=MIN_ARRIVALS, high=1),
    "latency": partial(count_or_time, low=1, high=MAX_LATENCY),
}

# (a field, the fields that have no meaning beside it, why)
EXCLUSIONS = (
    (
        "gain_law",
        ("rician_k", "nakagami_m", "correlation", "doppler"),
        "a gain law describes the whole fading, so each round draws from it independently",
    ),
    (
        "nakagami_m",
        ("rician_k", "correlation", "doppler"),
        "Nakagami fading is a law of the gain alone, with no line of sight or scattered part",
    ),
    ("doppler", ("correlation",), "each is a whole model of how the rounds' fades are related"),
    ("code", ("decoder",), "the measured code replaces the decoder"),
    ("code", ("deadline",), "the code was measured at fixed lengths"),
)


def check_together(fields: dict[str, Any], changed: set[str]) -> None:
    """Refuse fields that are each valid but do not go together. `changed` are off their default."""
    snr = fields["pathloss_to_noise"] * fields["max_power"]
    number("pathloss_to_noise × max_power", snr, MIN_SNR, MAX_SNR)
    for name, others, reason in EXCLUSIONS:
        for other in others:
            if {name, other} <= changed:
                raise ValueError(
                    f"{name}={fields[name]!r} cannot be used with {other}={fields[other]!r}: "
                    f"{reason}. Leave one of them out."
                )
    if (fields["reference_power"] or 0) > fields["max_power"]:
        raise ValueError(
            f"reference_power={fields['reference_power']:g} is above max_power="
            f"{fields['max_power']:g}. Lower it, or pass reference_power='auto' to the env."
        )
    if "nack_levels" in changed and fields["feedback"] != "quantised":
        raise ValueError(f"nack_levels={fields['nack_levels']} needs feedback='quantised'.")
    if fields["combining"] == "chase" and (
        len(set(fields["blocklengths"])) > 1 or fields["deadline"]
    ):
        other = "deadline" if fields["deadline"] else "blocklengths"
        raise ValueError(
            f"combining='chase' resends one codeword, so all its rounds have one length, which "
            f"{other}={fields[other]} does not give. Use equal blocklengths and no deadline."
        )
    _check_deadline(fields, changed)
    _check_code(fields)


def _check_deadline(fields: dict[str, Any], changed: set[str]) -> None:
    deadline, slot, lengths = fields["deadline"], fields["slot"], fields["blocklengths"]
    if deadline is None:
        if given := sorted(changed & {"slot", "feedback_delay"}):
            raise ValueError(
                f"{given[0]}={fields[given[0]]} needs a deadline. Give one, like deadline=64 in "
                "symbols, or deadline='1 ms'."
            )
        return
    if deadline // slot > MAX_SLOTS:
        raise ValueError(
            f"deadline={deadline} holds {deadline // slot} slots, and the limit is {MAX_SLOTS}. "
            "Use a longer slot."
        )
    check_lengths_fit("blocklengths", lengths, deadline, slot, fields["feedback_delay"])


def check_lengths_fit(
    name: str, lengths: tuple[int, ...], deadline: int, slot: int, delay: int
) -> None:
    """Refuse rounds that are not whole slots, or that end after the deadline."""
    if any(length % slot for length in lengths):
        raise ValueError(f"{name}={lengths} are not whole slots. Use multiples of slot={slot}.")
    needed = sum(lengths) + delay * (len(lengths) - 1)
    if needed > deadline:
        raise ValueError(
            f"{name}={lengths} take {needed} symbols with the feedback's delay, and "
            f"deadline={deadline}. Give shorter or fewer rounds, or a later deadline."
        )


def _check_code(fields: dict[str, Any]) -> None:
    code = fields["code"]
    names = ("message_bits", "blocklengths", "combining") if code else ()
    if differing := [name for name in names if getattr(code, name) != fields[name]]:
        measured = " and ".join(f"{name}={getattr(code, name)!r}" for name in differing)
        given = " and ".join(repr(fields[name]) for name in differing)
        raise ValueError(
            f"This code was measured for {measured}, but the link has {given}. "
            "Change the link, or measure the code for it."
        )
