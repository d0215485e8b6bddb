import pytest

from tests.report.support import build_troubled
from tests.support.lab import Lab


@pytest.fixture(scope="session")
def troubled(tmp_path_factory):
    """A lab with awkward tests published. Shared, so only to be read."""
    return build_troubled(Lab.within(tmp_path_factory.mktemp("troubled")))
