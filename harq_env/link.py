"""The link: every number that defines one power-control problem.

A message of q nats is sent in at most M rounds, and round m spends p_m·L_m. The task is the paper's
`prob`: the least mean energy E, subject to Outage(M) ≤ ε and 0 ≤ p_m ≤ P.
"""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harq_env.inputs import (
    BUDGET_DEFAULTS,
    DURATIONS,
    READERS,
    TRAFFIC_READERS,
    Budget,
    Code,
    CombiningName,
    Deadline,
    DecoderName,
    FeedbackName,
    FixedLengths,
    Floats,
    LinkTiming,
    PowerScale,
    Real,
    budget,
    check_together,
    in_symbols,
    is_auto,
    numbers,
    power_scale,
    suggestion,
)
from harq_env.problem import PowerProblem, Problem, not_a_link
from harq_env.registry import registered

Many = NDArray[Any] | list[float] | tuple[float, ...]
CAP_SLACK = 1 + 1e-6  # a power that rounding has lifted this far above the cap counts as the cap
ALWAYS_STORED = 10  # fields. The later ones are stored and shown only off their defaults.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link(PowerProblem):
    """One HARQ link. The defaults are the paper's setting.

    Attributes:
        pathloss_to_noise: S, the mean SNR per antenna at power 1. Linear, or text like "13.6 dB".
        message_bits: The message's size, or text like "32 B"; q is this times ln 2, in nats.
        blocklengths: L_m, the channel uses of each round, or text like "4x288". Their count is M.
        max_power: P, the cap on each round's power, or text like "23 dBm".
        outage_target: ε, the largest acceptable probability that a message is not delivered.
        feedback: What a NACK carries: "ack" (nothing), "quantised" (one of `nack_levels`),
            "information" (how much is missing) or "csi" (that, and the last round's gain).
        decoder: "density" (the information density), "normal" (its normal approximation)
            or "shannon" (infinite blocklength).
        rician_k: K, line-of-sight over scattered power. Linear, or text like "7 dB". 0 is Rayleigh.
        antennas: Receive antennas, whose gains add.
        correlation: ρ between the scattered parts of successive rounds. 1 is one fade per message.
        bandwidth: In Hz, at one symbol per second per Hz. With one, powers are in watts, and
            the four durations (blocklengths, deadline, slot, feedback_delay) may be given as times,
            like "1 ms". They are kept in symbols, and a deadline is rounded down to a whole one.
        reference_power: The power of the action 0. None is the scale that is linear in capacity.
        combining: "incremental" (redundancy), "chase" or "none" (type-I ARQ).
        circuit_power: A round costs (p + this)·L, also at p = 0.
        false_ack: The probability that a NACK is heard as an ACK, which loses the message.
        nakagami_m: m of Nakagami fading. 1 is Rayleigh.
        gain_law: A scipy.stats law of each antenna's power gain, or text like "lognorm(1.1)".
        nack_levels: How many levels a "quantised" NACK has.
        deadline: In symbols. With one, an action also chooses its round's length.
        slot: Under a deadline, each round's length is a multiple of this.
        feedback_delay: Under a deadline, the symbols that pass between two rounds.
        code: A measured code, in place of the decoder.
        doppler: f_d·τ, the Doppler shift times the time between rounds, in place of `correlation`.
            Rounds k apart then have Jakes' correlation, J0(2π·k·doppler).
        budget: The arguments of `from_budget` that gave S or ρ, so that those follow when one of
            them is changed. It is filled in for you, and plays no part in equality.

    Example:
        >>> from harq_env import Link
        >>> link = Link(pathloss_to_noise="20 dB", message_bits="32 B", blocklengths="4x288")
        >>> link.pathloss_to_noise, link.message_bits, link.rounds
        (100.0, 256, 4)
    """

    pathloss_to_noise: float = 23.0
    message_bits: float = 40
    blocklengths: tuple[int, ...] = (10, 10, 10, 10, 10)
    max_power: float = 1.0
    outage_target: float = 1e-4
    feedback: FeedbackName = "ack"
    decoder: DecoderName = "density"
    rician_k: float = 0.0
    antennas: int = 1
    correlation: float = 0.0
    bandwidth: float | None = None
    reference_power: float | None = None
    combining: CombiningName = "incremental"
    circuit_power: float = 0.0
    false_ack: float = 0.0
    nakagami_m: float = 1.0
    gain_law: str | None = None
    nack_levels: int = 3
    deadline: int | None = None
    slot: int = 1
    feedback_delay: int = 0
    code: Code | None = None
    doppler: float | None = None
    budget: Budget = dataclasses.field(default=(), compare=False)

    def __new__(cls, *_: Any, **fields: Any) -> Self:
        for name in fields:
            if name in budget.BUDGET_READERS:
                raise TypeError(f"A Link has no field {name!r}. Use Link.from_budget({name}=...).")
            if name not in cls.__dataclass_fields__:
                # These are Python's own words, which TorchRL looks for before it tries again.
                raise TypeError(
                    f"Link got an unexpected keyword argument {name!r}. {suggestion(name, READERS)}"
                )
        return super().__new__(cls)

    def __post_init__(self) -> None:
        if self.budget:  # `dataclasses.replace` may have changed the bandwidth, or S itself
            vars(self).update(budget.link_fields(vars(self)))
        for name, read in READERS.items():
            object.__setattr__(self, name, read(name, getattr(self, name)))
        for name in DURATIONS:
            if (symbols := in_symbols(name, vars(self))) != getattr(self, name):
                object.__setattr__(self, name, READERS[name](f"{name} in symbols", symbols))
        check_together(vars(self), set(changed_fields(self)))

    def __repr__(self) -> str:
        return f"Link({', '.join(f'{name}={getattr(self, name)!r}' for name in self.identity())})"

    @classmethod
    def from_id(cls, env_id: str, **fields: Any) -> "Link":
        """The link of a registered env, such as "SoftFeedback", with any `fields` changed."""
        link, own = registered(env_id)
        return make_link(link, budget.changed(own, fields))

    @classmethod
    def from_budget(
        cls,
        max_power: float | str = BUDGET_DEFAULTS["max_power"],
        pathloss: float | str = "110 dB",
        bandwidth: float | str = BUDGET_DEFAULTS["bandwidth"],
        noise_figure: float | str = "0 dB",
        speed: float | str | None = None,
        carrier: float | str | None = None,
        round_interval: float | str | None = None,
        jakes: bool = False,
        **fields: Any,
    ) -> "Link":
        """The link of a budget. Noise is −174 dBm/Hz plus the noise figure, and powers are watts.

        Give each value with its unit. Bare numbers are in watts, hertz, seconds and metres per
        second. `speed`, `carrier` and `round_interval` together give `correlation`, a first-order
        model that can put the outage ten times too low. With `jakes`, they give `doppler`.
        """
        radio = {"max_power": max_power, "bandwidth": bandwidth}
        losses = {"pathloss": pathloss, "noise_figure": noise_figure}
        motion = {"speed": speed, "carrier": carrier, "round_interval": round_interval}
        return make_link(None, {**radio, **losses, **motion, "jakes": jakes, **fields})

    def to_dict(self) -> dict[str, Any]:
        """The link as JSON data, which `Link(**data)` reads."""
        names = [*list(READERS)[:ALWAYS_STORED], *changed_fields(self)]
        fields = {name: _plain(getattr(self, name)) for name in names}
        return {**fields, "budget": dict(self.budget)} if self.budget else fields

    @property
    def base(self) -> "Link":
        return self

    def link_at(self, place: Floats) -> "Link":
        return self

    def centred_on(self, reference_power: float | str | None) -> "Link":
        return make_link(self, {"reference_power": reference_power})

    @property
    def message_nats(self) -> float:
        """q, the information that the receiver must gather."""
        return self.message_bits * math.log(2)

    @overload
    def power(self, action: float) -> float: ...
    @overload
    def power(self, action: Many) -> Floats: ...
    def power(self, action: ArrayLike) -> Real:
        """The power of an action, clipped to [−1, 1]. Of pairs (N, 2), that of each first entry."""
        return _like_input(_scale_of_its_fields(self).power(_entries(self, action, 0)))

    @overload
    def action(self, power: float) -> float: ...
    @overload
    def action(self, power: Many) -> Floats: ...
    @overload
    def action(self, power: float | Many, length: float | Many) -> Floats: ...
    def action(self, power: ArrayLike, length: ArrayLike | None = None) -> Real:
        """The action of a power, clipped to [0, P]. With a length, the pair for a deadline."""
        action = _scale_of_its_fields(self).action(_clipped("power", power, 0, self.max_power))
        if length is None:
            return _like_input(action)
        deadline = _deadline_of(self)
        second = deadline.action(_clipped("length", length, self.slot, deadline.total))
        return np.stack(np.broadcast_arrays(action, np.minimum(second, 1)), axis=-1)

    def length(self, action: ArrayLike) -> Real:
        """The length that an action's second entry asks for. The env cuts it to the time left."""
        return _like_input(_deadline_of(self).asked_length(_entries(self, action, 1)))


