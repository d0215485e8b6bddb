"""Single stages of the chain, on measurements that a test has made up."""

from dynolake import _chain
from dynolake._model.engine_test import EngineTest


def through(data, settings, *stages):
    test = EngineTest(settings, aligned=data, data=data)
    for stage in stages:
        test = stage(test)
    return test


def prepare(data, settings):
    return through(data, settings, _chain.prepare)


def solve_flows(data, settings):
    return through(data, settings, _chain.solve_flows)
