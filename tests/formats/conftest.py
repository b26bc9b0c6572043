import itertools

import pytest

from thermoc import ThermocError


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Puts text or bytes in a new file, whose name says nothing of its form."""
    folder, numbers = tmp_path_factory.mktemp("files"), itertools.count()

    def write(content):
        path = folder / f"file{next(numbers)}.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="module")
def refusal(write):
    """The message with which a reader refuses some content."""

    def refusal(load, content, **options):
        path = write(content)
        with pytest.raises(ThermocError) as caught:
            load(path, **options)
        message = str(caught.value)
        assert str(path) in message
        assert message.isprintable()
        return message

    return refusal
