"""Two users who share the slots of one frame."""

import dataclasses
from typing import Any

import numpy as np

from harq_env import Goal, Link, Scenario, Slot, best_of, round_of

State = tuple[int, tuple[bool, ...]]  # the slot in the frame, and whether each user's message waits


@dataclasses.dataclass(frozen=True)
class TwoUsers(Scenario):
    """Spend the least energy, where a near and a far user each have one message in every frame.

    An action is a user and a power. If that user has nothing left to send, the other gets the slot.

    Attributes:
        link: The near user's radio.
        far_pathloss_to_noise: The far user's S. The rest of its radio is the same.
        frame: The slots in which the two messages must be delivered.
        powers: Those that a round can have.
        loss_limit: The largest share of the messages that may be lost.
    """

    link: Link = Link(pathloss_to_noise=150)
    far_pathloss_to_noise: float = 40.0
    frame: int = 6
    powers: tuple[float, ...] = (0.125, 0.25, 0.5, 1)
    loss_limit: float = 1e-3
    processes = 2
    start = (0, (True, True))

    @property
    def goal(self) -> Goal:
        return Goal(minimise="energy", keep="lost/messages", at_most=self.loss_limit)

    @property
    def actions(self) -> list[tuple[int, float]]:
        return [(user, power) for user in (0, 1) for power in self.powers]

    def step(
        self, state: State, action: tuple[int, float], slot: Slot
    ) -> tuple[State, dict[str, float]]:
        phase, waiting, (user, power), lost = state[0], list(state[1]), action, False
        user = user if waiting[user] else 1 - user
        if waiting[user]:
            ratio = self.far_pathloss_to_noise if user else self.link.pathloss_to_noise
            sent = slot.processes[user].send(power, pathloss_to_noise=ratio)
            waiting[user], lost = not (sent.decoded or sent.lost), sent.lost
        if phase + 1 < self.frame:
            return (phase + 1, tuple(waiting)), {"lost": lost, "messages": 0}
        for process in slot.processes:
            process.drop()
        return self.start, {"lost": lost + sum(waiting), "messages": 2}

    def observe(self, state: State) -> list[float]:
        phase, waiting = state
        return [phase / max(self.frame - 1, 1), *waiting]

    def baselines(self) -> dict[str, Any]:
        def with_priority(first: int) -> Any:
            """The best power for each user and round, where this user always goes first."""

            def schedule(*levels: int) -> Any:
                def policy(seen: Any) -> Any:
                    user = np.where(seen[:, 1 + first] == 1, first, 1 - first)
                    rounds = np.where(user, round_of(self, seen, 1), round_of(self, seen, 0))
                    return user * len(self.powers) + np.reshape(levels, (2, -1))[user, rounds]

                return policy

            return best_of(
                self, schedule, *[np.argsort(self.powers).tolist()] * (2 * self.link.rounds)
            )

        tuned = [with_priority(0), with_priority(1)]
        return {"fixed_priority": best_of(self, lambda policy: policy, tuned)}
