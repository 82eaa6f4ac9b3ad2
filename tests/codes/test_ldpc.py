"""The 5G code, on Sionna."""

import dataclasses
import importlib.util
import os
import sys

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.codes import ldpc
from baselines.codes.mixture import Mixture
from harq_env import Link, evaluate
from tests.codes.decoders import failure_chances

needs_sionna = pytest.mark.skipif(
    not (importlib.util.find_spec("sionna") or os.environ.get("CI")),
    reason="pip install -e '.[ldpc]'",
)


@pytest.mark.parametrize(
    ("fields", "modulation", "cause"),
    [
        ({}, "QPSK", "rate of 2, .* fit: 64qam, 256qam"),
        ({"blocklengths": "4x288", "message_bits": 256}, "64-QAM", "fit: qpsk, 16qam"),
        ({"message_bits": 100}, "256qam", "No modulation fits: use longer"),
        ({"blocklengths": "2x500"}, "qpsk", "No modulation fits: use shorter"),
        ({"blocklengths": "2x4000", "message_bits": 4000}, "16qam", "0.333 to 0.95.* fit: qpsk"),
        ({"blocklengths": (10, 8)}, "64qam", "rounds of one length"),
        ({"message_bits": 40.5}, "64qam", "whole number of bits"),
        ({"message_bits": 8}, "qpsk", "from 12 to 8448"),
        ({}, "8psk", "Unknown modulation"),
    ],
)
def test_what_the_code_cannot_carry_is_refused_with_what_fits(fields, modulation, cause):
    with pytest.raises(ValueError, match=cause):
        baselines.measure_code(Link(**fields), modulation)


def test_without_sionna_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sionna", None)
    with pytest.raises(ImportError, match=r"pip install 'harq-env\[ldpc\]'"):
        baselines.measure_code(Link())


@needs_sionna
@pytest.mark.filterwarnings("ignore:Effective coderate")
@pytest.mark.parametrize(
    ("bits", "symbols"), [(38, 20), (39, 20), (12, 30), (12, 31), (3841, 5700), (3841, 5800)]
)
def test_the_sizes_that_are_refused_are_those_that_sionna_refuses(bits, symbols):
    from sionna.phy.fec.ldpc import LDPC5GEncoder

    def accepts(function, *arguments):
        try:
            return function(*arguments) is not None
        except ValueError:
            return False

    link = Link(message_bits=bits, blocklengths=[symbols])
    assert accepts(ldpc.ldpc_for, link, "qpsk") == accepts(LDPC5GEncoder, bits, 2 * symbols)


@pytest.mark.parametrize(
    ("payload", "rate", "graph"),
    [(288, 0.76, 2), (292, 0.9, 2), (293, 0.76, 1), (293, 0.67, 2), (3824, 0.3, 2), (3832, 0.5, 1)],
)
def test_the_base_graph_goes_by_the_payload_without_its_crc(payload, rate, graph):
    assert ldpc.base_graph(payload + (16 if payload <= 3824 else 24), rate) == graph


@needs_sionna
@pytest.mark.parametrize(("bits", "symbols"), [(304, 200), (3840, 6500)])
def test_the_encoder_takes_that_graph_and_the_measurement_says_so(bits, symbols):
    code = ldpc.ldpc_for(Link(message_bits=bits, blocklengths=[symbols]), "qpsk")
    encoder = ldpc._blocks(bits, symbols, 2).encoder
    assert encoder.pcm.shape == (42 * encoder.z, 52 * encoder.z)  # graph 1 has 46 by 68
    assert code.settings()["base_graph"] == 2


@needs_sionna
@pytest.mark.parametrize("modulation", ldpc.BITS_PER_SYMBOL)
@pytest.mark.parametrize("combining", ["incremental", "chase"])
def test_a_message_decodes_in_its_first_strong_round(modulation, combining):
    link = Link(message_bits=24, blocklengths="3x15", combining=combining)
    snrs = np.array([[1e4, 0, 0], [0.01, 0, 1e4], [0, 0.01, 0]])
    if combining == "incremental":  # a later version alone need not hold the message
        snrs[1] = [0.5, 1e4, 1e4]
    failures = ldpc.ldpc_for(link, modulation)(snrs, np.random.default_rng(0))
    assert failures[0] == 0 and failures[1] in (1, 2) and failures[2] == 3


@pytest.mark.slow
@needs_sionna
def test_under_chase_combining_the_snrs_add_up():
    link = Link(message_bits=24, blocklengths="2x30", combining="chase")
    rng, count = np.random.default_rng(0), 200
    halves = ldpc.ldpc_for(link, "qpsk")(np.tile([0.3, 0.7], (count, 1)), rng)
    alone = ldpc.ldpc_for(dataclasses.replace(link, blocklengths=[30]), "qpsk")
    failing = np.mean(alone(np.ones((count, 1)), rng))
    assert 0.2 < failing < 0.8
    assert np.mean(halves == 2) == pytest.approx(failing, abs=0.15)  # three deviations


@pytest.mark.slow
def test_the_shipped_env_needs_no_sionna(monkeypatch):
    monkeypatch.setitem(sys.modules, "sionna", None)
    env = gym.make("harq/Ldpc-v0")
    env.reset(seed=0)
    link = env.unwrapped.link
    assert env.step(np.zeros(1, np.float32))[4]["power"] == pytest.approx(link.reference_power)
    assert evaluate(link, baselines.best_adaptive(link)).energy == pytest.approx(5.6, rel=0.03)


@pytest.mark.slow
@needs_sionna
def test_fresh_decodes_agree_with_the_shipped_curves():
    link, rng = Link.from_id("Ldpc"), np.random.default_rng(2026)
    snrs = Mixture(link, link.code).draw(400, rng).snrs
    failures = ldpc.ldpc_for(link, "64qam")(snrs, rng)[:, None]
    sent, failed = failures >= np.arange(5), failures > np.arange(5)

    def deviations(snrs):
        """Of the count of failures from the curves': in each round, and in all."""
        chances = failure_chances(link.code, snrs) * sent
        surplus, variance = (failed - chances).sum(axis=0), (chances * (1 - chances)).sum(axis=0)
        return np.abs([*surplus / variance**0.5, surplus.sum() / variance.sum() ** 0.5])

    assert deviations(snrs).max() < 3.5
    for decibels in (-0.75, 0.75):  # curves that were this far off would not pass
        assert deviations(snrs * 10 ** (decibels / 10)).max() > 3.5
