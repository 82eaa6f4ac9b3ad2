"""Link adaptation: choosing a message's size from a channel report that is one slot old."""

import dataclasses
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from harq_env import Goal, Link, Scenario, Slot, best_of, markov_channel, round_of


@dataclasses.dataclass(frozen=True)
class LinkAdaptation(Scenario):
    """Deliver the most bits at full power, and lose few messages. A message keeps its size.

    Attributes:
        link: The radio. Its fade is the Markov chain below.
        sizes: The bits that a new message can have.
        levels: Of the fade, which are equally likely. The report is the last slot's level.
        fade_correlation: Between the fades of successive slots.
        loss_limit: The largest share of the messages that may be lost.
    """

    link: Link = Link(
        pathloss_to_noise=10, message_bits=100, blocklengths=(100,) * 3, feedback="information"
    )
    sizes: tuple[int, ...] = tuple(range(50, 501, 50))
    levels: int = 12
    fade_correlation: float = 0.9
    loss_limit: float = 1e-3

    @property
    def goal(self) -> Goal:
        return Goal(maximise="bits", keep="lost/messages", at_most=self.loss_limit)

    @property
    def actions(self) -> tuple[int, ...]:
        return self.sizes

    @property
    def start(self) -> int:
        return self.levels // 2

    @cached_property
    def channel(self) -> tuple[list[float], list[list[float]]]:
        gains, moves = markov_channel(self.levels, self.fade_correlation)
        return gains.tolist(), moves.tolist()

    def step(self, report: int, size: float, slot: Slot) -> tuple[int, dict[str, float]]:
        gains, moves = self.channel
        level, size = slot.draw(dict(enumerate(moves[report]))), slot.bits or size
        sent = slot.send(self.link.max_power, bits=size, gain=gains[level])
        ended = sent.decoded or sent.lost
        return level, {"bits": size * sent.decoded, "lost": sent.lost, "messages": ended}

    def observe(self, report: int) -> list[float]:
        return [report / max(self.levels - 1, 1)]

    def baselines(self) -> dict[str, Any]:
        return {
            "greedy_rate": best_of(self, self.greedy, np.arange(0, 12, 0.5).tolist()),
            "olla": best_of(
                self, partial(Olla, self), [0.3, 0.2, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01], [0.1, 0.5]
            ),
        }

    def reports(self, observations: Any) -> Any:
        return np.rint(observations[:, 0] * (self.levels - 1)).astype(int)

    def snrs(self, backoff_db: Any) -> Any:
        """Each level's SNR, this many dB lower."""
        mean_snr = self.link.pathloss_to_noise * self.link.max_power
        return mean_snr * np.array(self.channel[0]) * 10 ** (-backoff_db / 10)

    def greedy(self, backoff_db: float) -> Any:
        """The size with the most expected bits in this one round, by the normal approximation."""
        snrs, length, sizes = (
            self.snrs(backoff_db)[:, None],
            self.link.blocklengths[0],
            np.array(self.sizes),
        )
        margins = (length * np.log1p(snrs) - sizes * np.log(2)) / np.sqrt(
            2 * length * snrs / (1 + snrs)
        )
        best = (self.channel[1] @ ndtr(margins) * sizes).argmax(axis=1)
        return lambda observations: best[self.reports(observations)]


@dataclasses.dataclass
class Olla:
    """Outer-loop link adaptation: the largest size that the reported SNR, less a backoff, carries.

    The backoff rises by `step_db` when a first round fails, and falls by so much less when one
    decodes that the share `bler` of them fail.
    """

    scenario: LinkAdaptation
    bler: float
    step_db: float
    widest_db = 20

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        own, rounds = self.scenario, round_of(self.scenario, observation)
        backoff, was_first = (np.zeros(len(rounds)), False) if state is None else state
        steps = np.where(rounds > 0, self.step_db, -self.step_db * self.bler / (1 - self.bler))
        backoff = np.clip(backoff + steps * was_first, -self.widest_db, self.widest_db)
        snrs = own.snrs(0)[own.reports(observation)] * 10 ** (-backoff / 10)
        fits = np.array(own.sizes) <= own.link.blocklengths[0] * np.log2(1 + snrs)[:, None]
        return np.where(fits, own.sizes, -np.array(own.sizes)).argmax(axis=1), (
            backoff,
            rounds == 0,
        )
