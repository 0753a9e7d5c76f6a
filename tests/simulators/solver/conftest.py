import pytest

from tests.simulators.solver.bench import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
