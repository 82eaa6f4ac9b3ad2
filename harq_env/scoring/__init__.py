"""Exact and simulated scores, and probing a policy to see which of the two it may have."""

from harq_env.scoring.blocks import ratio_of
from harq_env.scoring.exact import Process, outage, refined_failures
from harq_env.scoring.hints import warn_if_sampling_misled
from harq_env.scoring.methods import Method, Scorer
from harq_env.scoring.moments import LEAST_EFFECTIVE, Z_95, Figure, Mean, Moments
from harq_env.scoring.probing import forced_rounds, random_states
from harq_env.scoring.queue_probing import forced_rounds_in_queues
from harq_env.scoring.queues import LEAST_SEEN_TARGET, default_messages, queue_estimate
from harq_env.scoring.simulation import (
    Estimate,
    FittedTilts,
    PlayedRound,
    Stream,
    default_link_episodes,
    fitted_tilts,
    forced_energy,
    generator,
    monte_carlo,
    rare_event,
)
from harq_env.scoring.table_checks import (
    leanings,
    table_ratios,
    warn_if_a_lone_message_is_off,
    warn_if_off_the_table,
)

__all__ = [
    "LEAST_EFFECTIVE",
    "LEAST_SEEN_TARGET",
    "Z_95",
    "Estimate",
    "Figure",
    "FittedTilts",
    "Mean",
    "Method",
    "Moments",
    "PlayedRound",
    "Process",
    "Scorer",
    "Stream",
    "default_link_episodes",
    "default_messages",
    "fitted_tilts",
    "forced_energy",
    "forced_rounds",
    "forced_rounds_in_queues",
    "generator",
    "leanings",
    "monte_carlo",
    "outage",
    "queue_estimate",
    "random_states",
    "rare_event",
    "ratio_of",
    "refined_failures",
    "table_ratios",
    "warn_if_a_lone_message_is_off",
    "warn_if_off_the_table",
    "warn_if_sampling_misled",
]
