"""What an agent sees and sends: feedback, actions, a batch of messages, policies and pictures."""

from harq_env.episodes.actions import action_space, actions_of, many_actions, one_action
from harq_env.episodes.converting import Converted
from harq_env.episodes.feedback import DEPTH_NATS, MAX_AMPLITUDE, Report, feedback_of, level_edges
from harq_env.episodes.messages import Messages, MessagesInStep, Rows
from harq_env.episodes.observations import Layout
from harq_env.episodes.policies import LayoutError, LinkPolicy, Policy, Predictor, answer_of
from harq_env.episodes.rendering import RENDER_MODES, History, Renderer, Shown, render_mode_name
from harq_env.episodes.rules import Drawn, Rules
from harq_env.episodes.schedule import Schedule, checked_powers
from harq_env.episodes.shifts import Shift, Shifted, ShiftKind, shifted
from harq_env.episodes.transmitter import Transmitter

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
    "action_space",
    "actions_of",
    "answer_of",
    "checked_powers",
    "feedback_of",
    "level_edges",
    "many_actions",
    "one_action",
    "render_mode_name",
    "shifted",
]
