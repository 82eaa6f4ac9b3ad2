"""The registered environments: each is the default link with a few fields changed."""

import copy
import sys
import warnings
from typing import Any

import gymnasium

from harq_env.inputs import MAX_ROUNDS, suggestion

ENTRY_POINT, ENDLESS_ENTRY_POINT = "harq_env.env:HarqEnv", "harq_env.env:EndlessEnv"
VECTOR_ENTRY_POINT = "harq_env.vector_env:HarqVectorEnv"
ENV_ARGUMENTS = ("outage_penalty", "sampling", "render_mode", "autoreset_mode")  # not the link's

EPISODE_SLOTS = 1000  # after which an episode without an end is truncated
QUEUED = {"pathloss_to_noise": 50.0, "feedback": "information", "latency": 8}

MESSAGES: dict[str, dict[str, Any]] = {
    "harq/AckNack-v0": {},
    "harq/SoftFeedback-v0": {"feedback": "information"},
    "harq/UltraReliable-v0": {"pathloss_to_noise": 100.0, "outage_target": 1e-7},
    "harq/LineOfSight-v0": {"pathloss_to_noise": 6.0, "rician_k": 5.0},
    "harq/SlowFading-v0": {"pathloss_to_noise": 40.0, "correlation": 0.8, "feedback": "csi"},
    "harq/Urllc-v0": {
        "max_power": "23 dBm",
        "pathloss": "110 dB",
        "bandwidth": "1.44 MHz",
        "message_bits": 256,
        "blocklengths": "4x288",
        "antennas": 2,
        "outage_target": 1e-5,
        "feedback": "information",
        "reference_power": "auto",
    },
    "harq/TwoBit-v0": {"feedback": "quantised", "reference_power": "auto"},
    "harq/Deadline-v0": {
        "feedback": "information",
        "blocklengths": (10, 10, 10, 8, 8, 8),
        "deadline": 64,
        "slot": 2,
        "feedback_delay": 2,
        "circuit_power": 0.05,
        "reference_power": "auto",
    },
    "harq/AnyLink-v0": {
        "feedback": "information",
        "ranges": {
            "pathloss_to_noise": (50.0, 500.0),
            "message_bits": (24.0, 48.0),
            "outage_target": (1e-6, 1e-3),
        },
    },
    "harq/Ldpc-v0": {
        "pathloss_to_noise": 50.0,
        "feedback": "information",
        "reference_power": "auto",
        # On Sionna 2.2.0: harq measure --env SoftFeedback --pathloss-to-noise 50 --out ldpc.zip
        "code": {
            "name": "5G LDPC 64-QAM",
            "message_bits": 40,
            "blocklengths": (10, 10, 10, 10, 10),
            "slopes": (9.901, 6.558, 5.15, 5.446, 10.89),
            "snr_gaps": (1.473, 0.8266, 0.646, 0.5376, 1.703),
            "thresholds": (26.41, 26.3, 26.41, 28.73, 30.79),
            "deviations": (3.663, 4.332, 4.617, 5.78, 6.693),
            "skew": 0.3065,
        },
    },
}
QUEUES: dict[str, dict[str, Any]] = {
    "harq/Queue-v0": {**QUEUED, "arrival_probability": 0.25, "outage_target": 1e-3},
    "harq/ReliableQueue-v0": {**QUEUED, "arrival_probability": 0.2},
}
SCENARIOS: dict[str, dict[str, Any]] = {
    f"harq/{name}-v0": {"scenario": name}
    for name in ("Freshness", "Harvest", "LinkAdaptation", "TwoUsers")
}
ENVIRONMENTS = MESSAGES | QUEUES  # those whose action is a power
OUR_IDS = ENVIRONMENTS | SCENARIOS


def short_name(env_id: str) -> str:
    """AckNack for harq/AckNack-v0."""
    return env_id.removeprefix("harq/").removesuffix("-v0")


def full_id(name: str) -> str:
    """The registered id for a name typed in any case, with or without "harq/" and "-v0"."""
    typed = short_name(str(name).strip().lower().removeprefix("harq_env:"))
    known = [*OUR_IDS, *filter(_is_ours, gymnasium.registry)]
    for env_id in known:
        if short_name(env_id).lower() == typed:
            return env_id
    raise ValueError(f"Unknown env {name!r}. {suggestion(typed, map(short_name, known))}")


def registered(name: str) -> tuple[Any, dict[str, Any]]:
    """The link that an id was registered with, by us or by a user, and the fields beside it."""
    env_id = full_id(name)
    if env_id in OUR_IDS:
        return OUR_IDS[env_id], {}
    if code := own_code_of(env_id):
        warnings.warn(
            f"Only the link that {env_id!r} was registered with is used here, and not {code}.",
            stacklevel=2,
        )
    arguments = gymnasium.spec(env_id).kwargs
    fields = {key: value for key, value in arguments.items() if key not in ENV_ARGUMENTS}
    return fields.pop("link", None), fields


def own_code_of(env_id: str) -> str:
    """The class, the wrappers and the step limit that a user registered an id with, in words."""
    if env_id in OUR_IDS:
        return ""
    spec = gymnasium.spec(env_id)
    kind = _entry_class(env_id)
    parts = [] if kind.__module__ == "harq_env.env" else [f"the class {kind.__name__}"]
    parts += [f"the wrapper {wrapper.name}" for wrapper in spec.additional_wrappers]
    if (spec.max_episode_steps or MAX_ROUNDS) < MAX_ROUNDS:  # it may cut a message short
        parts.append(f"max_episode_steps={spec.max_episode_steps}")
    return " and ".join(parts)


def register() -> None:
    """Add the environments to Gymnasium's registry."""
    # The fields go in as `link`, so that a caller's own link replaces them all at once.
    for env_id, fields in MESSAGES.items():
        _register(env_id, ENTRY_POINT, None, {"link": fields})
    for env_id, fields in QUEUES.items():
        _register(env_id, ENDLESS_ENTRY_POINT, EPISODE_SLOTS, {"link": fields})
    for env_id, arguments in SCENARIOS.items():  # there, a caller's link is the scenario's radio
        _register(env_id, ENDLESS_ENTRY_POINT, EPISODE_SLOTS, arguments)


def _register(env_id: str, entry_point: str, steps: int | None, arguments: dict[str, Any]) -> None:
    gymnasium.register(
        env_id,
        entry_point=entry_point,
        max_episode_steps=steps,
        vector_entry_point=VECTOR_ENTRY_POINT,
        kwargs=copy.deepcopy(arguments),
    )


def _is_ours(env_id: str) -> bool:
    """Whether the id makes a HarqEnv, whichever way its entry point is written."""
    bases = getattr(_entry_class(env_id), "__mro__", ())
    return ENTRY_POINT in (f"{base.__module__}:{base.__name__}" for base in bases)


def _entry_class(env_id: str) -> Any:
    """What makes the env, if its module is loaded. Other packages' envs are not imported."""
    entry = gymnasium.registry[env_id].entry_point
    if not isinstance(entry, str):
        return entry
    module, _, name = entry.partition(":")
    return vars(sys.modules[module]).get(name) if module in sys.modules else None
