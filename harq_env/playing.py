"""Score a policy in an env as it is, with its subclass and its wrappers, from the infos alone.

Where episodes end, each env plays the same number of them. To stop at a total would leave out the
long episodes, which are the dear ones and the lost ones.

Endless episodes begin afresh whenever the env truncates them, so their means are not quite the long
run's. The score is that of all slots. Its intervals also span that of the slots after a warm-up.
"""

import math
import warnings
from typing import Any

import numpy as np

from harq_env.episodes import Flows, Played
from harq_env.inputs import Flags, Floats, Indices
from harq_env.kinds import Kind, kind_of
from harq_env.policies import (
    Actor,
    Playable,
    Policy,
    Schedule,
    check_acts_in,
    is_plain,
    seeded_globally,
)
from harq_env.problem import Problem
from harq_env.scoring import (
    LEAST_EFFECTIVE,
    Stream,
    generator,
    ratio_of,
    warn_if_a_lone_message_is_off,
)

DEFAULT_EPISODES = 100_000
CELLS, FEWEST_BLOCKS = 1024, 32  # into which the episodes of all envs, and of one, are divided
CHUNK = 256  # steps of all envs that are tallied at once.
FEWEST_STRETCHES = 16  # of endless episodes, over all envs
WARM_UP = 0.2  # of an endless episode's usual length
LONGEST_EPISODE = 10_000  # steps, after which a message is taken never to end
MOST_SLOTS_EACH = 100  # a run stops after this many slots for each message that was asked for
SAME_POWER = 1e-3  # the share by which a power may differ, as its action is rounded to float32
COUNT, FIRST_METRIC = 0, 1  # the rows of the totals. The rounds come last.

Figures = dict[str, tuple[float, float, float]]  # by name: a value, and the ends of its interval


def played_score(
    env: Any, policy: Policy, method: str, episodes: int | None, seed: int, deterministic: bool
) -> tuple[Figures, dict[str, Any]]:
    """The figures of a `Score`, and its other fields."""
    with seeded_globally(seed):
        playable = Playable(env, generator(seed, Stream.SCORE))
        kind = kind_of(playable.problem)
        used = _checked_method(method, playable)
        check_acts_in(policy, playable.env)
        if is_plain(playable.env) and isinstance(getattr(policy, "link", None), Problem):
            policy = kind.adapted(policy)
        actor = Actor(policy, playable.env, deterministic, generator(seed, Stream.SCORE, 1))
        run = Run(kind, playable, actor, policy.powers if isinstance(policy, Schedule) else None)
        play = run.play_slots if playable.most_steps else run.play_episodes
        figures = play(episodes or DEFAULT_EPISODES)
    playable.warn_of_open_messages()
    if run.sent_other_powers:
        warnings.warn(
            "The env sent powers that are not in this Schedule. In an env that is played as it is, "
            "a Schedule keeps its actions, and their powers depend on the env's link and wrappers. "
            "The score is for the powers that were sent.",
            stacklevel=2,
        )
    fields = {"link": playable.problem, "method": used, **run.other_fields()}
    if "mean_rounds" in fields:
        energy_per_round = figures["energy"][0] / fields["mean_rounds"]
        warn_if_a_lone_message_is_off(playable.problem.middle.base, energy_per_round)
    for name in run.shares:
        value, low, high = figures[name]
        figures[name] = min(value, 1.0), min(low, 1.0), min(high, 1.0)
    return figures, fields


def _checked_method(method: str, playable: Playable) -> str:
    if playable.most_steps and playable.sampling != "natural":
        raise ValueError(
            f"Under sampling={playable.sampling!r} the envs depend on each other, so no intervals "
            "can be computed. Make the env with sampling='natural', or give evaluate its problem."
        )
    used = "monte_carlo" if playable.sampling == "natural" else playable.sampling
    if method not in ("auto", used):
        raise ValueError(
            f"An env is played as it is, and this one needs method={used!r}. For "
            f"method={method!r}, give evaluate the env's problem: env.unwrapped.problem."
        )
    return used


