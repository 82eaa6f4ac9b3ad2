"""The built-in algorithms' tuned hyperparameters on a link. Other kinds change some of them."""

from typing import Any

from harq_env import Link
from harq_env.episodes import feedback_of
from harq_env.link import timing_of

ON_POLICY = ("ppo", "a2c")
MOST_ENVS = 65_536
# The steps that each was tuned at, for five rounds, and the factor on those for a rich policy
TUNED_STEPS = {"a2c": (600_000, 6), "sac": (400_000, 3), "td3": (400_000, 3)}
LAGRANGIAN_ROLLOUTS = 200  # in its budget, whatever that is
# In one pass over each rollout, A2C's critic learns too little of a rich state to lean on.
# Whole returns are noisier, so they take larger rollouts and wider exploration.
A2C_FOR_A_RICH_POLICY = {
    "activation": "tanh",
    "gae_lambda": 1.0,
    "n_envs": 512,
    "learning_rate": 4e-3,
    "log_std_final": -2.3,
}


def power_defaults(link: Link, algo: str, sampling: str, steps: int) -> dict[str, Any]:
    """An algorithm's hyperparameters for a link. Rollouts hold whole episodes."""
    shared = {"net_arch": [64, 64], "activation": "relu", "gamma": 1.0, "warm_up": 0.0}
    shared |= {"headroom": True, "equal_start": True, "log_features": True}
    if algo == "ppo_lagrangian":
        return shared | _for_the_lagrangian(link, sampling, steps)
    on_policy = {
        **shared,
        "weighted_buffer": sampling == "rare_event",
        "log_std_init": -1.6,
        "log_std_final": -3.0,
        "gae_lambda": _gae_lambda(link),
        "normalize_advantage": False,  # the buffer does that, round by round
        "ent_coef": 0.0,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
    }
    off_policy = {
        **shared,
        # A tanh never quite reaches the cap, so these are better off with the cap close by.
        "headroom": False,
        "equal_start": False,
        "weighted_buffer": True,
        "n_envs": 128,
        "learning_rate": 2e-3,
        "warm_up": 0.3,
        # An actor as quick as its critic chases the critic's errors.
        "actor_rate": 0.2,
        "buffer_size": 50_000,
        "batch_size": 256,
        "learning_starts": 0,
        # An actor that early errors drive into the tanh's flat end has no other way back.
        "weight_decay": 1e-5,
        "tau": 0.02,
        "train_freq": 1,
        "gradient_steps": 1,
    }
    per_algorithm: dict[str, dict[str, Any]] = {
        "ppo": {
            **on_policy,
            "n_envs": 256,
            "learning_rate": 3e-3,
            "n_steps": _whole_episodes(link.rounds, 10),
            "batch_size": 512,
            "n_epochs": 3,
            "clip_range": 0.2,
        },
        "a2c": {
            **on_policy,
            "n_envs": 128,
            "learning_rate": 2e-3,
            # At full rate the first updates can overshoot the cap, where no gradient leads back.
            "warm_up": 0.2,
            "n_steps": _whole_episodes(link.rounds, 5),
            "use_rms_prop": False,
        },
        "sac": {**off_policy, "action_noise": 0.2, "ent_coef": 0.001},
        "td3": {**off_policy, "action_noise": 0.15, "target_policy_noise": 0.02, "policy_delay": 2},
    }
    return per_algorithm[algo]


def _for_the_lagrangian(link: Link, sampling: str, steps: int) -> dict[str, Any]:
    """A larger budget buys larger rollouts, and not more gradient steps."""
    n_steps = _whole_episodes(link.rounds, 10)
    settings = {
        "n_envs": min(max(steps // (LAGRANGIAN_ROLLOUTS * n_steps), 2), MOST_ENVS),
        "n_steps": n_steps,
        "learning_rate": 3e-3,
        "warm_up": 0.05,
        "batch_size": 512,
        "gradient_steps": 15,
        "clip_range": 0.2,
        "max_grad_norm": 2.0,
        "gae_lambda": _gae_lambda(link),
        "log_std_init": -1.6,
        "log_std_final": -3.0,
        "balance": 1.0,
        "price_rate": 0.1,
        "trial_share": 0.2,
        "confidence": 0.99,
    }
    natural = {"log_std_final": -2.3, "trial_share": 0.35, "confidence": 0.95, "balance": 0.75}
    return settings | natural if sampling == "natural" else settings


def for_natural_sampling(rounds: int, algo: str) -> dict[str, Any]:
    """Outages are rare there, so a rollout must be large to hold one, and the policy noisy."""
    shared = {
        "n_envs": 512,
        "activation": "tanh",
        "log_std_init": -1.5,
        "log_std_final": None,
        "gae_lambda": 1.0,
    }
    ppo = {
        "learning_rate": 1.5e-3,
        "n_steps": _whole_episodes(rounds, 20),
        "batch_size": 1024,
        "n_epochs": 5,
        "normalize_advantage": True,
    }
    return shared | ppo if algo == "ppo" else shared


def _gae_lambda(link: Link) -> float:
    """The critic can stand in for the rest of an episode only if it sees the whole state."""
    feedback = feedback_of(link)
    # Under Jakes' model the last gain is only a part of the fade's state.
    hides_the_fade = link.doppler is not None or (link.correlation and not feedback.tells_gain)
    if feedback.levels is not None or hides_the_fade:
        return 1.0
    # The time left changes the cost to come in steps, which a critic learns less well.
    return 0.7 if timing_of(link).chooses_lengths else 0.3


def _whole_episodes(rounds: int, steps: int) -> int:
    """About this many steps."""
    return rounds * max(round(steps / rounds), 1)
