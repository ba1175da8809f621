import pytest

from nccsf.data.options import ReadOptions
from nccsf.data.reader import read_table


@pytest.fixture
def read(tmp_path):
    """Reads `content`, or else what is at ``read.path``."""

    def read(content=None, **options):
        if content is not None:
            (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t", ReadOptions(**options))

    read.path = tmp_path / "t"
    return read
