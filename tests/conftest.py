import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def runs_dir(tmp_path, monkeypatch):
    """Every test gets its own runs folder."""
    monkeypatch.setenv("DMRISK_RUNS_DIR", str(tmp_path / "runs"))
    return tmp_path / "runs"
