"""Our published runs, which the package holds: their scores, records and learning curves.

Each board is one file in `leaderboard/`, written by `python -m benchmarks.leaderboard`. The agents
themselves are not included.
"""

import dataclasses
import gzip
from pathlib import Path
from typing import Any

from baselines.results.comparison import Comparison
from baselines.results.formats import documents

FOLDER = Path(__file__).with_name("leaderboard")
SUFFIX = ".json.gz"


def published_boards() -> list[Comparison]:
    """Every board, as the comparison that made it."""
    return [read_board(path) for path in sorted(FOLDER.glob(f"*{SUFFIX}"))]


def read_board(path: Path) -> Comparison:
    document = documents.parse_document(gzip.decompress(path.read_bytes()), path)
    facts = {name: document[name] for name in ("failures", "settings", "versions")}
    return Comparison(path, *documents.cases_from(document["cases"]), **facts)


def board_bytes(comparison: Comparison, **made_with: Any) -> bytes:
    """The content of a board's file. `made_with` is added to each run's training record."""
    by_case = {
        case: [
            dataclasses.replace(row, file=None, training=row.training and row.training | made_with)
            for row in rows
        ]
        for case, rows in comparison.by_case.items()
    }
    document = {
        "failures": comparison.failures,
        "settings": comparison.settings,
        "versions": comparison.versions,
        "cases": documents.cases_record(by_case, comparison.references),
    }
    return gzip.compress(documents.document_bytes(document), mtime=0)
