import pytest

from tests.editing.support import editing
from tests.support.lab import Lab


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A lab that is served with --edit at its `url`. Each test uses test ids of its own."""
    lab = Lab.within(tmp_path_factory.mktemp("editing"))
    with editing(lab) as lab.url:
        yield lab
