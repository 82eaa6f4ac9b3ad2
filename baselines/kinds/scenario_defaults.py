"""The built-in algorithms' tuned budgets and hyperparameters in a scenario."""

from typing import Any

GUIDED_STEPS = 3_000_000
DISCOUNT = 0.95  # an episode never terminates, so its returns need one
ROLLOUTS, ROLLOUT_SLOTS = 300, 32
FEWEST_ENVS, MOST_ENVS = 8, 4096


def scenario_defaults(algo: str, steps: int, has_limit: bool) -> dict[str, Any]:
    """An algorithm's hyperparameters for a budget of this many steps."""
    shared = {
        "net_arch": [64, 64],
        "activation": "relu",
        "gamma": DISCOUNT,
        "warm_up": 0.0,
        "log_features": True,
    }
    on_policy = {
        **shared,
        "gae_lambda": 0.8,
        "normalize_advantage": True,
        "ent_coef": 0.01,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
    }
    by_algorithm: dict[str, dict[str, Any]] = {
        "ppo": {
            **on_policy,
            "n_envs": 1024,
            "n_steps": 16,
            "batch_size": 2048,
            "n_epochs": 3,
            "clip_range": 0.2,
            "learning_rate": 3e-3,
        },
        "a2c": {
            **on_policy,
            "n_envs": 512,
            "n_steps": 8,
            "learning_rate": 4e-3,
            "use_rms_prop": False,
        },
        "dqn": {
            **shared,
            "n_envs": 256,
            "learning_rate": 2e-3,
            "buffer_size": 200_000,
            "batch_size": 256,
            "learning_starts": 0,
            "tau": 1.0,
            "train_freq": 1,
            "gradient_steps": 1,
            "target_update_interval": 20_000,
            "exploration_fraction": 0.5,
            "exploration_final_eps": 0.05,
        },
        "ppo_lagrangian": {**shared, **_for_the_lagrangian(steps, has_limit)},
    }
    return by_algorithm[algo]


def _for_the_lagrangian(steps: int, has_limit: bool) -> dict[str, Any]:
    envs = min(max(steps // (ROLLOUTS * ROLLOUT_SLOTS), FEWEST_ENVS), MOST_ENVS)
    for_a_limit = {"price_rate": 0.2, "price_band": 2.0, "trial_share": 0.15, "confidence": 0.98}
    return {
        "gamma": 0.99,
        "gae_lambda": 0.7,
        "n_envs": envs,
        "n_steps": ROLLOUT_SLOTS,
        "batch_size": min(max(envs * ROLLOUT_SLOTS // 8, 256), envs * ROLLOUT_SLOTS),
        "n_epochs": 2,
        "clip_range": 0.2,
        "learning_rate": 3e-3,
        "ent_coef": 0.03,
        "max_grad_norm": 0.5,
        **(for_a_limit if has_limit else {}),
    }
