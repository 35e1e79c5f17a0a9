"""pytest loads this by itself."""

from collections.abc import Iterator

import pytest

from .testing import temporary_node


@pytest.fixture
def seatkeeper_node() -> Iterator[str]:
    """The address of a new cluster of one, which is deleted after the test."""
    with temporary_node() as address:
        yield address
