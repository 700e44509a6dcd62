import pytest

from derdispatch_replay.history import Options, read_history


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def told():
    """What the readers said."""
    return []


@pytest.fixture
def read(save, told):
    """Reads paths, or files' contents."""

    def read(*files, step=300, extra=0, disturbance=(), actual=(), prices=(), **flags):
        def paths(role, given):
            return [
                save(each, f"{role}{n}.csv") if isinstance(each, str | bytes) else each
                for n, each in enumerate(given)
            ]

        options = Options(
            paths("data", files),
            paths("disturbance", disturbance),
            paths("actual", actual),
            paths("prices", prices),
            **flags,
        )
        return read_history(options, step, extra, told.append)

    return read