def scale_of(link: Link) -> PowerScale:
    """The link's map from actions to powers. A subclass that replaces `power` is its own map."""
    is_usual = type(link).power is Link.power
    return _scale_of_its_fields(link) if is_usual else cast(PowerScale, link)


def _scale_of_its_fields(link: Link) -> PowerScale:
    return power_scale(link.pathloss_to_noise, link.max_power, link.reference_power)


def powers_for(link: Link, actions: Any) -> Floats:
    """The power of each of these first entries of actions."""
    return np.asarray(scale_of(link).power(_clipped("action", actions, -1, 1)))


def timing_of(link: Link) -> LinkTiming:
    """The link's rule for the lengths of its rounds."""
    return FixedLengths(link.blocklengths) if link.deadline is None else _deadline_of(link)


def round_interval(link: Link) -> float:
    """The seconds from the start of one round to that of the next, or 0 if no budget gives them."""
    given = dict(link.budget).get("round_interval", 0)
    return budget.BUDGET_READERS["round_interval"]("round_interval", given)


def round_energy(link: Link, power: Real, length: Real) -> Real:
    """(p + circuit power)·L: what one round adds to the energy E of the paper's `eq:E`."""
    return (power + link.circuit_power if link.circuit_power else power) * length


def error_floor(link: Link) -> float:
    """φ: the share of the messages that the link's code gets wrong, although they seem decoded."""
    return link.code.floor if link.code else 0.0


