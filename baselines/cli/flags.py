"""Flags that several commands share. Values stay text here: the library reads and checks them."""

import contextlib
import dataclasses
import json
import re
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Group, Parameter

if TYPE_CHECKING:
    from baselines.results.cases import Case


def _has_a_value(_type: Any, words: list[str] | None) -> None:
    """A flag without one, as from an empty shell variable, must not run the default."""
    if words == []:
        raise ValueError("Give it a value, or leave the flag out.")


_SEVERAL = Parameter(consume_multiple=True, negative=(), validator=_has_a_value, json_list=False)
_LINK = Group.create_ordered("Link (in solve and compare, a number may be a list)")
_BUDGET = Group.create_ordered("Link budget (with a bandwidth, results are in dBm and joules)")
_CHANNEL = Group.create_ordered("Fading")
_PROTOCOL = Group.create_ordered("Receiver and feedback")
_QUEUE = Group.create_ordered("A queue of messages before the link")
_SCENARIO = Group.create_ordered("A scenario")

Several = Annotated[list[str] | None, _SEVERAL]
_Link = Annotated[Several, Parameter(group=_LINK)]
_Budget = Annotated[Several, Parameter(group=_BUDGET)]
_Channel = Annotated[Several, Parameter(group=_CHANNEL)]
_Queue = Annotated[Several, Parameter(group=_QUEUE)]
_Protocol = Annotated[Several, Parameter(group=_PROTOCOL)]


@Parameter(name="*")
@dataclasses.dataclass(kw_only=True)
class LinkFlags:
    """The fields of a Link, and the arguments of its budget. They change the env's.

    Attributes:
        pathloss_to_noise: S, the mean SNR at power 1: linear, or like 13.6 dB.
        message_bits: The message's size, like 256, 32B or 20 nats.
        blocklengths: The symbols of each round, like 10,10,10 or 4x288; or times, like 4x0.2ms.
        max_power: The cap on each round's power, like 1, 23 dBm or 200mW.
        outage_target: The largest acceptable outage probability, like 1e-4.
        circuit_power: Spent in each round on top of the transmit power.
        reference_power: The power of action 0, on the centred scale.
        pathloss: Like 110 dB. It sets S.
        bandwidth: Like 1.44 MHz.
        noise_figure: Like 7 dB. The default is 0 dB.
        speed: Like 30 km/h. With the next two, it sets a first-order correlation.
        carrier: Like 4 GHz.
        round_interval: The time from one round to the next, like 0.25 ms.
        jakes: Use Jakes' model for that speed, in place of the first-order one.
        rician_k: The Rician factor, linear or like 7 dB. 0 is Rayleigh.
        nakagami_m: From 0.5 up. 1 is Rayleigh.
        gain_law: A scipy.stats law of the power gain, like "lognorm(1.1)".
        antennas: The number of receive antennas.
        correlation: Between the fades of successive rounds, from 0 to 1.
        doppler: Jakes' model: the Doppler shift times the time between rounds, like 0.03.
        decoder: density, normal or shannon.
        code: A file from harq measure. Its code replaces the decoder.
        combining: incremental, chase or none.
        feedback: ack, quantised, information or csi.
        nack_levels: The levels of a quantised NACK.
        false_ack: The probability that a NACK is heard as an ACK.
        deadline: In symbols, or with a bandwidth like 1 ms. A policy then chooses the lengths too.
        slot: In symbols, or a time. Under a deadline, a round is a whole number of these.
        feedback_delay: The symbols or the time between rounds, under a deadline.
        arrival_probability: That a message arrives in a slot, like 0.25.
        latency: The slots in which a message can be sent, up to 64; or a time, like 2 ms.
        field: A scenario's own, like budget=0.5. That is also written --budget 0.5.
    """

    pathloss_to_noise: _Link = None
    message_bits: _Link = None
    blocklengths: _Link = None
    max_power: _Link = None
    outage_target: _Link = None
    circuit_power: _Link = None
    reference_power: _Link = None
    pathloss: _Budget = None
    bandwidth: _Budget = None
    noise_figure: _Budget = None
    speed: _Budget = None
    carrier: _Budget = None
    round_interval: _Budget = None
    jakes: Annotated[bool | None, Parameter(group=_BUDGET, negative=())] = None
    rician_k: _Channel = None
    nakagami_m: _Channel = None
    gain_law: _Channel = None
    antennas: _Channel = None
    correlation: _Channel = None
    doppler: _Channel = None
    decoder: _Protocol = None
    code: _Protocol = None
    combining: _Protocol = None
    feedback: _Protocol = None
    nack_levels: _Protocol = None
    false_ack: _Protocol = None
    deadline: _Protocol = None
    slot: _Protocol = None
    feedback_delay: _Protocol = None
    arrival_probability: _Queue = None
    latency: _Queue = None
    field: Annotated[Several, Parameter(group=_SCENARIO)] = None


def given_fields(flags: LinkFlags | None) -> dict[str, Any]:
    """The fields that were given, each as one text; but the code as the one in its file."""
    given = dataclasses.asdict(flags or LinkFlags())
    own = assignments(given.pop("field"), "--field", "budget=0.5")
    fields: dict[str, Any] = {
        name: " ".join(words) if isinstance(words, list) else words
        for name, words in given.items()
        if words is not None
    }
    if "code" in fields:
        from baselines.codes import Measurement

        fields["code"] = Measurement.load(fields["code"]).code
    return fields | own


def warn_if_beyond_the_table(flags: LinkFlags | None, cases: "list[Case]") -> None:
    """For the commands that show no held-out scores, which would say so themselves."""
    if file := code_file(flags).get("code"):
        from baselines.codes import Measurement

        measured = Measurement.load(file)
        for case in cases:
            measured.warn_if_beyond_the_table(case.link.base)


def code_file(flags: LinkFlags | None) -> dict[str, Any]:
    """The code as `compare` takes it, with the decodes that it was fitted to."""
    return {"code": " ".join(flags.code)} if flags and flags.code else {}


def assignments(
    settings: list[str] | None, flag: str = "--set", example: str = "learning_rate=1e-3"
) -> dict[str, str]:
    """Read NAME=VALUE pairs."""
    pairs = [setting.partition("=") for setting in settings or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise ValueError(f"{flag} {name} has no value. Write it like {flag} {example}.")
    return {re.sub(r"-(?=[^.]*$)", "_", name.strip()): value for name, _, value in pairs}


def setting_value(name: str, text: str) -> Any:
    """A number, true, false, none or a word. Commas make a list, and brackets one tuple."""
    if re.search(r",0\d", text):
        raise ValueError(
            f"--set {name}={text} has a comma inside a number. Commas separate the values of a "
            "list, so write the number without one."
        )
    try:
        values = json.loads(f"[{text}]")
    except ValueError:
        if text.startswith("[") and text.endswith("]"):
            groups = re.findall(r"\[([^][]*)]", text)
            values = [[*map(_word_value, group.split(","))] for group in groups]
        else:
            values = [*map(_word_value, text.split(","))]
    if not values:
        raise ValueError(f"--set {name}= has no value. Write it like --set {name}=0.01.")
    values = [tuple(value) if isinstance(value, list) else value for value in values]
    return values[0] if len(values) == 1 else values


def _word_value(text: str) -> Any:
    for read in (int, float):
        with contextlib.suppress(ValueError):
            return read(text)
    return {"true": True, "false": False, "none": None}.get(text.strip().lower(), text.strip())
