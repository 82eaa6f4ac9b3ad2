"""The two ways to draw a round that is forced to fail, and which of them an env takes."""

from harq_env.physics.forcing.choosing import Forcing, forcing_of
from harq_env.physics.forcing.resampling import Resampling
from harq_env.physics.forcing.saddle import saddle_point
from harq_env.physics.forcing.tilts import MILD_NOISE_TILT, Tilts

__all__ = ["MILD_NOISE_TILT", "Forcing", "Resampling", "Tilts", "forcing_of", "saddle_point"]