def without_floor(link: Link) -> Link:
    """The link whose code has no error floor. `with_floor` puts that back into an outage."""
    if link.code is None or not error_floor(link):
        return link
    return dataclasses.replace(link, code=dataclasses.replace(link.code, floor=0))


def with_floor(link: Link, outage: Any) -> Any:
    """φ + (1 − φ)·outage. The floor is the same for every policy, so it is added last."""
    return outage + error_floor(link) * (1 - outage)


def at_fixed_lengths(link: Link, lengths: tuple[int, ...] | None = None) -> Link:
    """The link without its deadline: its rounds have these lengths, or its blocklengths."""
    if link.deadline is None:
        return link
    sent = tuple(length for length in lengths or link.blocklengths if length)
    return dataclasses.replace(link, blocklengths=sent, deadline=None, slot=1, feedback_delay=0)


def with_independent_rounds(link: Link) -> Link:
    """The link, with each round's fade drawn afresh."""
    return dataclasses.replace(link, correlation=0, doppler=None)


def changed_fields(link: Link) -> dict[str, Any]:
    """The fields that are off their defaults."""
    values = {name: getattr(link, name) for name in READERS}
    return {name: value for name, value in values.items() if value != getattr(Link, name)}


def link_arguments(link: Link) -> dict[str, Any]:
    """What `make_link` makes this link from. Once powers are watts, a cap of 1 is no default."""
    cap = {} if link.bandwidth is None else {"max_power": link.max_power}
    return budget.arguments_of({**cap, **changed_fields(link), "budget": link.budget})


def make_link(link: Problem | Mapping[str, Any] | None, fields: Mapping[str, Any]) -> Link:
    """`link`, or a mapping of its fields, with `fields` changed. Both take a budget and "auto"."""
    if isinstance(link, Link) and not fields:
        return link
    build: Callable[..., Link] = Link
    if link is None or isinstance(link, Mapping):
        given = budget.arguments_of(link or {})
    else:
        given, build = link_arguments(checked_link(link)), _builder(checked_link(link))
        _warn_if_the_noise_stays(checked_link(link), fields)
    if "ranges" in given:
        raise ValueError("This is a range of links, not one. Use LinkRange.from_id(name).")
    if "scenario" in given:
        raise ValueError("This is a scenario, not a link. Import it from harq_env.scenarios.")
    if given.keys() & TRAFFIC_READERS:
        raise ValueError("This is a link behind a queue. Use Traffic.from_id(name), or its .link.")
    arguments = budget.changed(given, fields)
    was_auto = budget.AUTO_REFERENCE in given and "reference_power" not in fields
    follows = was_auto and fields.keys() & budget.BUDGET_ARGUMENTS
    if not (follows or is_auto(arguments.get("reference_power"))):
        return build(**budget.link_fields(arguments))
    power = build(**budget.link_fields({**arguments, "reference_power": None})).auto_reference()
    solved = {"reference_power": power, budget.AUTO_REFERENCE: power}
    return build(**budget.link_fields({**arguments, **solved}))


