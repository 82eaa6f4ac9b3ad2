"""A scenario's episodes: its observation, an env that calls `step`, and envs that read a table."""

from harq_env.episodes.scenarios.layout import ScenarioLayout, as_array
from harq_env.episodes.scenarios.radio import nats_of
from harq_env.episodes.scenarios.rules import ScenarioRules
from harq_env.episodes.scenarios.tabled import TabledEpisodes

__all__ = ["ScenarioLayout", "ScenarioRules", "TabledEpisodes", "as_array", "nats_of"]
