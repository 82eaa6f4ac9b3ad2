"""Policies that learned behind Gymnasium's or Stable-Baselines3's wrappers."""

from harq_env.policies.wrappers.evidence import (
    REMEDY,
    check_saw_plain_observations,
    saw_plain_observations,
)
from harq_env.policies.wrappers.wrapped import Wrapped

__all__ = ["REMEDY", "Wrapped", "check_saw_plain_observations", "saw_plain_observations"]
