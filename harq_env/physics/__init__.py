"""Fading, the receiver, one round, and its rare-event form."""

from harq_env.physics.decoders import Decoder, decoder_of
from harq_env.physics.fading import independent, marginal_of
from harq_env.physics.round import Dynamics, Round, sampling_name
from harq_env.physics.tilts import Tilts

__all__ = [
    "Decoder",
    "Dynamics",
    "Round",
    "Tilts",
    "decoder_of",
    "independent",
    "marginal_of",
    "sampling_name",
]
