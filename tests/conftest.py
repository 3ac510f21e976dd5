import gc
import os
from pathlib import Path

import pytest

# As the command does for itself, and before numpy loads. Both only save time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(30_000)

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference studies and data, which lie beside the checkout and are no part of it."""
    if not SHARED.is_dir():
        pytest.skip("no reference data beside the checkout")
    return SHARED
