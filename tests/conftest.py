import gc
import os

import pytest
from hypothesis import settings

# Every core has a worker already, so BLAS threads would only spin. NumPy reads this when it loads.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The modules and the tests live to the end, so the garbage collector need not look at them again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def runs_dir(tmp_path, monkeypatch):
    """Every test gets its own runs folder."""
    monkeypatch.setenv("DMRISK_RUNS_DIR", str(tmp_path / "runs"))
    return tmp_path / "runs"
