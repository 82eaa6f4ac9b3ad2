"""A margin on a scenario's limit, from trials in the task's own envs and with no model.

The policy takes a price, and its excess falls as that rises. A trial plays one episode in each of
many envs, whose prices span a window. The envs are independent, so the scatter of their mean
excesses is an honest measure of the noise, however the slots of one env depend on each other.

While the fall across the window stands well clear of that noise, the window is halved around the
price at which the excess changes sign. So it closes in on a steep step, as where two actions tie,
and stays wide where losses are rare. If even its top seems to miss the limit, it moves up, at most
to half a band above the prices that were learned. At the end a line is fitted to all the episodes
in the window. The answer is the lowest price at which the line's upper confidence bound is at most
0. If the fall is still clear, the answer must also lie past the change of sign. If the last window
holds no such price, the earlier ones are asked for a higher one. All of this rests on the normal
law, and is no guarantee.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

if TYPE_CHECKING:
    from baselines import Task

MOST_TRIALS = 6
FEWEST_ENVS = 32  # in a trial, so that their scatter can be measured
FEWEST_SLOTS, MOST_SLOTS = 50, 1000  # in an episode. The envs are truncated at the second.
# The first tenth of an episode is not counted, as the limit is on the long run. The weights then
# rise, and fall at the end, over a tenth each, so that a cycle that is cut short leaves no bias.
RAMP = 0.1
# In standard errors. Half the window then still shows its slope, and in the fewest envs a sheer
# step, which no line fits, reaches it.
CLEAR_FALL = 7.0
CANDIDATES = 201  # prices across the window, of which the answer is one


def metrics_of(infos: dict[str, Any]) -> Any:
    """The metrics of the slot just played, in envs that are all truncated together."""
    return infos.get("final_info", infos)


def safe_log_price(
    task: "Task",
    act: Callable[[Any, Any], Any],
    band: tuple[float, float],
    confidence: float,
    largest_excess: float,
) -> float:
    """Spend the steps that are left to find the lowest ln(price) that keeps the limit.

    Args:
        task: Whose envs are played.
        act: Gives the actions for some observations, each with its own ln(price).
        band: The lowest and the highest ln(price) that it has learned.
        confidence: The level of the bound.
        largest_excess: In one slot. Trials that saw no such slot may just have missed one.

    Returns:
        The top of the highest window, if no price is shown to keep the limit.
    """
    steps, (low, high) = task.steps - task.steps_taken, band
    trials = min(max(steps // (FEWEST_ENVS * FEWEST_SLOTS), 1), MOST_TRIALS)
    count = max(FEWEST_ENVS, -(-steps // (trials * MOST_SLOTS)))
    slots = steps // (trials * count)
    if not slots:
        return high
    prices, excesses, highest = np.empty(0), np.empty(0), high + (high - low) / 2
    windows = []
    for _ in range(trials):
        windows.append((low, high))
        tried = low + (high - low) * (np.arange(count) + 0.5) / count
        prices = np.append(prices, tried)
        excesses = np.append(excesses, _mean_excesses(task, act, tried, slots))
        inside = _within(prices, low, high)
        line = Line(prices[inside], excesses[inside])
        if line(high) + line.error(np.array([high]))[0] > 0:
            move = min((high - low) / 2, highest - high)
            low, high = low + move, high + move
        elif line.falls_clearly:
            crossing, width = _crossing(prices[inside], excesses[inside]), (high - low) / 2
            low = float(np.clip(crossing - width / 2, band[0], highest - width))
            high = low + width
    rejected = -np.inf  # a narrower window has found no safe price up to here
    for low, high in reversed(windows):
        inside, candidates = _within(prices, low, high), np.linspace(low, high, CANDIDATES)
        one_slot = largest_excess / (len(inside) * slots)
        is_safe = _is_safe(prices[inside], excesses[inside], candidates, confidence, one_slot)
        is_safe &= candidates > rejected
        if is_safe.any():
            return float(candidates[is_safe.argmax()])
        rejected = max(rejected, high)
    return rejected


def _within(prices: Any, low: float, high: float) -> Any:
    """The episodes in a window, by rising price."""
    inside = np.flatnonzero((low <= prices) & (prices <= high))
    return inside[prices[inside].argsort()]


def _is_safe(
    prices: Any, excesses: Any, candidates: Any, confidence: float, one_slot: float
) -> Any:
    """Whether the episodes of a window show that each candidate keeps the limit.

    `one_slot` is what one slot of the largest excess would add to their mean.
    """
    line, deviations = Line(prices, excesses), stdtrit(len(prices) - 2, confidence)
    is_safe = line(candidates) + deviations * np.hypot(line.error(candidates), one_slot) <= 0
    if line.falls_clearly:  # the window is still wide, and may hold a bend that the line misses
        scatter = np.diff(excesses).std() / np.sqrt(2)
        margin = deviations * scatter / np.cbrt(len(prices))  # the error of a monotone fit
        is_safe &= candidates > _crossing(prices, excesses + margin)
    return is_safe


def _crossing(prices: Any, excesses: Any) -> float:
    """The last of these rising prices with an excess above 0: there its running sum peaks."""
    return float(prices[excesses.cumsum().argmax()])


class Line:
    """The least-squares line through some points, with White's standard errors.

    Those allow for a scatter that differs along the line, as that of a count of losses does.
    """

    def __init__(self, x: Any, y: Any) -> None:
        self.middle, self.level, centred = x.mean(), y.mean(), x - x.mean()
        self.weights = centred / (centred @ centred)  # of each y in the slope
        self.slope = self.weights @ y
        self.residuals = y - self(x)
        slope_error = np.linalg.norm(self.weights * self.residuals)
        self.falls_clearly = self.slope < -CLEAR_FALL * slope_error

    def __call__(self, x: Any) -> Any:
        return self.level + self.slope * (x - self.middle)

    def error(self, x: Any) -> Any:
        """The standard error of its value at each x."""
        weights = 1 / len(self.weights) + np.outer(x - self.middle, self.weights)
        return np.linalg.norm(weights * self.residuals, axis=1)


def _mean_excesses(
    task: "Task", act: Callable[[Any, Any], Any], log_prices: Any, slots: int
) -> Any:
    """The mean excess in one episode at each price."""
    envs, times = task.make_vec(len(log_prices), outage_penalty=0), (np.arange(slots) + 0.5) / slots
    weights = (np.minimum(times - RAMP, 1 - times) / RAMP).clip(0, 1)
    observations, means = envs.reset()[0], np.zeros(len(log_prices))
    for weight in weights / weights.sum():
        observations, *_, infos = envs.step(act(observations, log_prices))
        means += weight * task.problem.goal.excess(metrics_of(infos))
    return means
