import subprocess
import sys

import pytest

HARQ = "from baselines.cli import main; main"
RENDERABLE = "gym.make('harq_env:harq/AckNack-v0', render_mode='rgb_array')"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "needed", "spared"),
    [
        ("import harq_env", "gymnasium", {"torch", "cvxpy", "matplotlib", "baselines"}),
        (f"import gymnasium as gym; {RENDERABLE}.reset()", "harq_env", {"matplotlib", "torch"}),
        (f"{HARQ}(['--help'])", "cyclopts", {"torch", "cvxpy", "matplotlib", "numpy"}),
        (f"{HARQ}(['solve'])", "cvxpy", {"torch", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, needed, spared):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    loaded = set(output.splitlines()[-1].split())
    assert needed in loaded and not loaded & spared
