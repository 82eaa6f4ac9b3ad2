"""The 5G NR LDPC code of TS 38.212, on Sionna's encoder, mapper, demapper and decoder.

Round m receives y = √γ_m·x + n, with symbols x and noise n of unit power, and knows γ_m.
Incremental redundancy sends the next redundancy version, and decodes from all the rounds' bits.
Chase combining resends the first, and adds the rounds by maximum ratio. A round fails if any bit
differs from the message's, so no error goes undetected.

The redundancy versions are 0, 2, 3, 1, 0, … Demapping is exact, and belief propagation has 20
iterations.
"""

import contextlib
import dataclasses
import importlib.util
import re
import warnings
from functools import lru_cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from harq_env import Link
from harq_env.inputs import Floats, Indices, choice

OLDEST_SIONNA = (2, 2)  # the release that the extra asks for
BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
REDUNDANCY_VERSIONS = (0, 2, 3, 1)  # the standard's order, repeated
ITERATIONS = 20  # of belief propagation
FEWEST_BITS, MOST_BITS = 12, 8448  # of one code block
LOWEST_RATE, HIGHEST_RATE = 1 / 5, 0.95
LOWEST_RATE_ON_GRAPH_1 = 1 / 3
# TS 38.212 picks the base graph by the payload without its CRC, which `message_bits` counts in.
# Graph 2 takes short payloads at any rate, and the others that it can hold up to a rate.
CRC_BITS = 16  # on payloads up to the longest of graph 2
SHORT_PAYLOAD, LONGEST_PAYLOAD_ON_GRAPH_2, HIGHEST_RATE_ON_GRAPH_2 = 292, 3824, 0.67
BITS_AT_A_TIME = 10_000  # of messages in one call of the decoder, which keeps its memory flat
LEAST_DEMAPPED_SNR = 1e-12  # the demapper divides by it


