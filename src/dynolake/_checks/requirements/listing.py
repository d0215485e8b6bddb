"""The table `requirements`, and the note that says what a verdict covers."""

from dynolake._model.engine_test import EngineTest


def list_requirements(test: EngineTest) -> EngineTest:
    """Add the table `requirements` to a test that has its verdict."""
    return test
