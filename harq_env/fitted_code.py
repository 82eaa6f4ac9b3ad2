"""The numbers that stand for a measured channel code."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from harq_env.parsing import items, number

LARGEST = 1e12  # of any fitted number


@dataclasses.dataclass(frozen=True, kw_only=True)
class Code:
    """Curves fitted to a code's decodes, with an entry for each round.

    After round m the receiver holds I_m = Σ α_j·ln(1 + γ_j/β_j) nats. If it gets that far, round m
    fails with probability Φ((q_m − I_m)/σ_m).

    Attributes:
        name: What was measured, for reports.
        message_bits, blocklengths, combining: The link's fields that it was measured for.
        slopes: α.
        snr_gaps: β.
        thresholds: q_m, in nats.
        deviations: σ_m, in nats.
    """

    name: str
    message_bits: float
    blocklengths: tuple[int, ...]
    combining: str = "incremental"
    slopes: tuple[float, ...]
    snr_gaps: tuple[float, ...]
    thresholds: tuple[float, ...]
    deviations: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "blocklengths", tuple(items(self.blocklengths)))
        for name in ("slopes", "snr_gaps", "thresholds", "deviations"):
            low = -LARGEST if name == "thresholds" else 1 / LARGEST
            values = [number(f"code.{name}", x, low, LARGEST) for x in items(getattr(self, name))]
            if len(values) != len(self.blocklengths):
                raise ValueError(
                    f"code.{name} has {len(values)} entries. Give one for each of the code's "
                    f"{len(self.blocklengths)} rounds."
                )
            object.__setattr__(self, name, tuple(values))

    def __repr__(self) -> str:
        return f"Code({self.name!r})"


def read_code(name: str, value: Any) -> Code:
    """Read a Code, or the mapping that one was stored as."""
    if isinstance(value, Code):
        return value
    try:
        if isinstance(value, Mapping):
            return Code(**value)
    except TypeError:
        pass
    raise ValueError(
        f"{name}={value!r:.80} is not a fitted code. Give baselines.measure_code(link).code, or "
        "baselines.Measurement.load(path).code."
    )