@dataclasses.dataclass(frozen=True)
class Ldpc:
    """A `decode` function: it sends random messages, and counts each one's failed rounds."""

    bits: int
    symbols: int
    modulation: str
    combining: str

    def __str__(self) -> str:
        name = self.modulation.upper().replace("QAM", "-QAM")
        return f"5G LDPC {name}"

    def __call__(self, snrs: Floats, rng: Generator) -> Indices:
        blocks = _blocks(self.bits, self.symbols, BITS_PER_SYMBOL[self.modulation])
        size = max(BITS_AT_A_TIME // self.bits, 1)
        parts = [
            snrs[start : start + size].clip(LEAST_DEMAPPED_SNR)
            for start in range(0, len(snrs), size)
        ]
        with threadpool_limits(1):  # whole batches run side by side, which gains more
            return np.concatenate([self._failures(blocks, part, rng) for part in parts])

    def settings(self) -> dict[str, Any]:
        """What a measurement records about it."""
        rate = self.bits / (self.symbols * BITS_PER_SYMBOL[self.modulation])
        graph = base_graph(self.bits, rate)
        # Files without this entry took the graph of a payload 16 bits longer. Where that is the
        # same graph, they can be gone on with.
        differs = graph != base_graph(self.bits + CRC_BITS, rate)
        return {
            **({"base_graph": graph} if differs else {}),
            "modulation": self.modulation,
            "redundancy_versions": list(REDUNDANCY_VERSIONS if self._incremental else (0,)),
            "demapping": "exact",
            "iterations": ITERATIONS,
        }

    @property
    def _incremental(self) -> bool:
        return self.combining == "incremental"

    def _failures(self, blocks: "SionnaBlocks", snrs: Floats, rng: Generator) -> Indices:
        import torch

        count, rounds = snrs.shape
        cycle = self.settings()["redundancy_versions"]
        versions = [cycle[round_ % len(cycle)] for round_ in range(rounds)]
        message = torch.from_numpy(rng.integers(0, 2, (count, self.bits)).astype(np.float32))
        sent = blocks.mapper(blocks.encoder(message, rv=versions)).numpy()
        equalised, noise_power = self._received(sent, snrs[..., None], rng)
        llrs = blocks.demapper(
            torch.from_numpy(equalised.astype(np.complex64)),
            torch.from_numpy(noise_power.astype(np.float32)),
        )
        failures = np.zeros(count, dtype=np.intp)
        waiting: Any = np.arange(count)
        for round_ in range(rounds):
            used = slice(0 if self._incremental else round_, round_ + 1)
            decoded = blocks.decoder(llrs[waiting, used], rv=versions[used])
            waiting = waiting[(decoded != message[waiting]).any(dim=1).numpy()]
            failures[waiting] += 1
            if not waiting.size:
                break
        return failures

    def _received(self, sent: Any, snrs: Floats, rng: Generator) -> tuple[Any, Floats]:
        """Each round's symbols over the known channel, and the power of their noise."""
        real, imaginary = rng.standard_normal((2, *sent.shape)) / np.sqrt(2)
        matched = snrs * sent + np.sqrt(snrs) * (real + 1j * imaginary)
        if self.combining == "chase":  # maximum-ratio combining with the rounds before
            matched, snrs = matched.cumsum(axis=1), snrs.cumsum(axis=1)
        return matched / snrs, 1 / snrs


class SionnaBlocks(NamedTuple):
    """Sionna's blocks."""

    encoder: Any
    mapper: Any
    demapper: Any
    decoder: Any


@lru_cache(maxsize=4)
def _blocks(bits: int, symbols: int, bits_per_symbol: int) -> SionnaBlocks:
    import torch

    # Sionna reseeds PyTorch's global generator as it loads, and warns of rates that it allows.
    with torch.random.fork_rng(devices=[]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Effective coderate")
        from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
        from sionna.phy.mapping import Demapper, Mapper

        coded_bits = symbols * bits_per_symbol
        graph = f"bg{base_graph(bits, bits / coded_bits)}"
        encoder = LDPC5GEncoder(bits, coded_bits, bits_per_symbol, bg=graph, device="cpu")
        return SionnaBlocks(
            encoder,
            Mapper("qam", bits_per_symbol, device="cpu"),
            Demapper("app", "qam", bits_per_symbol, device="cpu"),
            LDPC5GDecoder(encoder, harq_mode=True, num_iter=ITERATIONS, device="cpu"),
        )


def ldpc_for(link: Link, modulation: Any) -> Ldpc:
    """The code for a link's sizes. Sizes that it cannot carry are refused."""
    typed = str(modulation).lower().replace("-", "").replace(" ", "")
    name = choice("modulation", "qpsk" if typed == "4qam" else typed, tuple(BITS_PER_SYMBOL))
    bits, symbols = link.message_bits, link.blocklengths[0]
    if len(set(link.blocklengths)) > 1:
        raise ValueError(
            f"The 5G code needs rounds of one length, and blocklengths={link.blocklengths}. "
            "Make them equal, or give your own decode."
        )
    if bits != int(bits) or not FEWEST_BITS <= bits <= MOST_BITS:
        raise ValueError(
            f"The 5G code carries a whole number of bits from {FEWEST_BITS} to {MOST_BITS} in any "
            f"modulation, and message_bits={bits:g}. Change that, or give your own decode."
        )
    _check_rate(int(bits), symbols, name)
    return Ldpc(int(bits), symbols, name, link.combining)


def base_graph(bits: int, rate: float) -> int:
    """1 or 2, for one code block of this many bits with its CRC."""
    payload = bits - CRC_BITS
    if payload <= SHORT_PAYLOAD:
        return 2
    return 2 if payload <= LONGEST_PAYLOAD_ON_GRAPH_2 and rate <= HIGHEST_RATE_ON_GRAPH_2 else 1


def sionna_version() -> str:
    """The version of Sionna, or an error that says how to install it."""
    for distribution in ("sionna-no-rt", "sionna"):
        with contextlib.suppress(ImportError):
            version = metadata.version(distribution)
            release = tuple(map(int, re.findall(r"\d+", version)[:2]))
            if release >= OLDEST_SIONNA and importlib.util.find_spec("sionna"):
                return version
    raise ImportError(
        "Measuring the 5G code needs Sionna 2.2 or later. Install it with: "
        "pip install 'harq-env[ldpc]' (in a checkout, pip install -e '.[ldpc]')."
    )


def _check_rate(bits: int, symbols: int, modulation: str) -> None:
    lowest = LOWEST_RATE if base_graph(bits, LOWEST_RATE) == 2 else LOWEST_RATE_ON_GRAPH_1

    def carries(name: str) -> bool:
        return lowest <= bits / (symbols * BITS_PER_SYMBOL[name]) <= HIGHEST_RATE

    if carries(modulation):
        return
    rate = bits / (symbols * BITS_PER_SYMBOL[modulation])
    if fitting := [name for name in BITS_PER_SYMBOL if carries(name)]:
        remedy = f"These modulations fit: {', '.join(fitting)}."
    else:
        rounds = "longer" if rate > HIGHEST_RATE else "shorter"
        remedy = f"No modulation fits: use {rounds} rounds, or give your own decode."
    raise ValueError(
        f"{bits} bits in {symbols} symbols of {modulation} is a code rate of {rate:.3g}, and the "
        f"5G code carries {lowest:.3g} to {HIGHEST_RATE}. {remedy}"
    )
