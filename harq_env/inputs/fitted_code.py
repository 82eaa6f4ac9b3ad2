"""The numbers that stand for a measured channel code."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from harq_env.inputs.arrays import Floats, Real
from harq_env.inputs.parsing import choice, items, number, whole
from harq_env.inputs.waterfall import Waterfall, read_waterfall

LARGEST = 10**12  # of any fitted number
LARGEST_SKEW = 1.5  # one tail is then twenty times as long as the other
LONGEST_NAME = 60
COMBININGS = ("incremental", "chase")
CURVES = ("slopes", "snr_gaps", "thresholds", "deviations")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Code:
    """Curves fitted to a code's decodes, with an entry for each round.

    After round m the receiver holds I_m = Σ α_j·ln(1 + γ_j/β_j) nats, or α·ln(1 + Σ γ_j/β) under
    chase combining. Round m has the curve F_m(I) = Φ(sinh(arsinh((q_m − I)/σ_m) + κ)), and a
    message that gets to it fails with probability F_m(I_m)/F_m(I_(m−1)). So a silent round never
    decodes. A NACK reports 1 − I_m/q.

    Attributes:
        name: What was measured, for reports.
        message_bits, blocklengths, combining: The link's fields that it was measured for.
        slopes: α.
        snr_gaps: β.
        thresholds: q_m, in nats.
        deviations: σ_m, in nats.
        skew: κ. At 0 the curves are normal, and above it their tail of failures is longer.
        floor: An error floor: a share of the messages that no SNR delivers. They are taken to be
            sent and acknowledged as the curves say, and are lost all the same.
        table: The curves of a BLER table: one under chase combining, or one for each round. They
            take the place of that formula for F_m, and q_m and σ_m then only sum them up. The
            divisor is then F_(m−1)(I_(m−1)).
    """

    name: str
    message_bits: float
    blocklengths: tuple[int, ...]
    combining: str = "incremental"
    slopes: tuple[float, ...]
    snr_gaps: tuple[float, ...]
    thresholds: tuple[float, ...]
    deviations: tuple[float, ...]
    skew: float = 0.0
    floor: float = 0.0
    table: tuple[Waterfall, ...] = ()

    def __post_init__(self) -> None:
        lengths = [whole("code.blocklengths", x, 1, LARGEST) for x in items(self.blocklengths)]
        read: dict[str, Any] = {
            "name": "".join(filter(str.isprintable, str(self.name)))[:LONGEST_NAME],
            "message_bits": number("code.message_bits", self.message_bits, 0, LARGEST),
            "blocklengths": tuple(lengths),
            "combining": choice("code.combining", self.combining, COMBININGS),
            "skew": number("code.skew", self.skew, -LARGEST_SKEW, LARGEST_SKEW),
            "floor": number("code.floor", self.floor, 0, 1),
            "table": tuple(map(read_waterfall, self.table)),
        }
        needed = 1 if read["combining"] == "chase" else len(lengths)
        if len(read["table"]) not in (0, needed):
            raise ValueError(f"code.table has {len(read['table'])} curves. Give it {needed}.")
        for name in CURVES:
            given = items(getattr(self, name))
            values = tuple(number(f"code.{name}", x, 1 / LARGEST, LARGEST) for x in given)
            if len(values) != len(lengths):
                raise ValueError(
                    f"code.{name} has {len(values)} entries. Give one for each of the code's "
                    f"{len(lengths)} rounds."
                )
            read[name] = values
        for name, value in read.items():
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """Its fields. No floor and no table are left out, so that stored fingerprints hold."""
        fields = {**vars(self), "table": [curve.to_dict() for curve in self.table]}
        return {name: x for name, x in fields.items() if x or name not in ("floor", "table")}

    def __repr__(self) -> str:
        return f"Code({self.name!r})"


def skewed(margins: Real, skew: float) -> Floats:
    """sinh(arsinh(margin) + κ), which −κ undoes."""
    result: Floats = margins * math.cosh(skew) + np.hypot(1, margins) * math.sinh(skew)
    return result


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
        f"{name}={value!r:.80} is not a fitted code. Give baselines.Measurement.load(path).code, "
        "or baselines.measure_code(link).code, which also takes a BLER table as table=."
    )
