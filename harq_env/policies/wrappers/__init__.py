"""Policies that learned behind Gymnasium's or Stable-Baselines3's wrappers.

A score steps no env, so the wrappers' work is moved to the policy's side. `inspection` goes through
an env's `chain` of layers, `matching` finds for each wrapper the `stages` entry that does the same
in its `trial_runs`, and `Wrapped` runs those stages around the policy. Where that cannot be
done, an `Actor` acts in a `Playable` copy of the env itself.
"""

from harq_env.policies.wrappers.actor import Actor, check_acts_in
from harq_env.policies.wrappers.chain import is_env, is_plain
from harq_env.policies.wrappers.findings import (
    add_findings_when_pickled,
    check_needs_no_env,
    pickled_served_env,
)
from harq_env.policies.wrappers.inspection import findings_of
from harq_env.policies.wrappers.last_observations import (
    REMEDY,
    check_saw_plain_observations,
    saw_plain_observations,
)
from harq_env.policies.wrappers.playable import Playable
from harq_env.policies.wrappers.wrapped import Wrapped

__all__ = [
    "REMEDY",
    "Actor",
    "Playable",
    "Wrapped",
    "add_findings_when_pickled",
    "check_acts_in",
    "check_needs_no_env",
    "check_saw_plain_observations",
    "findings_of",
    "is_env",
    "is_plain",
    "pickled_served_env",
    "saw_plain_observations",
]
