"""Fading, the receiver, one round, and its rare-event form."""

from harq_env.physics.choices import fading_of, independent, marginal_of, receiver_of
from harq_env.physics.correlated import GaussMarkov
from harq_env.physics.decoders import Decoder
from harq_env.physics.gains import GainLaw
from harq_env.physics.measured import MeasuredCode
from harq_env.physics.receivers import ChaseCombining, IncrementalRedundancy, NoCombining
from harq_env.physics.round import Dynamics, Sampling, sampling_name
from harq_env.physics.state import Round, State, Transmission
from harq_env.physics.tilts import Tilts

__all__ = [
    "ChaseCombining",
    "Decoder",
    "Dynamics",
    "GainLaw",
    "GaussMarkov",
    "IncrementalRedundancy",
    "MeasuredCode",
    "NoCombining",
    "Round",
    "Sampling",
    "State",
    "Tilts",
    "Transmission",
    "fading_of",
    "independent",
    "marginal_of",
    "receiver_of",
    "sampling_name",
]
