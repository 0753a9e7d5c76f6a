import numpy as np
import pytest

from benchmarks import targets
from case_studies.sampler_comparison import compare


def test_all_samplers_of_the_drilling_comparison_agree(tmp_path, capsys):
    pytest.importorskip("emcee")
    target = targets.awkward()["easy"]

    def mse(theta):
        return 1 + np.sum(target.errors(theta) ** 2)

    table = compare(target.log_density, target.bounds, ["a", "b", "c"], mse, tmp_path, 0)
    assert len(table) == 5
    assert np.abs(target.errors(table[["a", "b", "c"]].to_numpy())).max() < 0.5
    assert "PMC, systematic" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {"sampler_marginals.png", "sampler_mse.png"}
