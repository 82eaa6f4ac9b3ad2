"""A table with one meaning is read, and any other names the argument that gives it one."""

import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from baselines.codes.tables.choices import read_choices
from baselines.codes.tables.doubts import doubts
from baselines.codes.tables.table import read_table
from harq_env import Link
from tests.codes.test_table_files import BODY, CHASE, INCREMENTAL, PLAIN, ROWS, written

LINEAR = 10 ** (np.array(ROWS[0]) / 10)
OTHER = [0.95, 0.6, 0.05, 0.001]  # another code's BLERs


def two_codes(name, one, other, shift=0.0):
    first = written(f"{name},SNR,BLER", f"{other},{{}},{{}}", np.add(ROWS[0], shift), OTHER)
    return first + written("", f"{one},{{}},{{}}")


def workbook(percent=False, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
            sheet.cell(sheet.max_row, 2).number_format = "0.0%" if percent else "General"
    book.save(content := io.BytesIO())
    return content.getvalue()


CELLS = [("SNR (dB)", "BLER"), *zip(*ROWS, strict=True)]


@pytest.fixture
def read(tmp_path):
    def table(content, link=CHASE, name="bler.csv", **choices):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, link, read_choices(**choices))

    return table


@pytest.mark.parametrize(
    "content",
    [
        written("SNR;MCS;errors;trials", "{};4;{};2000", blers=[1800, 1000, 50, 0]),
        written("EsN0,num_blocks,block_errors,bit_errors", "{},40,{},7", blers=[36, 20, 1, 0]),
        written("SNR;errors;blocks", "{};{}", blers=["1,800;2,000", "9;18", "25;1,000", "0;9"]),
        written("SNR,errors,blocks", "{},{:.3f},2000.000", blers=[1800, 1000, 50, 0]),
        written("# SNR | BLER\n# (linear) |", "{} | {}", LINEAR),
        written("# SNR BLER\n# linear -", "{} {}", LINEAR),
        written("SNR (not dB),BLER", "{},{}", LINEAR),
        written("# linear block code\n# Es/N0 | FER\n# (dB) |", "{} | {}"),
        written(
            "# SNR | FRA || FER\n# (dB) | || (%)\n#--|--", "{} | 9 || {}", blers=[90, 50, 2.5, 0]
        ),
        *(PLAIN.replace("BLER", f"BLER ({x})") for x in ("min-sum", "max-log-MAP", "low rate")),
        written("SNR,BLER min,BLER,BLER upper CI", "{},0,{},1"),
        *(f"{names}\n{BODY}" for names in ("Var1,Var2", "x,y", "Column 1,Column 2")),
        "-1.5,0,1.5,3\n0.9,0.5,0.025,0",
        "BLER;0,9;0,5;0,025;0\nSNR (dB);-1,5;0;1,5;3",
        PLAIN.replace("3,0", "3,-0.001"),
        written("seed,SNR,BLER", "1,{},{}", ROWS[0][::2], ROWS[1][::2])
        + written("", "2,{},{}", ROWS[0][1::2], ROWS[1][1::2]),
        pytest.param(workbook(Results=[["My code"], [], *CELLS], Notes=[["a"]]), id="xlsx"),
        pytest.param(workbook(True, Results=[("SNR", "BLER (%)"), *CELLS[1:]]), id="xlsx in %"),
    ],
)
def test_a_table_with_one_meaning_is_read(read, content):
    assert np.array(read(content)[0].rows()) == pytest.approx(np.array([ROWS]))


@pytest.mark.parametrize(
    ("content", "remedy", "choices"),
    [
        (two_codes("MCS", 10, 11), "--where MCS=11", {"where": "mcs=10.0"}),
        (two_codes("MCS", 10, 11, shift=-9), "--where MCS=11", {"where": {"MCS": 10}}),
        (two_codes("iterations", 8, 5, 0.1), "--where iterations=5", {"where": ["iterations=8"]}),
        (two_codes("kind", "A 1", "B 2"), "--where 'kind=B 2'", {"where": "1=a 1"}),
        (
            written("SNR,BLER sum-product,BLER min-sum", "{},0.5,{}"),
            "several BLERs.*--bler-column 2",
            {"bler_column": "BLER min-sum"},
        ),
        (written("SNR,BLER MCS 1,BLER MCS 2", "{},0.5,{}"), "--bler-column", {"bler_column": 3}),
        (written("SINR,SNR,BLER", "1,{},{}"), "--snr-column", {"snr_column": "SNR"}),
        (
            written("# gamma p_e", "{} {}"),
            None,
            {"snr_column": "gamma", "bler_column": "p_e"},
        ),
        (written("", "{1},7,{0}"), "--snr-column", {"snr_column": 3, "bler_column": "1"}),
        (written("", "{1},{0}"), "--snr-column", {"snr_column": 2}),
        (
            written("SNR,BLER\n# SNR is linear", "{},{}", LINEAR),
            "--snr-unit",
            {"snr_unit": "linear"},
        ),
        (written("SNR,BLER", "{},{}", LINEAR), "--snr-unit linear", {"snr_unit": "Linear"}),
        ("Against Eb/N0 in the paper\n" + PLAIN, "--snr-unit Es/N0", {"snr_unit": "Es/N0"}),
        (
            written("SNR,BLER", "{},{}", np.add(ROWS[0], 10 * np.log10(2))),
            None,
            {"snr_unit": "Eb/N0"},
        ),
        pytest.param(
            workbook(QPSK=[(0, 0.5), (1, 0.1)], QAM=CELLS),
            "--where sheet='QPSK'",
            {"where": "sheet=qam"},
            id="sheets",
        ),
    ],
)
def test_the_argument_that_a_refusal_names_gives_the_rows(read, content, remedy, choices):
    if remedy:
        with pytest.raises(ValueError, match=remedy):
            read(content)
    assert np.array(read(content, **choices)[0].rows()) == pytest.approx(np.array([ROWS]))


