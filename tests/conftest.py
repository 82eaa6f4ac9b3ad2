import os

# Before numpy loads: the tests run side by side, a core each.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "agg"

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

import baselines  # noqa: E402
from baselines.cli import main  # noqa: E402
from harq_env import Link  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def agent():
    """A briefly trained agent on SoftFeedback."""
    return baselines.train(Link(feedback="information"), steps=10_000, seed=7)


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built but not rendered, which takes seconds in each report."""
    monkeypatch.setattr("baselines.reports.figures.drawing.figure_files", lambda *_: {})


@pytest.fixture
def short_simulations(monkeypatch):
    """A fifth of the default episodes. Optima are cached, so use it on links of the test's own."""
    monkeypatch.setattr("harq_env.scoring.simulation.DEFAULT_ROUNDS", 1_000_000)


@pytest.fixture
def harq(capsys, tmp_path, monkeypatch):
    """Runs a `harq` command in an empty folder, and returns (exit code, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return (code, *capsys.readouterr())

    return run
