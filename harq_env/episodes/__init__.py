"""What an agent sees and sends: feedback, actions, a batch of messages, and pictures of them."""

from harq_env.episodes.actions import (
    action_size,
    action_space,
    actions_for,
    many_actions,
    one_action,
)
from harq_env.episodes.feedback import (
    DEPTH_NATS,
    MAX_AMPLITUDE,
    RoundReport,
    feedback_of,
    level_edges,
)
from harq_env.episodes.flows import Flows, Played, message_flows, queue_flows, slot_flows
from harq_env.episodes.interfaces import EnvRules, Episode, Episodes, Rows, Spaces
from harq_env.episodes.labels import (
    FINDINGS,
    LABEL,
    label,
    labelled_findings,
    labelled_link,
    labelled_round_columns,
    labelled_sampling,
)
from harq_env.episodes.messages import DrawnLink, Message, Messages, MessagesInStep
from harq_env.episodes.observations import Layout, coming_round
from harq_env.episodes.queue import QueueRules
from harq_env.episodes.ranges import RangeRules
from harq_env.episodes.rendering import RENDER_MODES, Picture, Renderer, render_mode_name
from harq_env.episodes.rules import FIRST_INFO, Rules
from harq_env.episodes.scenarios import (
    ScenarioLayout,
    ScenarioRules,
    TabledEpisodes,
    as_array,
    nats_of,
)

__all__ = [
    "DEPTH_NATS",
    "FINDINGS",
    "FIRST_INFO",
    "LABEL",
    "MAX_AMPLITUDE",
    "RENDER_MODES",
    "DrawnLink",
    "EnvRules",
    "Episode",
    "Episodes",
    "Flows",
    "Layout",
    "Message",
    "Messages",
    "MessagesInStep",
    "Picture",
    "Played",
    "QueueRules",
    "RangeRules",
    "Renderer",
    "RoundReport",
    "Rows",
    "Rules",
    "ScenarioLayout",
    "ScenarioRules",
    "Spaces",
    "TabledEpisodes",
    "action_size",
    "action_space",
    "actions_for",
    "as_array",
    "coming_round",
    "feedback_of",
    "label",
    "labelled_findings",
    "labelled_link",
    "labelled_round_columns",
    "labelled_sampling",
    "level_edges",
    "many_actions",
    "message_flows",
    "nats_of",
    "one_action",
    "queue_flows",
    "render_mode_name",
    "slot_flows",
]
