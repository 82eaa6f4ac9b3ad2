import pytest

import baselines
from tests.codes.decoders import SHORT, density


@pytest.fixture(scope="session")
def measured():
    """The information density, measured as though it were a code."""
    return baselines.measure_code(SHORT, messages=12_000, decode=density(SHORT), quiet=True)
