"""A real channel code: decode it once, fit curves to it, and score policies on its decodes."""

from baselines.codes.measurement import Measurement
from baselines.codes.measuring import measure_code

__all__ = ["Measurement", "measure_code"]
