import numpy as np
import pytest
from scipy.stats import kstest, qmc

from calib.pqmc import lattice
from calib.pqmc.hilbert import hilbert_order
from calib.pqmc.points import scrambled_sobol


def test_scrambling_keeps_the_net_property():
    for block in scrambled_sobol(5, 64, 4, np.random.default_rng(0)):
        assert all(len(set(column)) == 64 for column in (64 * block.T).astype(int))
        for bits in range(7):
            cells = (block[:, :2] * [2**bits, 2 ** (6 - bits)]).astype(int)
            assert len(np.unique(cells, axis=0)) == 64


def test_each_scrambled_point_is_uniform_and_blocks_are_as_even_as_scipys():
    blocks = scrambled_sobol(2000, 7, 3, np.random.default_rng(0))
    assert min(kstest(column, "uniform").pvalue for column in blocks.reshape(2000, -1).T) > 1e-4
    ours = [qmc.discrepancy(block) for block in scrambled_sobol(50, 128, 5, np.random.default_rng(0))]
    scipys = [qmc.discrepancy(qmc.Sobol(5, seed=seed).random(128)) for seed in range(50)]
    assert np.mean(ours) == pytest.approx(np.mean(scipys), rel=0.1)


def test_the_drilling_lattice():
    unit = (np.outer(np.arange(1, 14), [1, 5, 2]) % 13 + 0.5) / 13
    np.testing.assert_allclose(lattice(13, [(0.5, 1), (0.5, 1), (0.75, 1.25)]), [0.5, 0.5, 0.75] + unit / 2)


@pytest.mark.parametrize(("n", "p"), [(1, 1), (2, 3), (13, 1), (13, 8), (50, 2), (64, 10), (2000, 4)])
def test_any_lattice_is_a_latin_hypercube_more_even_than_random_points(n, p):
    points = lattice(n, [(0, 1)] * p)
    np.testing.assert_allclose(np.sort(points, axis=0).T, np.tile((np.arange(n) + 0.5) / n, (p, 1)))
    random = [qmc.discrepancy(block) for block in np.random.default_rng(0).random((10, n, p))]
    assert qmc.discrepancy(points) < np.mean(random)


@pytest.mark.parametrize(("side", "p"), [(16, 1), (256, 2), (8, 3), (2, 10)])
def test_the_hilbert_curve_steps_from_each_cell_to_a_neighbour(side, p):
    grid = np.random.default_rng(0).permutation(np.indices([side] * p).reshape(p, -1).T.astype(float))
    assert np.all(np.abs(np.diff(grid[hilbert_order(grid)], axis=0)).sum(axis=1) == 1)
