"""One round of HARQ: the fade, what the receiver makes of it, and the rare-event form of both.

To follow the paper (arXiv 2409.09780), read `round`, `decoders` and `receivers`, in that order.
Its equations are cited by their LaTeX labels, and docs/paper.md lists its misprints. Each formula
is written once, for a lone message in plain numbers and for many in arrays.
"""

from harq_env.physics.choices import code_receiver, fading_of, independent, marginal_of, receiver_of
from harq_env.physics.decoders import Decoder
from harq_env.physics.fading import GainLaw, GaussMarkov
from harq_env.physics.forcing import Forcing, Tilts, forcing_of
from harq_env.physics.measured import MeasuredCode
from harq_env.physics.receivers import ChaseCombining, IncrementalRedundancy, NoCombining
from harq_env.physics.round import Dynamics, Sampling, sampling_name
from harq_env.physics.state import Round, State, Transmission
from harq_env.physics.tabled import MOST_WORTH, TabledCode, Undecoded, undecoded_by

__all__ = [
    "MOST_WORTH",
    "ChaseCombining",
    "Decoder",
    "Dynamics",
    "Forcing",
    "GainLaw",
    "GaussMarkov",
    "IncrementalRedundancy",
    "MeasuredCode",
    "NoCombining",
    "Round",
    "Sampling",
    "State",
    "TabledCode",
    "Tilts",
    "Transmission",
    "Undecoded",
    "code_receiver",
    "fading_of",
    "forcing_of",
    "independent",
    "marginal_of",
    "receiver_of",
    "sampling_name",
    "undecoded_by",
]
