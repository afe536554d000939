import pytest

from utm_plugins.readers import utm_read


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a file, with what would follow each `--column`."""
    path = tmp_path_factory.mktemp("files") / "test.csv"

    def read(content, *columns):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return utm_read(path, columns)

    return read
