"""What each of a scenario's rounds does to a message, on the link's own lattices.

Each size of message has its lattice. A round at another S is one at another power, so a lattice is
built for the largest S, and serves them all.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from harq_env.inputs import MAX_SNR, UNIT_RANGE, Floats
from harq_env.lattice import Lattice, finest_level, lattice_of
from harq_env.link import Link
from harq_env.physics import IncrementalRedundancy, NoCombining, receiver_of
from harq_env.slots import Send

# A lattice's probabilities sum to 1 only within this. A smaller chance of decoding is none.
LEAST_DECODING = 1e-11


class Lattices:
    """The lattices at one level. Level 0 has about 32 cells, and each further one twice as many.

    Attributes:
        spacing: The width of a cell as a share of its message, in the geometric mean over sizes.
    """

    def __init__(self, link: Link, sends: Sequence[Send], level: int) -> None:
        ratios = [send.pathloss_to_noise * max(send.gain or 1, 1) for send in sends]
        largest = min(max(ratios, default=1.0), MAX_SNR / link.max_power, UNIT_RANGE)
        self._ratio, self._length = largest * (1 - 1e-12), link.blocklengths[0]
        self.links = {
            bits: dataclasses.replace(
                link, message_bits=bits, pathloss_to_noise=self._ratio, budget=()
            )
            for bits in sorted({send.bits for send in sends} or {link.message_bits})
        }
        self.by_size: dict[float, Lattice] = {
            bits: lattice_of(each, level - _lag(link)) for bits, each in self.links.items()
        }
        shares = [
            self.by_size[bits].spacing / each.message_nats for bits, each in self.links.items()
        ]
        self.spacing = float(np.exp(np.log(shares).mean()))

    def failing(self, send: Send) -> Floats:
        """By cell, the probability that the round fails."""
        lattice = self.by_size[send.bits]
        if is_silent(send):
            return np.ones(lattice.size)
        return rounded_to_one(
            lattice.backward(send.round, np.ones(lattice.size), self._kernel(send))
        )

    def landing(self, send: Send) -> Floats:
        """By cell and next cell, the chance that the round fails and leaves a message there."""
        lattice = self.by_size[send.bits]
        if is_silent(send):
            return np.eye(lattice.size)
        kernel = self._kernel(send)
        return np.array(
            [lattice.forward(send.round, mass, kernel) for mass in np.eye(lattice.size)]
        )

    def plain(self, send: Send) -> Send:
        """The round without what its lattice does not depend on."""
        return send._replace(process=0, round=send.round * self.by_size[send.bits].rounds_differ)

    def _kernel(self, send: Send) -> Floats:
        lattice, mean_snr = self.by_size[send.bits], send.pathloss_to_noise * send.power
        if send.gain is not None:
            return lattice.kernel_at(send.round, self._length, mean_snr * send.gain)
        kernel: Floats = lattice.kernels(
            send.round, self._length, np.array([mean_snr / self._ratio])
        )[0]
        return kernel


def is_silent(send: Send) -> bool:
    """Whether the round leaves its message exactly as it was."""
    return send.power == 0 or send.gain == 0


def rounded_to_one(failing: Floats) -> Floats:
    return np.where(failing > 1 - LEAST_DECODING, 1.0, failing.clip(min=0))


def finest_of(link: Link) -> int:
    """The finest level that the link's lattices have."""
    return finest_level(link) + _lag(link)


def _lag(link: Link) -> int:
    """The level here of the lattice's own level 0, which has 128 cells, or else 64."""
    return 2 if isinstance(receiver_of(link), IncrementalRedundancy | NoCombining) else 1
