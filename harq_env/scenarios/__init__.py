"""The scenarios that are registered as envs. Each uses public names only, so you can copy it."""

from harq_env.scenarios.freshness import Freshness
from harq_env.scenarios.harvest import Harvest
from harq_env.scenarios.link_adaptation import LinkAdaptation
from harq_env.scenarios.two_users import TwoUsers

__all__ = ["Freshness", "Harvest", "LinkAdaptation", "TwoUsers"]
