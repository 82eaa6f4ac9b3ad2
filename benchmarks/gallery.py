"""Each env's picture, spaces and baselines, for docs/envs.md.

Usage: python -m benchmarks.gallery

A picture is the env's own rendering of the first long message under its optimum.
"""

import contextlib
import warnings
from pathlib import Path

import gymnasium as gym
from matplotlib.image import imsave

import baselines
from harq_env import InfeasibleError, evaluate, round_of
from harq_env.registry import ENVIRONMENTS, short_name

PICTURES = Path(__file__).parents[1] / "docs" / "figures" / "envs"
SHOWN_ROUND, SHOWN_MESSAGES = 3, 2  # that a message must reach, and that must wait behind it
ALLOCATORS = (baselines.gp_bound, baselines.best_schedule, baselines.best_adaptive)


def picture(link, policy):
    env = gym.make("harq/AckNack-v0", link=link, outage_penalty=0, render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    while True:
        is_late = round_of(link, observation) + 1 >= SHOWN_ROUND
        observation, _, terminated, truncated, info = env.step(policy.predict(observation)[0])
        others_wait = link.queue_size and observation[-link.queue_size :].sum() >= SHOWN_MESSAGES
        if is_late and (terminated or (info.get("delay") and others_wait)):
            return env.render()
        if terminated or truncated:
            observation, _ = env.reset()


def cell(link, allocator) -> str:
    with contextlib.suppress(InfeasibleError):
        score = evaluate(link, allocator(link))
        return f"{score.energy:#.4g}" + ("" if score.meets_target else f", at {score.outage:.1e}")
    return "finds none"


def main() -> None:
    warnings.simplefilter("ignore")
    PICTURES.mkdir(exist_ok=True)
    print("| env | observation | action | price | the GP | best schedule | optimum |")
    for env_id in ENVIRONMENTS:
        env, name = gym.make(env_id).unwrapped, short_name(env_id)
        link = env.link.middle
        imsave(PICTURES / f"{name}.png", picture(link, baselines.best_adaptive(link)))
        sizes = [str(space.shape[0]) for space in (env.observation_space, env.action_space)]
        price = "" if env.outage_penalty is None else f"{env.outage_penalty:,.0f}"
        cells = [name, *sizes, price, *(cell(link, allocator) for allocator in ALLOCATORS)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
