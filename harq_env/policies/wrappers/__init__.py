"""Policies that learned behind Gymnasium's or Stable-Baselines3's wrappers.

A score steps no env, so the wrappers' work is moved to the policy's side. `chain` lists them,
`matching` finds for each the `stages` entry that does the same in its `trial_runs`, and `Wrapped`
runs those stages around the policy.
"""

from harq_env.policies.wrappers.last_observations import (
    REMEDY,
    check_saw_plain_observations,
    saw_plain_observations,
)
from harq_env.policies.wrappers.wrapped import Wrapped

__all__ = ["REMEDY", "Wrapped", "check_saw_plain_observations", "saw_plain_observations"]
