"""Reading a BLER table, as people save it."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from baselines.codes.tables.curve import Curve
from baselines.codes.tables.doubts import doubts
from baselines.codes.tables.table import read_table
from harq_env import Link

CHASE = Link(message_bits=50, blocklengths="2x100", combining="chase")
INCREMENTAL = dataclasses.replace(CHASE, combining="incremental")
ROWS = [[-1.5, 0, 1.5, 3], [0.9, 0.5, 0.025, 0]]
PLAIN = "SNR (dB),BLER\n-1.5,0.9\n0,0.5\n1.5,0.025\n3,0\n"
BODY = PLAIN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def rows(content, link=CHASE):
        path = tmp_path / "bler.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, link)[0].rows()

    return rows


def written(header, line, snrs=ROWS[0], blers=ROWS[1]):
    return "\n".join([header, *(line.format(*row) for row in zip(snrs, blers, strict=True))])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        BODY,
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace("\n", "\r\n"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.replace(",", ", ").replace("-", "−"),
        PLAIN.replace("\n", ",,\n") + ",,,\n",
        *(PLAIN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("Größe: 50 Bit\n" + PLAIN).encode("cp1252"),
        "My code, 50 bits in 100 symbols\nbits,50\n\n# seed 1\n" + PLAIN + "total,4\n",
        "# EsN0 BLER\n" + BODY.replace(",", " "),
        "SNR,BLER\ndB,-\n" + BODY,
        PLAIN.replace("0,0.5\n", "0,0.5\nSNR (dB),BLER\n# more\n\n"),
        written("bler,Es/N0", "{1},{0}", ROWS[0][::-1], ROWS[1][::-1]),
        written("SNR;BLER", "{} dB;{:.1%}"),
        written("SNR in dB  BLER [%]", "{}  {}", blers=[90, 50, 2.5, 0]),
        written('"SNR","BLER"', '"{}","{:.3E}"').replace(".", ","),
        written(",EbNo,snr_db,BER,FER,block errors,bler_ci,code", "0,7,{},0.01,{},9,0.1,5G LDPC"),
        written("| SNR | PER |\n| --- | --- |", "| {} | {} |"),
        written("snr,success rate", "{},{}", blers=1 - np.array(ROWS[1])),
        written("SNR (linear),BLER", "{},{}", 10 ** (np.array(ROWS[0]) / 10)),
        *(
            written(f"{name},BLER", "{},{}", np.array(ROWS[0]) + 10 * np.log10(2))
            for name in ("Eb/N0 (dB)", "Eb_N0", "$E_{b}/N_{0}$", "snr_per_bit")
        ),
    ],
)
def test_every_way_of_saving_gives_the_same_rows(read, content):
    assert np.array(read(content)) == pytest.approx(np.array([ROWS]))


@pytest.mark.parametrize(
    "content",
    [
        "SNR,BLER 2,BLER 1\n-4,0.8,\n-2,0.1,0.9\n0,NaN,0.2\n",
        "-4,,0.8\n-2,0.9,0.1\n0,0.2\n",
        "round,SNR,BLER\n1,-2,0.9\n1,0,0.2\n2,-4,0.8\n2,-2,0.1\n",
        "SNR,BLER_tx1,BLER_tx2,BLER_tx3\n-4,,0.8,0.1\n-2,0.9,0.1,0\n0,0.2,,0\n",
    ],
)
def test_incremental_redundancy_gets_each_rounds_curve(read, content):
    assert read(content, INCREMENTAL) == [[[-2, 0], [0.9, 0.2]], [[-4, -2], [0.8, 0.1]]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "No line has two numbers"),
        (b"PK\3\4\0\0", "Save a workbook"),
        (PLAIN + "#" * 10**5, "the limit is 0.1 MB"),
        (PLAIN.replace("0.9", "O.9"), "Line 2 has 'O.9'"),
        (BODY.replace("0.9", "O.9"), "Line 1 has 'O.9'"),
        (PLAIN.replace("3,0", "3,<1e-5"), "Line 5 has '<1e-5'"),
        (PLAIN.replace("0,0.5", ",0.5"), "Line 3 has no SNR"),
        (PLAIN.replace(".", ","), "decimal commas"),
        (PLAIN.replace("0.9", "90"), r"BLER \(%\)"),
        (PLAIN.replace("BLER", "BER"), "'BER', and not an SNR and a BLER"),
        ("# SNR BER\n" + BODY, "mentions 'BER'"),
        ("Ec/N0,BLER\n" + BODY, "not an SNR"),
        (PLAIN.replace("-1.5", "#DIV/0!"), "Line 2 has '#DIV/0!'"),
        (PLAIN.replace("BLER", "log10(BLER)"), "the BLER itself"),
        ("BLER against Eb/N0\n" + PLAIN, "mentions Eb/N0"),
        ("# EbN0\n" + BODY, "mentions Eb/N0"),
        (written("SNR,BLER", "{},{}", [0.5, 1, 2, 4]), "may be linear"),
        (written("SNR,BLER", "{},{}", blers=[0.1, 0.5, 0.9, 1]), "rises from 0.1"),
        (PLAIN + "1.5,0.9\n", "At 1.5 dB it has BLERs of both"),
        (written("", "{},0.1,{}"), "3 columns, and no names"),
        (written("SNR,BLER QPSK,BLER 16QAM", "{0},{1},{1}"), "several BLERs"),
        (written("SNR,BLER 1,BLER 2", "{0},{1},{1}"), "chase combining takes one"),
        ("0,1\n1,0\n", "neither 0 nor 1"),
        ("0,0.5\n1,0.5\n", "hardly falls"),
    ],
)
def test_a_table_that_would_take_a_guess_is_refused_by_name(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN, "a curve for each count of rounds, so 2"),
        ("SNR,BLER 1,BLER 2\n0,0.5,0.9\n1,0.1,0.5\n", "needs no less SNR"),
        ("EbN0,BLER 1,BLER 2\n0,0.9,0.5\n1,0.5,0.1\n", "Give Es/N0"),
        ("SNR,BLER 1,BLER 2\n0,0.9,0\n1,0.5,0\n", "For round 2"),
    ],
)
def test_incremental_redundancy_refuses_too_few_or_swapped_curves(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, INCREMENTAL)


@pytest.mark.parametrize("pair", [3, ([0, 1], [0.5]), ([0, 1], "ab"), ([0, np.nan], [0.5, 0.1])])
def test_a_pair_that_is_no_table_is_refused(pair):
    with pytest.raises(ValueError, match="The table cannot be used"):
        read_table(pair, CHASE)


@pytest.mark.slow
@given(st.floats(-20, 30), st.floats(0.05, 2), st.floats(0.3, 1.5), st.integers(3, 8))
def test_rows_of_a_normal_curve_give_that_curve_everywhere(median, deviation, step, count):
    margins, between = step * np.arange(count) - 1, np.linspace(-4, 9, 20)
    curve = Curve(median + deviation * margins, stats.norm.sf(margins))
    assert curve.at(median + deviation * between) == pytest.approx(stats.norm.sf(between), rel=1e-6)
    assert curve.floor == 0


@pytest.mark.slow
@given(st.integers(0, 2**32), st.floats(0.2, 1), st.sampled_from([300, 10_000]))
def test_a_simulations_noise_is_neither_refused_nor_a_rising_curve(seed, step, blocks):
    snr_db = np.arange(-4, 6, step)
    bler = np.random.default_rng(seed).binomial(blocks, stats.norm.sf(snr_db)) / blocks
    curve = Curve(snr_db, bler)
    assert (np.diff(curve.at(np.linspace(-9, 9, 200))) <= 0).all() and curve.floor == 0
    assert abs(curve.snr_for(0.5)) < 0.3


def test_a_one_and_a_zero_count_where_the_other_rows_would_miss_them():
    curve = Curve(np.arange(4.0), np.array([1, 0.3, 0.1, 0]))
    assert curve.at(0) > 0.998 and curve.at(3) < 0.002


@pytest.mark.parametrize(
    ("snr_db", "bler", "cause"),
    [
        ([0, 1, 2, 3, 4, 5], [0.9, 0.5, 0.02, 2e-4, 1e-4, 1.2e-4], "error floor of 0.00011"),
        ([0, 1, 2, 30], [0.9, 0.5, 1e-3, 1e-3], "error floor of 0.001"),
        ([-9, -8, -7], [0.9, 0.5, 0.1], "beats Shannon's capacity"),
        ([0, 10, 20], [0.63, 0.095, 0.01], "as it does under fading"),
        ([0, 1, 2], [1, 1e-3, 0], "between two rows, at 0 and 1 dB"),
    ],
)
def test_a_doubtful_table_gets_the_one_warning_that_fits(snr_db, bler, cause):
    (doubt,) = doubts(read_table((snr_db, bler), CHASE)[0], CHASE)
    assert cause in doubt
