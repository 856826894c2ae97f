import pytest


@pytest.fixture
def write(tmp_path):
    """`write(text)` saves text or bytes as they are, and gives the path."""

    def save(content, name="trial.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
