import shutil
import subprocess

import pytest

from baselines.reports.latex_files import latex_document
from baselines.reports.latex_text import latex_text
from baselines.reports.report import citation
from baselines.reports.sections import tables_of
from baselines.reports.tables.latex import latex_tables
from baselines.reports.tables.table import Table
from tests.reports.made_up import AWKWARD_NAMES, DEPLOYED, HEADINGS, WIDEST, comparison, row

PAPER = (
    r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables} End.\end{document}"
)


def compiled(folder, main):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    return done.stdout


def test_numbers_are_set_as_mathematics_and_names_as_text():
    table = Table("At 1e-05", ["policy", "outage", "gap"], [["lr_1e-3", "7.69e-5", "(-1.2%)"]])
    (text,) = latex_tables(table)
    assert r"\caption{At $10^{-5}$}" in text and r"\toprule" in text
    assert r"lr\_1e-3 & $7.69{\times}10^{-5}$ & ($-1.2$\%) \\" in text


def test_letters_that_tex_lacks_become_its_commands_or_their_codes():
    assert latex_text("ε-é学") == r"$\varepsilon$-\'{e}{[U+5B66]}"


def test_the_citation_names_the_version_that_computed_the_results():
    line = citation(comparison([row("a", 11)]))
    assert "harq-env 0.0.7" in line and "arXiv:2409.09780" in line


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX with booktabs")
@pytest.mark.parametrize("main", ["tables.tex", "paper.tex"])
def test_awkward_names_compile_alone_and_within_a_paper(main, tmp_path):
    every_latin_letter = "".join(map(chr, range(0xA0, 0x180)))
    rows = [
        row(name, energy, case=DEPLOYED, note=f"{name} ρ ≤ 1")
        for name in AWKWARD_NAMES
        for energy in (11, 12, 14)
    ]
    text = latex_document(tables_of(comparison(rows)), [every_latin_letter])
    (tmp_path / "tables.tex").write_text(text, encoding="ascii")
    (tmp_path / "paper.tex").write_text(PAPER)
    assert "Output written" in compiled(tmp_path, main)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX with booktabs")
def test_many_tables_and_wide_ones_stay_on_the_page(tmp_path):
    sweep = Table("Sweep", ["policy", *map(str, range(30))], [["ppo", *["(0.1008)"] * 30]])
    scores = Table("Scores", HEADINGS, [["infinite_blocklength", *WIDEST]] * 4)
    (tmp_path / "tables.tex").write_text(latex_document([sweep, *[scores] * 80], []))
    assert "Overfull" not in compiled(tmp_path, "tables.tex")
