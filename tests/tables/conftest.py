import pytest

from dmrisk.core.files import TableFormat
from dmrisk.tables.files import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def table(files, tmp_path):
    """Save text or bytes as `t.csv` and open it."""

    def opened(content, **form):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        files.release()
        return files.table("t.csv", TableFormat(**form))

    return opened
