"""How a queue is simulated: naturally where that sees enough losses, and else by splitting."""

from typing import cast

from harq_env.policies import PolicyRunner, UncopiableMemoryError
from harq_env.scoring.methods import Method
from harq_env.scoring.queues import FEWEST_DEFAULT, default_messages, natural_estimate
from harq_env.scoring.simulation import Estimate, Stream, generator
from harq_env.scoring.splitting import split_estimate
from harq_env.traffic import Traffic

ENOUGH_LOSSES = 1500  # they give about ±7%, as they come in bursts
PILOT_SHARE = 10  # a pilot run on this fraction of the messages finds out
LIGHT_LOAD = 0.05  # below this arrival probability, natural queues may do little but wait
WIDE = 5  # an interval is wide if its ends differ by this factor


def queue_score(
    runner: PolicyRunner, method: str, messages: int, seed: int, stream: Stream = Stream.SCORE
) -> tuple[Estimate, Method]:
    """A score by "splitting", "monte_carlo" or "auto", and the method that gave it."""
    if method == "auto" and _loses_often(runner, messages, seed, stream):
        method = "monte_carlo"
    rng, warns = generator(seed, stream), stream == Stream.SCORE
    if method == "monte_carlo":
        return natural_estimate(runner, messages, rng, warns), "monte_carlo"
    return split_estimate(runner, messages, rng, warns), "splitting"


def searched_estimate(runner: PolicyRunner, messages: int, stream: Stream) -> Estimate:
    """For a search. A run of full length is made as a score would be, and so has its precision."""
    traffic = cast(Traffic, runner.link)
    is_short = messages < FEWEST_DEFAULT
    try:
        estimate, _ = queue_score(runner, "splitting" if is_short else "auto", messages, 0, stream)
    except UncopiableMemoryError:
        messages = max(messages, FEWEST_DEFAULT // 10) * default_messages(traffic) // FEWEST_DEFAULT
        return queue_score(runner, "monte_carlo", messages, 0, stream)[0]
    low, high = estimate.outage_interval
    if is_short and low < traffic.outage_target < high and high > WIDE * low:
        return searched_estimate(runner, min(10 * messages, FEWEST_DEFAULT), stream)
    return estimate


def _loses_often(runner: PolicyRunner, messages: int, seed: int, stream: Stream) -> bool:
    if messages < ENOUGH_LOSSES or cast(Traffic, runner.link).arrival_probability < LIGHT_LOAD:
        return False
    pilot = natural_estimate(runner, messages // PILOT_SHARE, generator(seed, stream, 1), False)
    return pilot.outage * messages >= ENOUGH_LOSSES
