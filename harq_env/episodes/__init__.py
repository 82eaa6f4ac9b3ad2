"""What an agent sees and sends: feedback, actions, a batch of messages, policies and pictures."""

from harq_env.episodes.messages import MAX_ENVS, Messages
from harq_env.episodes.policies import (
    LayoutError,
    LinkPolicy,
    Policy,
    Schedule,
    Transmitter,
    checked_powers,
)
from harq_env.episodes.rendering import RENDER_MODES, History, Renderer, render_mode_name
from harq_env.episodes.spaces import (
    DEPTH_NATS,
    MAX_AMPLITUDE,
    Layout,
    action_space,
    many_actions,
    one_action,
)

__all__ = [
    "DEPTH_NATS",
    "MAX_AMPLITUDE",
    "MAX_ENVS",
    "RENDER_MODES",
    "History",
    "Layout",
    "LayoutError",
    "LinkPolicy",
    "Messages",
    "Policy",
    "Renderer",
    "Schedule",
    "Transmitter",
    "action_space",
    "checked_powers",
    "many_actions",
    "one_action",
    "render_mode_name",
]
