import functools
import inspect
import os
import pickle
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from calib.errors import InputError
from calib.runs import load_callable, user_code

MODEL = """
from dataclasses import dataclass
import lib.scale

@dataclass
class Unused:
    x: "int"

def f(x):
    from helper import K
    return K * lib.scale.S * x
"""


def write_study(folder, k):
    (folder / "lib").mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(MODEL)
    (folder / "helper.py").write_text(f"K = {k}")
    (folder / "lib" / "scale.py").write_text("from .ten import S")
    (folder / "lib" / "ten.py").write_text("S = 10")
    return load_callable("model.py:f", folder)


def test_two_studies_keep_their_own_modules(tmp_path):
    one, two = write_study(tmp_path / "one", 1), write_study(tmp_path / "two", 2)
    assert (one(1), two(1), one(x=2)) == (10, 20, 20)
    assert list(inspect.signature(one).parameters) == ["x"]
    assert not {"model", "helper", "lib"} & set(sys.modules)


def test_the_fingerprint_follows_imported_code_and_not_the_folder(tmp_path):
    first = write_study(tmp_path / "one", 1)
    (tmp_path / "one" / "unrelated.py").write_text("x = 1")
    assert load_callable("one/model.py:f", tmp_path).fingerprint == first.fingerprint
    assert write_study(tmp_path / "two", 1).fingerprint == first.fingerprint
    edited = write_study(tmp_path / "one", 2)
    assert edited.fingerprint != first.fingerprint
    assert (first(1), edited(1)) == (10, 20)


def test_loaded_code_runs_in_a_process_without_its_files(tmp_path):
    payload = pickle.dumps(write_study(tmp_path / "one", 3))
    shutil.rmtree(tmp_path / "one")
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(1))"
    assert subprocess.check_output([sys.executable, "-c", script], input=payload).strip() == b"30"


@pytest.mark.parametrize(
    ("reference", "source", "message"),
    [
        ("model.py", "", "file.py:name"),
        ("modle.py:f", "", "Did you mean 'model.py'"),
        ("model.py:forc", "def force(): pass", "Did you mean 'force'"),
        ("model.py:f", "\ndef f(:", r"model.py, line 2: syntax error"),
        ("model.py:f", "\n\nimport absent_module", r"model.py, line 3: .*absent_module.*Install"),
        ("model.py:f", "raise SystemExit(3)", "line 1: .*SystemExit"),
    ],
)
def test_mistakes_are_explained(tmp_path, reference, source, message):
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_callable(reference, tmp_path)


def in_a_notebook(source):
    namespace = {}
    exec(source, namespace)
    return namespace["f"]


class Model:
    def __init__(self, k):
        self.k, self.lock = k, threading.Lock()

    def __call__(self, x):
        return self.k * x


@pytest.mark.parametrize(
    "make",
    [
        lambda k: lambda x: k * x,
        lambda k: lambda x, k=k: k * x,
        lambda k: functools.partial(np.multiply, np.r_[np.zeros(5000), k, np.zeros(5000)]),
        lambda k: functools.partial(np.multiply, pd.DataFrame({"k": [k]})),
        lambda k: functools.cache(lambda x: k * x),
        lambda k: np.vectorize(lambda x: k * x),
        lambda k: in_a_notebook(f"def f(x): return {k} * x"),
        lambda k: in_a_notebook(f"K = {k}\ndef g(x): return K * f(x)\ndef f(x): return g(x)"),
        lambda k: in_a_notebook(f"class M:\n  def g(self, x): return {k} * x\nf = M().g"),
        Model,
    ],
)
def test_a_callable_is_fingerprinted_by_what_it_computes_with(make, tmp_path):
    one, again, two = (user_code(make(k), tmp_path).fingerprint for k in (1.5, 1.5, 2.5))
    assert one == again != two


def test_a_fingerprint_is_the_same_in_another_process():
    script = (
        "import numpy as np; from calib.runs import user_code\n"
        "names = {'a', 'b', 'c', 'd'}\n"
        "print(user_code(lambda x: np.sin(x) if x in names else x in {'e', 'f', 'g'}, '.').fingerprint)"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
