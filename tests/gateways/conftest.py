import pytest

from novate import InputError, read_commands


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def saved(content, name="flows.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(saved, warnings):
    """The commands of a path, or of a file with this content."""

    def read(content, **options):
        path = saved(content) if isinstance(content, str | bytes) else content
        return read_commands(path, warn=warnings.append, **options)

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as refused:
            read(content, **options)
        return str(refused.value)

    return refusal
