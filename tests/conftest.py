import gc
import os
from pathlib import Path

import pytest

# Test processes run side by side, and torch's threads would spin waiting for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Numba, torch and pandas leave millions of objects, which the default thresholds would search again and again.
gc.set_threshold(50_000, 20, 100)

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no process is left to finish them alone."""
    items.sort(key=lambda item: item.path.name not in ("test_promises.py", "test_earned.py"))


@pytest.fixture
def real_data():
    """The folder of third-party files. It is not part of the project, so tests that need it skip without it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the third-party data folder is absent")
    return SHARED_DATA


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    """No test reads or fills the user's cache of results and tuned weights."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TARIFFGYM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
