import pytest


@pytest.fixture
def write(tmp_path):
    def write(content, name="points.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return write