def field_values(name: str, value: Any) -> list[Any]:
    """Split what was given for a numeric field, or a budget's argument, into its checked values."""
    read = {**READERS, **budget.BUDGET_READERS, **TRAFFIC_READERS}[name]

    def checked(values: list[Any]) -> list[Any]:
        for each in values:
            if not (name == "reference_power" and is_auto(each)):
                read(name, each)
        return values

    return numbers(name, value, checked)


def checked_link(link: Any) -> Link:
    """Refuse anything but a Link, and say how to get one."""
    if not isinstance(link, Link):
        raise not_a_link(link)
    return link


def added_behaviour(problem: Problem) -> list[str]:
    """The attributes of ours that a user's subclass replaces. `to_dict` cannot tell of those."""
    classes = type(problem).__mro__
    ours = next(each for each in classes if each.__module__.startswith("harq_env."))
    names = {name for each in classes[: classes.index(ours)] for name in vars(each)}
    fields = getattr(ours, "__dataclass_fields__", ())
    return sorted(name for name in names & set(dir(ours)) - set(fields) if name[0] != "_")


def _builder(link: Link) -> Callable[..., Link]:
    """Makes a link of the same class. A subclass keeps its own fields, but not its defaults."""
    kept = {
        field.name: getattr(
            link if field.name not in Link.__dataclass_fields__ else Link, field.name
        )
        for field in dataclasses.fields(link)
        if field.init
    }
    return partial(dataclasses.replace, link, **kept)


def _warn_if_the_noise_stays(link: Link, fields: Mapping[str, Any]) -> None:
    """As on a link that was given its S, or was stored before links kept their budgets."""
    bandwidth = READERS["bandwidth"]("bandwidth", fields.get("bandwidth"))
    sets_snr = {*dict(link.budget), *fields} & {"pathloss", "pathloss_to_noise"}
    if link.bandwidth and bandwidth and bandwidth != link.bandwidth and not sets_snr:
        warnings.warn(
            f"This link does not know its path loss, so at bandwidth={fields['bandwidth']!r} its "
            "noise and its S stay as they are. Give pathloss or pathloss_to_noise too.",
            stacklevel=2,
        )


def _deadline_of(link: Link) -> Deadline:
    if link.deadline is None:
        raise ValueError("Actions choose lengths only under a deadline. Set one: deadline=64.")
    return Deadline(link.deadline, link.slot, link.feedback_delay, link.rounds)


def _plain(value: Any) -> Any:
    if isinstance(value, Code):
        return {name: _plain(entry) for name, entry in value.to_dict().items()}
    return list(value) if isinstance(value, tuple) else value


def _entries(link: Link, action: ArrayLike, entry: int) -> Floats:
    """The values given, or of a batch of whole actions under a deadline, this entry of each."""
    values = _clipped("action", action, -1, 1)
    if link.deadline is None or values.shape[-1:] != (2,):
        return values
    if values.ndim > 1:
        return values[..., entry]
    warnings.warn(
        f"Both numbers are converted as {('powers', 'lengths')[entry]}. If they are one action, "
        f"a power and a length, give action[{entry}].",
        stacklevel=3,
    )
    return values


def _clipped(name: str, value: ArrayLike, low: float, high: float) -> Floats:
    array = np.asarray(value, dtype=np.float64)
    if np.isnan(array).any():
        raise ValueError(f"The {name} is NaN. Give a number from {low:g} to {high:g}.")
    return np.clip(array, low, high)


def _like_input(result: Real) -> Real:
    """A float for one value, and an array for many."""
    return result if np.ndim(result) else float(result)
