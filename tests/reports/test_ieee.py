"""The style for a two-column paper."""

import itertools
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

from baselines.comparing import report
from baselines.reports.figures import drawing
from baselines.reports.figures.drawing import USUAL, Styles, drawing_for, finish
from baselines.reports.figures.frame import frame_marks
from baselines.reports.figures.pictures import Pictures
from baselines.reports.labels import in_words
from baselines.reports.latex_files import latex_document
from baselines.reports.pages import IEEE, PLAIN
from baselines.reports.report import report_files
from baselines.reports.tables.latex import latex_tables
from baselines.reports.tables.table import Table
from tests.released.test_stored_folders import STORED
from tests.reports import kinds
from tests.reports.made_up import AWKWARD_NAMES, HEADINGS, WIDEST
from tests.reports.test_latex import compiled

PAPER = r"""\documentclass[journal]{IEEEtran}\usepackage{booktabs,graphicx}
\begin{document} Text. \input{tables} \input{figures} \end{document}"""


def has_ieeetran():
    tools = shutil.which("pdflatex") and shutil.which("kpsewhich")
    return bool(tools and subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).stdout)


needs_ieeetran = pytest.mark.skipif(not has_ieeetran(), reason="needs LaTeX with IEEEtran")


@pytest.fixture(scope="module", params=kinds.KINDS)
def written(request):
    """A report's files, and its finished figures. Only the first on each subject is drawn."""
    figures, first, save = [], {}, drawing.figure_files

    def saved(figure, stem, page):
        if (subject := stem.rpartition("-")[2]) not in first:
            first[subject] = save(figure, stem, page)
            figures.append(figure)
        return {stem + Path(name).suffix: content for name, content in first[subject].items()}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drawing, "figure_files", saved)
        patch.setattr(drawing, "METADATA", {"pdf": {}})
        return report_files(kinds.KINDS[request.param](), IEEE), figures


def assert_fits(log):
    assert "Output written" in log and not re.findall("Overfull.*|Float too large.*", log)


@pytest.mark.slow
@needs_ieeetran
def test_a_two_column_page_has_no_overfull_box(written, tmp_path):
    (tmp_path / "figures").mkdir()
    for name, content in {**written[0], "paper.tex": PAPER}.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    assert_fits(compiled(tmp_path, "paper.tex"))


@pytest.mark.slow
def test_figures_are_a_column_wide_in_8_point_type_and_the_legend_hides_nothing(written):
    files, figures = written
    for pdf in (content for name, content in files.items() if name.endswith(".pdf")):
        assert b"/MediaBox [ 0 0 252 " in pdf and b"/Type3" not in pdf
    with drawing_for(IEEE):
        for figure in figures:
            texts = [x for x in figure.findobj(Text) if x.get_text() and x.get_visible()]
            assert {text.get_fontsize() for text in texts} == {8} and not figure.get_suptitle()
            legend, inside = figure.legends[0].get_window_extent(), figure.get_tightbbox()
            assert not any(legend.overlaps(axes.get_tightbbox()) for axes in figure.axes)
            assert inside.x0 >= 0 and inside.x1 <= 3.5 and inside.y1 <= figure.get_figheight()


@pytest.mark.slow
def test_captions_have_no_field_names(written):
    captions = re.findall(r"\\caption\{.*", written[0]["tables.tex"] + written[0]["figures.tex"])
    assert captions and not [x for x in captions if re.search(r"\w=|\\_", x)]


@pytest.mark.slow
@needs_ieeetran
def test_tables_of_any_width_and_length_fit(tmp_path):
    cells = itertools.cycle(["(-38101%)", "1.00e-14", "MISSED: met 10/14", "2,000 (2,000×)", "WM%"])
    tables = [
        Table("T", ["policy", *"x" * count], [["W" * letters, *[next(cells)] * count]])
        for count in range(1, 22)
        for letters in (1, 4, 7)
    ]
    tables.append(Table(AWKWARD_NAMES[-1] * 2, ["link", *AWKWARD_NAMES], [["a", *WIDEST[:5]]]))
    tables.append(Table("Long", HEADINGS, [[name, *WIDEST] for name in AWKWARD_NAMES * 12]))
    (tmp_path / "tables.tex").write_text(latex_document(tables, [], IEEE))
    assert_fits(compiled(tmp_path, "tables.tex"))


def test_only_a_wide_table_spans_both_columns():
    (narrow,) = latex_tables(Table("At 200 mW", ["policy", "gap"], [["gp_bound", "1%"]]), IEEE)
    (wide,) = latex_tables(Table("Scores", HEADINGS, [["ppo", *WIDEST]]), IEEE)
    assert narrow.startswith(r"\begin{table}") and wide.startswith(r"\begin{table*}")
    assert r"200 \textup{mW}" in narrow and r"GP & 1\%" in narrow


def test_a_title_in_words():
    title = "Urllc, blocklengths=4x288, max_power=23 dBm, gain_law=uniform(0.2, 1), antennas=1: gap"
    assert in_words(title) == (
        "Urllc, 4 rounds of 288 symbols, power cap 23 dBm, gain law uniform(0.2, 1), 1 antenna: gap"
    )
    assert in_words("AnyLink, pathloss_to_noise from 5 to 9") == "AnyLink, S from 5 to 9"


def test_lines_differ_without_their_colours():
    styles = Styles(USUAL, IEEE)
    looks = [styles.of(name) for name in (*USUAL, *"abcdefghijklmnopqrst")]
    for key in ("marker", "linestyle"):
        assert len({look[key] for look in looks[: len(USUAL)]}) == len(USUAL)
    assert len({(look["marker"], look["linestyle"]) for look in looks}) == len(looks)


@pytest.mark.slow
@pytest.mark.parametrize("page", [PLAIN, IEEE], ids=["plain", "ieee"])
def test_markers_do_not_pile_up_on_the_frame_and_the_legend_tells_of_them(page):
    made = kinds.link()
    with drawing_for(page):
        figure = next(Pictures(made, page).of_case(*made.by_case)).figure
        assert len(frame_marks(figure.axes[0])) > 8
        finish(figure, page)
    (mark,) = frame_marks(figure.axes[0])
    assert np.allclose(
        figure.axes[0]
        .transAxes.inverted()
        .transform(mark[0].get_transform().transform(mark[0].get_xydata())),
        [0, 1],
    )
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert "PPO\n(1 run off the scale)" in labels
    assert sum("at 1.00e-20" in label for label in labels) == 2


@pytest.mark.slow
def test_the_command_writes_a_stored_folder_in_the_style(harq, undrawn):
    shutil.copytree(STORED / "queue-v3", "old")
    assert harq("report", "old", "--style", "ieee")[0] == 0
    assert r"\begin{table*}" in Path("old/tables.tex").read_text(encoding="utf-8")
    assert "The tail of the delay" in Path("old/figures.tex").read_text(encoding="utf-8")
    report("old", quiet=True)
    assert "IEEEtran" not in Path("old/tables.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("report --style acm", "Choose from: plain, ieee"),
        ("compare --style acm", "Choose from: plain, ieee"),
        ("solve --style ieee", "Add --out FOLDER"),
    ],
)
def test_a_style_that_cannot_be_applied_is_refused_before_any_work(harq, words, error):
    code, _, printed = harq(*words.split())
    assert code == 1 and error in printed and not list(Path().iterdir())
