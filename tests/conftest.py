import os
import shutil

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
# Hypothesis also draws from the constants of whichever of our modules happen to be imported, so a
# test would get other examples alone than in the suite.
assert callable(providers._get_local_constants)
providers._get_local_constants = providers.Constants


@pytest.fixture(autouse=True)
def _no_installation_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("DYNOLAKE_")]:
        monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def _every_warning_belongs_to_a_check(monkeypatch):
    """A warning without a check would have no row in `checks`, and could not be accepted."""
    from dynolake._checks import catalog, verdict

    codes, with_outcomes = set(), verdict.with_outcomes

    def recording(test, causes):
        codes.update(each.code for cause in causes for each in cause.findings)
        return with_outcomes(test, causes)

    monkeypatch.setattr(verdict, "with_outcomes", recording)
    yield
    assert codes <= catalog.CHECK_OF_CODE.keys()


@pytest.fixture
def lab(tmp_path):
    from tests.support.lab import Lab

    return Lab.within(tmp_path)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A lab with the demo published. Shared, so only to be read."""
    from dynolake._lake.storage.layout import Lake
    from tests.support.lab import EXAMPLES_INBOX, Lab, WorkersHere

    lab = Lab(EXAMPLES_INBOX, Lake.at(tmp_path_factory.mktemp("demo") / "lake"))
    lab.run(workers=WorkersHere())
    return lab


@pytest.fixture(scope="session")
def demo_lake(demo):
    return demo.lake


@pytest.fixture(scope="module")
def chromium():
    if not (program := shutil.which("chromium")):
        pytest.skip("no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
