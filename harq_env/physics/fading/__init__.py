"""The laws of the gain g: drawn afresh each round, or with a memory of earlier rounds."""

from harq_env.physics.fading.base import Fading
from harq_env.physics.fading.gains import BELOW_ONE, TAIL_NATS, GainLaw, Nakagami, Rayleigh, Rician
from harq_env.physics.fading.gauss_markov import GaussMarkov
from harq_env.physics.fading.jakes import Jakes
from harq_env.physics.fading.splines import LARGE_BATCH
from harq_env.physics.fading.tabulated import Tabulated

__all__ = [
    "BELOW_ONE",
    "LARGE_BATCH",
    "TAIL_NATS",
    "Fading",
    "GainLaw",
    "GaussMarkov",
    "Jakes",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "Tabulated",
]
