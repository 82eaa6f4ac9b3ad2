"""What a policy sends in each round, as a table that figures and `harq solve` show."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np

from harq_env import Link
from harq_env.arrays import Floats
from harq_env.episodes import Layout, Policy, Transmitter
from harq_env.scoring import unrolled

FRACTIONS = np.linspace(0.02, 1, 50)  # of q still missing, at which policies are asked


class Profile(NamedTuple):
    """A policy's choices in M rounds, at K values of what it was told. NaN cannot occur.

    Attributes:
        axis: What `values` are: the share of q that is "missing", the "level" of the last NACK,
            or a single 1 if the policy knows nothing but the "round".
        values: K of them.
        powers: Of shape (M, K).
        lengths: The rounds' lengths, of that shape, where a policy chooses them.
        condition: What else was held fixed, in words.
    """

    axis: Literal["round", "missing", "level"]
    values: Floats
    powers: Floats
    lengths: Floats | None = None
    condition: str = ""

    def to_record(self) -> dict[str, Any]:
        tables = {name: _plain(getattr(self, name)) for name in ("values", "powers", "lengths")}
        return {**self._asdict(), **tables}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        values, powers = np.array(record["values"], float), np.array(record["powers"], float)
        if powers.shape[1:] != values.shape:
            raise ValueError("a policy's powers do not fit what it was told")
        lengths = None if record["lengths"] is None else np.array(record["lengths"], float)
        return cls(record["axis"], values, powers, lengths, record["condition"])


def profile_of(link: Link, policy: Policy) -> Profile:
    """Ask a policy what it sends."""
    ask = Transmitter(link, policy)
    if link.feedback == "ack":
        return Profile("round", np.ones(1), unrolled(ask)[0][:, None])
    layout, missing = Layout(link), FRACTIONS * link.message_nats
    actions = np.array([ask(layout.informed(m, missing))[:, 0] for m in range(link.rounds)])
    condition = "after a round at the mean gain" if link.feedback == "csi" else ""
    return Profile("missing", FRACTIONS, link.power(actions), None, condition)


def _plain(table: Floats | None) -> Any:
    """An array as nested lists, with None for NaN, which JSON lacks."""
    if table is None:
        return None
    cells = table.astype(object)
    cells[np.isnan(table)] = None
    return cells.tolist()
