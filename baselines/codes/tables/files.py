"""From a table's file to its text: in any usual encoding, or from a sheet of a workbook."""

import codecs
import io
import re
import warnings
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from baselines.codes.tables.choices import Choices
from baselines.common.files import MEGABYTE, READ_ERRORS, open_archive, read_bounded

LARGEST_FILE, LARGEST_UNPACKED = 10**5, 5 * MEGABYTE  # bytes
MOST_ROWS, MOST_COLUMNS = 20_000, 200  # of a sheet, whose far cells can be mere formatting
SHEET = "sheet"  # in `where`, as though it were a column
WORKBOOK_PART = "xl/workbook.xml"
AS_A_PAIR = (
    "Save its SNRs and BLERs as two columns of CSV, or load it and give table=(snr_db, bler)."
)
OTHER_KINDS = {
    (".xls", ".xlsb", ".ods", ".numbers"): "Save it as .xlsx or CSV.",
    (".mat",): "In MATLAB, save it with writematrix([snr(:) bler(:)], 'bler.csv').",
    (".npy", ".npz", ".pkl", ".pickle", ".h5", ".parquet"): AS_A_PAIR,
}


def text_of(path: Path, choices: Choices) -> tuple[str, str | None, Choices]:
    """The text, the name of its sheet if it has one, and the choices that are still to apply."""
    content = read_bounded(path, LARGEST_FILE)
    if content.startswith(b"PK") and WORKBOOK_PART.encode() in content:
        named = [value for name, value in choices.where if name.lower() == SHEET]
        others = tuple(each for each in choices.where if each[0].lower() != SHEET)
        return (*_chosen(_sheets(content), named), choices._replace(where=others))
    text = _decoded(content)
    if "\0" in text:
        steps = (step for kinds, step in OTHER_KINDS.items() if path.suffix.lower() in kinds)
        raise ValueError(f"It is not text. {next(steps, 'Save a workbook as .xlsx or CSV.')}")
    if re.match(r'\s*(?:\{\s*["}]|\[\s*[\[{])', text):
        raise ValueError(f"It is JSON, which is not supported. {AS_A_PAIR}")
    return text, None, choices


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:2]:  # UTF-16 without its mark
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _sheets(content: bytes) -> dict[str, str]:
    """By name, each sheet with tabs between its cells. A formula gives the value that was saved."""
    import openpyxl

    try:
        open_archive(content, LARGEST_UNPACKED)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
        return {sheet.title: _tabbed(sheet) for sheet in book.worksheets}
    except (*READ_ERRORS, ParseError) as error:
        raise ValueError(f"The workbook does not open: {error}. Save it as CSV.") from None


def _tabbed(sheet: Any) -> str:
    if sheet.max_row > MOST_ROWS or sheet.max_column > MOST_COLUMNS:
        raise ValueError(
            f"its sheet {sheet.title!r} is too large, with the cells {sheet.dimensions}"
        )
    rows = sheet.iter_rows(min_row=1, min_col=sheet.min_column)
    return "\n".join("\t".join(map(_cell_text, row)) for row in rows)


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in re.sub('".*?"', "", cell.number_format):
        return f"{cell.value * 100:.15g}%"  # as it is shown, whatever the header says
    return "" if cell.value is None else " ".join(str(cell.value).split())


def _chosen(sheets: dict[str, str], named: list[str]) -> tuple[str, str]:
    """The text and the name of the sheet that is named, or of the only one with rows of numbers."""
    if named:
        found = [name for name in sheets if {name.lower()} == {each.lower() for each in named}]
        if not found:
            raise ValueError(
                f"It has no sheet {' and '.join(map(repr, named))}. Give one of "
                f"{', '.join(map(repr, sheets))}."
            )
        return sheets[found[0]], found[0]
    two_numbers = re.compile(r"(?:^|\t)[-.]?\d.*\t[-.]?\d", re.MULTILINE)
    found = [name for name, text in sheets.items() if two_numbers.search(text)]
    if not found:
        raise ValueError(
            "No sheet has rows of numbers. If they are formulas, open the workbook and save it, "
            "so that it holds their values."
        )
    if len(found) > 1:
        raise ValueError(
            f"It has several sheets: {', '.join(map(repr, found))}. Choose one, as with "
            f"--where {SHEET}={found[0]!r}."
        )
    return sheets[found[0]], found[0]
