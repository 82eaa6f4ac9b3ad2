"""The one place where a link's fading and its receiver are picked."""

from functools import lru_cache

from harq_env.inputs import Code
from harq_env.link import Link
from harq_env.physics.decoders import DECODERS
from harq_env.physics.fading import (
    Fading,
    GainLaw,
    GaussMarkov,
    Jakes,
    Nakagami,
    Rayleigh,
    Rician,
    Tabulated,
)
from harq_env.physics.measured import MeasuredCode
from harq_env.physics.receivers import ChaseCombining, IncrementalRedundancy, NoCombining, Receiver
from harq_env.physics.tabled import TabledCode


def receiver_of(link: Link) -> Receiver:
    """The link's receiver."""
    if link.code is not None:
        return code_receiver(link.code, link.message_nats)
    decoder = DECODERS[link.decoder]
    if link.combining == "chase":
        return ChaseCombining(decoder, link.blocklengths[0])
    if link.combining == "none":
        return NoCombining(decoder)
    return IncrementalRedundancy(decoder)


def code_receiver(code: Code, message_nats: float) -> MeasuredCode:
    """The receiver of a measured code."""
    return TabledCode(code, message_nats) if code.table else MeasuredCode(code, message_nats)


def fading_of(link: Link, in_stream: bool = False) -> Fading:
    """The link's fading: over one message, or over a stream of them."""
    if link.doppler is not None and link.rounds > 1:
        return _jakes(link.rician_k, link.antennas, link.doppler, link.rounds)
    if link.correlation == 0 or (link.rounds == 1 and not in_stream):
        return marginal_of(link)
    return GaussMarkov(link.rician_k, link.antennas, link.correlation)


def marginal_of(link: Link) -> GainLaw:
    """The law of any one round's gain, taken alone."""
    return _marginal(link.rician_k, link.nakagami_m, link.gain_law, link.antennas)


def independent(link: Link) -> bool:
    """Whether the link's rounds fade independently."""
    return not fading_of(link).remembers


_jakes = lru_cache(maxsize=16)(Jakes)


@lru_cache(maxsize=16)
def _marginal(rician_k: float, nakagami_m: float, gain_law: str | None, antennas: int) -> GainLaw:
    if gain_law is not None:
        return Tabulated(gain_law, antennas)
    if nakagami_m != 1:
        return Nakagami(nakagami_m, antennas)
    if (rician_k, antennas) != (0, 1):
        return Rician(rician_k, antennas)
    return Rayleigh()
