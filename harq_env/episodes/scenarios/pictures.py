"""The picture of a scenario's episode: its last few slots."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from harq_env.goal import Goal
from harq_env.slots import Outcome, Send

SHOWN_SLOTS, TEXT_SLOTS = 30, 8
OUTCOME_STYLES = {
    Outcome.DECODED: ("decoded", "tab:green", "o"),
    Outcome.GOES_ON: ("failed", "tab:orange", "s"),
    Outcome.LOST: ("lost", "tab:red", "X"),
}


class SlotRecord(NamedTuple):
    """What a picture shows of one slot."""

    state: Any
    action: str
    send: Send | None
    outcome: int
    metrics: dict[str, float]


class SlotsPicture(NamedTuple):
    """The last slots, oldest first, and the state that they lead to."""

    name: str
    goal: Goal
    state: Any
    slots: Sequence[SlotRecord]

    def text(self) -> str:
        lines = [f"{self.name}: {self.goal}"]
        for state, action, send, outcome, metrics in list(self.slots)[-TEXT_SLOTS:]:
            sent = "nothing is sent"
            if send:
                ending = OUTCOME_STYLES[Outcome(outcome)][0]
                sent = f"round {send.round + 1} at the power {send.power:.3g}: {ending}"
            values = ", ".join(f"{name} {value:.4g}" for name, value in metrics.items())
            lines += [f"state {state!r}, action {action}", f"    {sent}; {values}"]
        return "\n".join([*lines, f"state {self.state!r}"]) + "\n"

    def draw(self, figure: Any) -> None:
        figure.subplots_adjust(left=0.12, right=0.82, bottom=0.16, top=0.87)
        figure.suptitle(f"{self.name}, in the state {self.state!r}"[:70], parse_math=False)
        top, bottom = figure.subplots(2, 1, sharex=True)
        slots = list(enumerate(self.slots, 1 - len(self.slots)))
        for outcome, (label, colour, marker) in OUTCOME_STYLES.items():
            sent = [
                (n, slot.send.power) for n, slot in slots if slot.send and slot.outcome == outcome
            ]
            top.plot(
                [n for n, _ in sent],
                [power for _, power in sent],
                marker,
                color=colour,
                label=label,
            )
        top.set(ylabel="power", ylim=(0, 1.15 * top.get_ylim()[1]))
        top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0)
        objective = self.goal.objective
        bottom.bar([n for n, _ in slots], [slot.metrics[objective] for _, slot in slots])
        bottom.set(xlabel="slot (0 is the last)", ylabel=objective, xlim=(-SHOWN_SLOTS, 1))
