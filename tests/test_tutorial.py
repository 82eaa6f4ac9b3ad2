import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

NOTEBOOK = Path(__file__).parents[1] / "examples" / "tutorial.ipynb"
CODE = [
    cell
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    if cell["cell_type"] == "code"
]


def test_the_notebook_is_stored_without_outputs():
    assert CODE and not any(cell["outputs"] or cell["execution_count"] for cell in CODE)


@pytest.mark.slow
def test_the_notebook_runs_and_shows_what_it_says():
    found = {}
    for cell in CODE:
        exec("".join(cell["source"]), found)
    plt.close(found["figure"])
    scores, estimate = found["scores"], found["estimated_outage"]
    assert estimate("natural", 0) == 0
    assert estimate("rare_event", 0) == pytest.approx(scores["GP"].outage, rel=0.2)
    assert all(score.meets_target for score in scores.values())
    assert max(scores["PPO, guided"].gap, scores["PPO, unpriced"].gap) < 0.05 < scores["GP"].gap
