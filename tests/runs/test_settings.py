"""Values set in a user's module while Python runs."""

import importlib
import sys

import pytest

from calib.runs import CommandKeys, FunctionSolver, Runner, RunStore, user_code
from calib.user_code.fingerprints import fingerprint

CONFIG = """
import logging, math
import numpy as np
from pathlib import Path

AREA, UNUSED = 1.0, 0
RADIUS: float = math.sqrt(AREA / np.pi)
GRID = np.linspace(0, 1, 3)
OPTIONS = {"scale": 1}
HERE = Path(__file__).resolve().parent
log = logging.getLogger("model")
calls, seen, cache = 0, [], {}

class Steel:
    E = 200

def law(a):
    global calls
    calls += 1
    cache[a] = log, HERE
    return a * OPTIONS["scale"]
"""
MODEL = """
import my_config
from my_config import law

FACTOR = 1

class Bar:
    def __init__(self):
        self.AREA = my_config.AREA

def force(values):
    my_config.seen.append(values)
    scale = Bar().AREA * my_config.RADIUS * my_config.GRID[-1] * my_config.Steel.E
    return {"y": my_config.law(values["a"]) * scale * FACTOR}
"""


@pytest.fixture
def modules(tmp_path, monkeypatch):
    (tmp_path / "my_config.py").write_text(CONFIG)
    (tmp_path / "my_model.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_config"), importlib.import_module("my_model")
    del sys.modules["my_config"], sys.modules["my_model"]


def test_a_module_as_imported_adds_nothing_to_the_fingerprint(modules):
    config, model = modules
    model.force({"a": 1})
    config.UNUSED = 5
    assert user_code(model.force, ".").fingerprint == fingerprint(model.force)


@pytest.mark.parametrize(
    "change",
    [
        "c.AREA = K",
        "c.RADIUS = K",
        "c.GRID[-1] = K",
        "c.OPTIONS['scale'] = K",
        "c.Steel.E = K",
        "c.law = lambda a: K",
    ],
)
def test_a_changed_setting_changes_it(modules, change):
    config, model = modules
    found = [user_code(model.force, ".").fingerprint]
    for k in "232":
        exec(change.replace("K", k), {"c": config})
        found.append(user_code(model.force, ".").fingerprint)
    assert found[1] == found[3] and len(set(found)) == 3


def test_workers_have_the_settings_too(modules, tmp_path):
    config, model = modules
    config.AREA, model.FACTOR = 2.0, 3
    solver, keys = FunctionSolver(user_code(model.force, "."), "f"), CommandKeys(workers=2)
    with RunStore(tmp_path / "out") as store, Runner(solver, store, keys, judge=lambda _: None) as runner:
        store.plan("f", [{"a": 1.0}])
        assert runner.finish_pending()[0].table["y"][0] == model.force({"a": 1.0})["y"]
