"""A factory link as a scenario: periodic 32-byte messages, late feedback, and powers in 3 dB steps.

Usage: harq compare --env examples/factory.py:Factory
   or: python examples/factory.py
"""

import dataclasses

import baselines
from harq_env import Goal, Link, Scenario, evaluate

RADIO = Link.from_budget(
    max_power="23 dBm",
    pathloss="120 dB",
    bandwidth="5.76 MHz",
    noise_figure="5 dB",
    antennas=4,
    message_bits="32B",
    blocklengths="3x384",
)


@dataclasses.dataclass(frozen=True)
class Factory(Scenario):
    """A message comes at the start of each period, and is lost if the period ends first."""

    link: Link = RADIO
    period: int = 12  # slots
    round_trip: int = 4  # slots from one round of a message to the earliest next one
    loss_limit: float = 1e-5
    actions = tuple(range(0, 24, 3))  # dB under the cap
    start = (0, True, None)  # the slot in the period, a message waits, the round on its way

    @property
    def goal(self):
        return Goal(minimise="energy", keep="lost/messages", at_most=self.loss_limit)

    def step(self, state, backoff, slot):
        phase, waiting, on_its_way = state
        lost = False
        if waiting and phase % self.round_trip == 0:
            on_its_way = backoff
        # The round is played in the slot where its feedback is due, so no policy learns it sooner.
        is_last = phase + 1 == self.period
        if on_its_way is not None and (is_last or (phase + 1) % self.round_trip == 0):
            sent = slot.send(self.link.max_power * 10 ** (-on_its_way / 10))
            waiting, lost, on_its_way = not (sent.decoded or sent.lost), sent.lost, None
        if not is_last:
            return (phase + 1, waiting, on_its_way), {"lost": lost, "messages": 0}
        slot.drop()
        return self.start, {"lost": lost or waiting, "messages": 1}

    def observe(self, state):
        phase, waiting, on_its_way = state
        return [phase / self.period, waiting, (on_its_way or 0) / max(self.actions)]


if __name__ == "__main__":
    factory = Factory()
    for name, policy in {
        "Full power": lambda observations: [0] * len(observations),
        "Optimum": baselines.best_adaptive(factory),
    }.items():
        score = evaluate(factory, policy)
        nanojoules = 1e9 * score.joules * factory.period
        print(f"{name}: nJ per message {nanojoules:.1f}, share lost {score.kept:.2e}")
