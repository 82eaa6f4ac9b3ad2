import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from baselines.reports.tables.table import NOTE, Table
from baselines.reports.tables.terminal import laid_out
from tests.reports.made_up import AWKWARD_NAMES, HEADINGS, WIDEST

WORDS = st.text("abc1.%学", min_size=1, max_size=12)
CELLS = st.lists(WORDS, max_size=4).map(" ".join)


def words_of(table):
    return {word for line in [table.headings, *table.lines] for word in " ".join(line).split()}


def test_a_table_that_fits_has_one_line_for_each_policy():
    table = Table("Title", ["policy", "raw outage", NOTE], [["a", "1e-4", "the optimum"]])
    assert laid_out(table, 80).plain.splitlines() == [
        "Title",
        "policy  raw outage  note",
        "─" * 31,
        "a       1e-4        the optimum",
    ]


@pytest.mark.parametrize("name", ["ppo", "infinite_blocklength", *AWKWARD_NAMES])
def test_the_widest_scores_fit_80_columns_with_every_word_whole(name):
    table = Table("Title " * 30, HEADINGS, [[name, *WIDEST]])
    text = laid_out(table, 80).plain
    assert max(map(cell_len, text.splitlines())) <= 80
    assert words_of(table) <= set(text.split())


def test_only_a_line_with_a_note_gets_a_footnote():
    table = Table("Title", HEADINGS, [["a", *WIDEST], ["b", *WIDEST[:-1], ""]])
    text = laid_out(table, 80).plain
    assert text.endswith("[1] outside its assumptions; simulated") and text.count("[1]") == 2


@pytest.mark.slow
@given(
    st.integers(2, 12).flatmap(
        lambda count: st.lists(
            st.lists(CELLS, min_size=count, max_size=count), min_size=2, max_size=4
        )
    )
)
def test_any_table_fits_with_every_word_whole(lines):
    table = Table("Title", lines[0], lines[1:])
    text = laid_out(table, 80).plain
    assert max(map(cell_len, text.splitlines())) <= 80
    assert words_of(table) <= set(text.split())


@pytest.mark.parametrize(("encoding", "unit"), [("cp1252", "µJ"), ("ascii", "uJ")])
def test_what_an_encoding_lacks_is_spelled_out_before_the_columns_are_aligned(encoding, unit):
    text = laid_out(Table("ρ", ["policy", "µJ"], [["ε", "1"], ["学", "2"]]), 80, encoding).plain
    assert text.splitlines() == ["rho", f"policy   {unit}", "-" * 11, "epsilon  1", "\\u5b66   2"]