@pytest.mark.parametrize(
    ("content", "choices"),
    [
        ("n_tx,SNR,BLER\n1,-2,0.9\n1,0,0.2\n2,-4,0.8\n2,-2,0.1\n", {}),
        ("retransmissions,SNR,BLER\n0,-2,0.9\n0,0,0.2\n1,-4,0.8\n1,-2,0.1\n", {}),
        ("SNR,BLER both,BLER first\n-4,0.8,\n-2,0.1,0.9\n0,,0.2\n", {"bler_column": "3,2"}),
        ("SNR,b,a\n-4,0.8,\n-2,0.1,0.9\n0,,0.2\n", {"bler_column": ["a", 2]}),
    ],
)
def test_rounds_are_told_by_a_column_or_by_the_order_given(read, content, choices):
    table, _ = read(content, INCREMENTAL, **choices)
    assert table.rows() == [[[-2, 0], [0.9, 0.2]], [[-4, -2], [0.8, 0.1]]]


@pytest.mark.parametrize(
    ("content", "choices", "cause"),
    [
        ('{"snr": [0, 1], "bler": [0.5, 0.1]}', {}, r"JSON.*table=\(snr_db, bler\)"),
        ("[[0, 0.5],\n[1, 0.1]]", {}, "JSON"),
        (b"MATLAB 5.0\0\0", {"name": "bler.mat"}, "writematrix"),
        (b"\xd0\xcf\x11\0", {"name": "bler.xls"}, "Save it as .xlsx"),
        (b"PK\3\4xl/workbook.xml", {}, "does not open"),
        pytest.param(workbook(A=[("=1", "=0.5")]), {}, "formulas", id="formulas"),
        ("SNR,errors,frames\n0,90,50\n1,5,50", {}, "90 errors in 50 blocks"),
        ("n_tx,n_rx,SNR,BLER\n1,2,0,.9\n1,2,2,.2\n2,2,0,.7\n2,2,2,.1", {}, "--where n_tx=1"),
        (PLAIN, {"snr_column": 0}, "number from 1"),
        (PLAIN, {"bler_column": "FER"}, "none of its columns: 1 'SNR"),
        (PLAIN, {"snr_column": 2}, "used twice"),
        (PLAIN, {"where": "MCS=1"}, "--where 'MCS' matches none"),
        (PLAIN, {"where": "MCS>=1"}, "like MCS=10"),
        (two_codes("MCS", 10, 11), {"where": "MCS=12"}, "one of 11, 10"),
        (PLAIN, {"snr_unit": "linear"}, "the table has -1.5"),
        (PLAIN, {"snr_unit": "dBm"}, "Give dB, linear"),
        (PLAIN, {"error_floor": -1}, "error_floor"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(read, content, choices, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, **choices)


def test_a_traced_bler_just_above_one_is_one_and_is_reported(read):
    table, account = read("-3, 1.004\n" + BODY)
    assert table.rows()[0][1][0] == 1 and "1 just outside 0 to 1" in "".join(account)


def test_a_pair_takes_a_unit_and_refuses_a_column():
    table, _ = read_table((LINEAR, ROWS[1]), CHASE, read_choices(snr_unit="linear"))
    assert np.array(table.rows()) == pytest.approx(np.array([ROWS]))
    with pytest.raises(ValueError, match="snr_column applies only to a table in a file"):
        read_table(ROWS, CHASE, read_choices(snr_column=1))


@pytest.mark.parametrize("by_snr", [False, True])
def test_two_sweeps_are_pooled_if_they_agree_and_refused_if_not(by_snr):
    rng, snr_db = np.random.default_rng(0), np.tile(np.arange(-1, 3, 0.25), 2)
    order = np.argsort(snr_db, kind="stable") if by_snr else slice(None)

    def sweeps(apart):
        blers = rng.binomial(10_000, stats.norm.sf(snr_db - np.repeat([0, apart], 16))) / 10_000
        return read_table((snr_db[order], blers[order]), CHASE)

    assert "pooled: 16" in "".join(sweeps(0)[1])
    with pytest.raises(ValueError, match="more than once"):
        sweeps(0.3)


@settings(max_examples=25)
@given(st.permutations(["MCS", "SNR (dB)", "BLER", "frames"]), st.sampled_from(",;\t|"))
def test_columns_in_any_order_are_found_and_named(tmp_path_factory, names, delimiter):
    rows = [
        {"MCS": mcs, "SNR (dB)": snr_db, "BLER": bler, "frames": 1000}
        for mcs, blers in ((3, OTHER), (4, ROWS[1]))
        for snr_db, bler in zip(ROWS[0], blers, strict=True)
    ]
    lines = [names, *([str(row[name]) for name in names] for row in rows)]
    path = tmp_path_factory.getbasetemp() / "any-order.csv"
    path.write_text("\n".join(map(delimiter.join, lines)))
    table, account = read_table(path, CHASE, read_choices(where="MCS=4"))
    assert table.rows() == [ROWS]
    assert f"BLER: column {names.index('BLER') + 1} 'BLER'" in "".join(account)


@pytest.mark.parametrize(("bits", "is_too_wide"), [(1000, True), (12, False)])
def test_a_curve_that_is_too_wide_for_its_message_gets_a_warning(bits, is_too_wide):
    link = Link(message_bits=bits, blocklengths=(bits,), combining="chase")
    snr_db = np.arange(-6.0, 12)
    table, _ = read_table((snr_db, stats.gamma.cdf(5 * 10 ** (-snr_db / 10), 4)), link)
    assert any("under fading" in doubt for doubt in doubts(table, link)) == is_too_wide
