"""The files of a comparison's report: report.md, its figures, and both again as LaTeX."""

from collections.abc import Iterator

from baselines.reports.labels import in_words
from baselines.reports.latex_files import figures_document, latex_document
from baselines.reports.pages import PLAIN, Page
from baselines.reports.sections import sections_of
from baselines.reports.tables.markdown import markdown_table, markdown_text
from baselines.reports.tables.scores import HELD_OUT_LEGEND, RANK_LEGEND
from baselines.results.comparison import Comparison
from baselines.results.rows import all_rows

PAPER = (
    "W. Wang, M. Zhu, K. Shen, Z. Wang and S. Cui, Power Allocation for Finite-Blocklength "
    "IR-HARQ, arXiv:2409.09780"
)
MARKS_LEFT_OUT = "Where marks on the frame would overlap, only one is drawn."


def citation(comparison: Comparison) -> str:
    """The line that names the version which computed the results, and the paper."""
    return f"Computed with harq-env {comparison.versions['harq-env']}, on the model of {PAPER}."


def report_files(comparison: Comparison, page: Page = PLAIN) -> dict[str, bytes | str]:
    """The content of each file, by its path within the result folder."""
    from baselines.reports.figures.drawing import (  # matplotlib is slow to load
        add_title,
        drawing_for,
        figure_files,
    )
    from baselines.reports.figures.frame import count_frame_marks
    from baselines.reports.figures.pictures import Pictures

    files: dict[str, bytes | str] = {}
    pictures, tables, captions = Pictures(comparison, page), [], {}
    held_out = any(row.held_out for row in all_rows(comparison.by_case))
    sections = sections_of(comparison)
    legends = dict.fromkeys(section.legend for section in sections)
    text = ["# Comparison", RANK_LEGEND, *legends, HELD_OUT_LEGEND if held_out else ""]
    if comparison.notes:
        notes = (f"- {markdown_text(note)}" for note in comparison.notes)
        text += ["## The runs of this report", "\n".join(notes)]
    for section in sections:
        for index, table in enumerate(section.titled_tables):
            introduction = "" if index else section.introduction
            text += [f"## {markdown_text(table.title)}", introduction, markdown_table(table)]
            tables.append(table)
        with drawing_for(page):
            for name, subject, figure, reading in section.pictures(pictures):
                setting = "; ".join(
                    filter(None, [in_words(str(figure.get_label())), section.track])
                )
                if not page.for_paper:
                    add_title(figure, section.track)
                marks = count_frame_marks(figure)
                files |= figure_files(figure, f"figures/{name}", page)
                if count_frame_marks(figure) < marks:
                    reading = f"{reading} {MARKS_LEFT_OUT}".lstrip()
                caption = f"{subject}. {setting}. {reading}".rstrip()
                captions[f"figures/{name}.pdf"] = caption
                text.append(f"![{markdown_text(subject)}](figures/{name}.png)")
                text.append(markdown_text(caption if page.for_paper else reading))
    return {
        **files,
        "tables.tex": latex_document(tables, [citation(comparison)], page),
        "figures.tex": figures_document(captions, page),
        "report.md": "\n\n".join(filter(None, [*text, *_closing(comparison)])) + "\n",
    }


def _closing(comparison: Comparison) -> Iterator[str]:
    if comparison.failures:
        lines = [markdown_text(f"{run}: {error}") for run, error in comparison.failures.items()]
        yield from ("## Runs that failed", "\n".join(f"- {line}" for line in lines))
    libraries = ", ".join(f"{name} {version}" for name, version in comparison.versions.items())
    yield from ("## Versions", f"{libraries}. Every setting is in results.json.")
    yield citation(comparison)
