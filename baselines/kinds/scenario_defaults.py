"""The built-in algorithms' tuned budgets and hyperparameters in a scenario."""

from typing import Any

GUIDED_STEPS = 3_000_000
# Without a table, the envs are a loop in Python, at about 30,000 steps a second.
GUIDED_STEPS_WITHOUT_A_TABLE = 1_000_000
DISCOUNT = 0.95  # an episode never terminates, so its returns need one
ROLLOUTS = 300  # that a budget is split into, where it is large enough
FEW_ROLLOUTS = 25  # with this many, the last one passes the budget by under 5%
ROLLOUT_SLOTS = 32
FEWEST_ENVS, MOST_ENVS = 8, 4096  # with fewer, a step is no quicker
MINIBATCHES, LEAST_BATCH = 32, 64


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
            **_with_batches(_rollout(steps, 16, 1024), 8),
            "n_epochs": 3,
            "clip_range": 0.2,
            "learning_rate": 3e-3,
        },
        "a2c": {
            **on_policy,
            **_rollout(steps, 8, 512),
            "learning_rate": 4e-3,
            "use_rms_prop": False,
        },
        "dqn": {
            **shared,
            "n_envs": min(max(steps // (ROLLOUTS * ROLLOUT_SLOTS), 2), 256),
            "learning_rate": 2e-3,
            "buffer_size": 200_000,
            "batch_size": 256,
            "learning_starts": 0,
            "tau": 1.0,
            "train_freq": 1,
            "gradient_steps": 1,
            "target_update_interval": min(max(steps // 150, 1), 20_000),
            "exploration_fraction": 0.5,
            "exploration_final_eps": 0.05,
        },
        "ppo_lagrangian": {**shared, **_for_the_lagrangian(steps, has_limit)},
    }
    return by_algorithm[algo]


def _for_the_lagrangian(steps: int, has_limit: bool) -> dict[str, Any]:
    shared = {
        **_with_batches(_rollout(steps, ROLLOUT_SLOTS, MOST_ENVS), MINIBATCHES),
        "n_epochs": 1,
        "clip_range": 0.2,
        "max_grad_norm": 0.5,
    }
    if not has_limit:
        horizon = {"gamma": 0.99, "gae_lambda": 0.7}  # long enough to save up a battery
        return {**shared, **horizon, "learning_rate": 3e-3, "ent_coef": 0.03, "barrier_coef": 0.0}
    return {
        **shared,
        # A rare loss at a high price is much noise, and a short horizon lets less of it in.
        "gamma": 0.9,
        "gae_lambda": 0.3,
        "learning_rate": 4e-3,
        "ent_coef": 0.0,
        "barrier_coef": 0.04,
        "price_rate": 0.2,
        "price_band": 2.0,  # the envs' prices lie within this factor of the band's middle
        "trial_share": 0.15,
        "confidence": 0.95,
    }


def _rollout(steps: int, slots: int, most_envs: int) -> dict[str, int]:
    """A small budget gets fewer envs, and a tiny one fewer slots: it must hold many rollouts."""
    envs = min(max(steps // (ROLLOUTS * slots), FEWEST_ENVS), most_envs)
    longest = steps // FEW_ROLLOUTS
    if envs > longest:
        return {"n_envs": min(2, steps), "n_steps": 1}
    return {"n_envs": envs, "n_steps": min(slots, longest // envs)}


def _with_batches(rollout: dict[str, int], count: int) -> dict[str, int]:
    size = rollout["n_envs"] * rollout["n_steps"]
    return {**rollout, "batch_size": max(size // count, min(LEAST_BATCH, size), 2)}
