"""What an agent sees and sends: feedback, actions, a batch of messages, policies and pictures."""

from harq_env.episodes.actions import action_space, actions_of, many_actions, one_action
from harq_env.episodes.converting import Converted
from harq_env.episodes.feedback import DEPTH_NATS, MAX_AMPLITUDE, Report, feedback_of, level_edges
from harq_env.episodes.fitting import fitted, knows_its_link
from harq_env.episodes.labels import label
from harq_env.episodes.messages import Messages, MessagesInStep, Rows
from harq_env.episodes.observations import Layout
from harq_env.episodes.policies import LayoutError, LinkPolicy, Policy, Predictor
from harq_env.episodes.predictors import answer_of, predictor
from harq_env.episodes.rendering import RENDER_MODES, History, Renderer, Shown, render_mode_name
from harq_env.episodes.rules import Drawn, Rules
from harq_env.episodes.schedule import Schedule, checked_powers
from harq_env.episodes.seeding import seeded_globally
from harq_env.episodes.shifts import Shift, Shifted, ShiftKind, shifted
from harq_env.episodes.transmitter import Transmitter
from harq_env.episodes.wrapping import Wrapped, saw_plain_observations

__all__ = [
    "DEPTH_NATS",
    "MAX_AMPLITUDE",
    "RENDER_MODES",
    "Converted",
    "Drawn",
    "History",
    "Layout",
    "LayoutError",
    "LinkPolicy",
    "Messages",
    "MessagesInStep",
    "Policy",
    "Predictor",
    "Renderer",
    "Report",
    "Rows",
    "Rules",
    "Schedule",
    "Shift",
    "ShiftKind",
    "Shifted",
    "Shown",
    "Transmitter",
    "Wrapped",
    "action_space",
    "actions_of",
    "answer_of",
    "checked_powers",
    "feedback_of",
    "fitted",
    "knows_its_link",
    "label",
    "level_edges",
    "many_actions",
    "one_action",
    "predictor",
    "render_mode_name",
    "saw_plain_observations",
    "seeded_globally",
    "shifted",
]