def _by_episode(rows: Floats, ended: Flags) -> Floats:
    """Sum each row over the steps of each env's first episode, of its second, and so on."""
    steps, count = ended.shape
    places = ((ended.cumsum(axis=0) - ended) * count + np.arange(count)).ravel()
    sums = [np.bincount(places, row.ravel(), (steps + 1) * count) for row in rows]
    return np.array(sums, dtype=np.float64).reshape(len(rows), steps + 1, count)


class Run:
    """Plays an env, and keeps its totals by block of time, by row and by env.

    Attributes:
        sent_other_powers: Whether a round was neither silent nor at one of the given `powers`.
    """

    _flows: Flows  # of the last steps

    def __init__(self, kind: Kind, playable: Playable, actor: Actor, powers: Floats | None) -> None:
        self._powers, self.sent_other_powers = powers, False
        self._kind, self._playable, self._actor = kind, playable, actor
        self._ages = np.zeros(playable.count, dtype=np.intp)  # of the episodes, in steps
        self._observations, self._starts = playable.reset(), self._ages == 0
        self._weights: Floats = np.ones(playable.count)
        self._totals: Floats = np.zeros(0)
        self._delays: Floats = np.zeros(0)

    @property
    def shares(self) -> tuple[str, ...]:
        """The names of the metrics that cannot be above 1."""
        return self._flows.shares

    def play_episodes(self, episodes: int) -> Figures:
        """At least this many, where episodes end by themselves."""
        count = self._playable.count
        each = math.ceil(episodes / count)
        blocks = min(each, max(CELLS // count, FEWEST_BLOCKS))
        done, running = np.zeros(count, dtype=np.intp), np.zeros((1, count))
        largest, squares = np.zeros(1), np.zeros(1)
        while done.min() < each:
            rows, ended, ages = self._play(max(CHUNK // count, 1))
            if ages.max() >= LONGEST_EPISODE:
                raise ValueError(
                    f"An episode has not ended in {LONGEST_EPISODE:,} steps. Each is scored as one "
                    "message, so the env's wrappers must pass on terminated and truncated."
                )
            if not self._totals.size:
                self._totals = np.zeros((blocks, len(rows), count))
            sums, ends = _by_episode(rows, ended), ended.sum(axis=0)
            sums[:, 0] += running
            places, envs = (
                np.arange(len(ended))[:, None] < np.minimum(ends, each - done)
            ).nonzero()
            samples = sums[:, places, envs]
            cells: Any = (done[envs] + places) * blocks // each, slice(None), envs
            np.add.at(self._totals, cells, samples.T)
            largest = np.maximum(largest, np.abs(samples).max(axis=1, initial=0))
            squares = squares + (samples**2).sum(axis=1)
            done, running = done + ends, sums[:, ends, np.arange(count)]
        figures = self._figures(self._totals, largest)
        return figures if self._playable.sampling == "natural" else self._if_seen(figures, squares)

    def play_slots(self, wanted: int) -> Figures:
        """Whole stretches of an endless episode's usual length, until the count reaches this."""
        count, length = self._playable.count, self._playable.most_steps or 0
        chunk, largest, seen = max(CHUNK // count, 1), np.zeros(1), 0.0
        stretches: list[Floats] = []
        while len(stretches) * count < FEWEST_STRETCHES or (
            seen < wanted and len(stretches) * count * length < MOST_SLOTS_EACH * wanted
        ):
            sums: Any = 0.0
            for start in range(0, length, chunk):
                rows, _, ages = self._play(min(chunk, length - start))
                sums = sums + np.stack([rows, rows * (ages >= WARM_UP * length)]).sum(axis=2)
                largest = np.maximum(largest, np.abs(rows).max(axis=(1, 2)))
            stretches.append(sums)
            seen += float(sums[0, COUNT].sum())
        self._totals, late = np.stack(stretches, axis=1)
        if not seen:
            raise ValueError(f"No message ended in {len(stretches) * count * length:,} slots.")
        if seen < wanted:
            warnings.warn(
                f"Only {seen:,.0f} of {wanted:,} messages ended within the limit on slots.",
                stacklevel=2,
            )
        figures = self._figures(self._totals, largest)
        if late[:, COUNT].any():
            for name, (_, least, most) in self._figures(late, largest).items():
                value, low, high = figures[name]
                figures[name] = value, min(low, least), max(high, most)
        return figures

    def other_fields(self) -> dict[str, Any]:
        """Those of a `Score` that have no interval."""
        count, *_, rounds = self._totals.sum(axis=(0, 2)).tolist()
        fields: dict[str, Any] = {"episodes": round(count)}
        if self._flows.rounds is not None and self._playable.steps_are_rounds:
            fields["mean_rounds"] = rounds / count
        if self._flows.delays is not None:
            law = self._delays[1:] / (self._delays[1:].sum() or math.inf)
            fields["mean_delay"] = float(law @ np.arange(1, law.size + 1)) or None
            fields["delays"] = tuple(law.tolist())
        return fields

    def _play(self, steps: int) -> tuple[Floats, Flags, Indices]:
        """By step and env: what is added to each row, where episodes end, and how old they are."""
        outcomes, ages = [], []
        starts = [self._starts]
        for _ in range(steps):
            outcome = self._playable.step(self._actor(self._observations, starts[-1]))
            outcomes.append(outcome)
            ages.append(self._ages)
            starts.append(outcome.starts)
            self._observations, self._ages = (
                outcome.observations,
                (self._ages + 1) * ~outcome.starts,
            )
        terminated, truncated, played = (
            np.array([getattr(each, name) for each in outcomes])
            for name in ("terminated", "truncated", "played")
        )
        info = {key: np.array([each.info[key] for each in outcomes]) for key in outcome.info}
        if self._playable.sampling == "natural":
            info["weight"] = np.nan_to_num(info["weight"], nan=1.0)
        if self._powers is not None:
            sent = info["power"][played & (info["power"] > 0)]
            is_same = np.isclose(sent[:, None], self._powers, rtol=SAME_POWER).any(axis=1)
            self.sent_other_powers |= not is_same.all()
        weights = np.where(starts, 1.0, [self._weights, *info["weight"]])
        self._starts, self._weights = starts[-1], weights[-1]
        rows = self._rows(Played(info, terminated, truncated, weights[:-1]), played)
        return rows, terminated | truncated, np.array(ages)

    def _rows(self, steps: Played, played: Flags) -> Floats:
        self._flows = flows = self._kind.flows(steps)
        rounds = flows.units if flows.rounds is None else flows.rounds
        rows = np.where(played, [flows.units, *flows.metrics.values(), rounds], 0.0)
        if not np.isfinite(rows).all():
            missing = [
                key for key, each in steps.info.items() if not np.isfinite(each[played]).all()
            ]
            raise ValueError(
                f"The env's info lacks a number for {' and '.join(map(repr, missing))}. The score "
                "is read from there, so every step must return the info."
            )
        if flows.delays is not None:
            self._count_delays(flows.delays[played], flows.burst)
        return rows

    def _count_delays(self, delays: Floats, longest: int) -> None:
        counts = np.bincount(delays.astype(np.intp), minlength=max(longest + 1, self._delays.size))
        before, self._delays = self._delays, counts.astype(np.float64)
        self._delays[: before.size] += before

    def _figures(self, totals: Floats, largest: Floats) -> Figures:
        """`largest` is, by row, the most that one episode, or one endless episode's step, added."""
        rows = {name: row for row, name in enumerate(self._flows.metrics, FIRST_METRIC)}
        ratios = {name: (row, COUNT) for name, row in rows.items()}
        goal = self._kind.problem.goal
        if goal.keep and len(goal.limited) == 2:
            ratios[goal.keep] = rows[goal.limited[0]], rows[goal.limited[1]]
        events = np.where(largest > 0, largest, 1.0) * self._flows.burst
        return {
            name: ratio_of(totals[:, above], totals[:, below], float(events[above]))
            for name, (above, below) in ratios.items()
        }

    def _if_seen(self, figures: Figures, squares: Floats) -> Figures:
        """Weighted episodes give no interval where a few of them carry a mean."""
        sums = self._totals.sum(axis=(0, 2))
        for row, name in enumerate(self._flows.metrics, FIRST_METRIC):
            if sums[row] ** 2 < LEAST_EFFECTIVE * squares[row]:
                figures[name] = figures[name][0], 0.0, math.inf
                warnings.warn(
                    f"A few weighted episodes dominate the {name}, so it has no interval. Pass "
                    "more episodes=, or make the env with sampling='natural'.",
                    stacklevel=2,
                )
        return figures
