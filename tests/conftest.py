import os
from pathlib import Path

import pytest
from hypothesis import settings

import plml  # noqa: F401  # turns telemetry off before any test imports ONNX Runtime

os.environ.setdefault("OMP_NUM_THREADS", "1")  # torch's threads wait on each other when a core is busy
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The public data sets beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder
