import shutil

import numpy as np
import pytest

from calib.tables import read_table
from data.tensile import make_deck
from data.tensile.make_measurement import HERE, NOISE, TRUE_VALUES, simulate

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")


def test_the_deck_is_what_its_generator_writes():
    assert (HERE / "bar.inp").read_text() == make_deck.deck()


@needs_ccx
def test_without_its_notch_the_bar_gives_the_exact_curve(tmp_path):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "bar.inp").write_text(make_deck.deck(notch_depth=0))
    curve = simulate(TRUE_VALUES, tmp_path)
    stretch = 1 + curve["displacement"] / (2 * make_deck.HALF_LENGTH)
    stress = np.array([0, *TRUE_VALUES.values()])
    strain = np.array([0, 0, 0.05, 0.5]) + stress / make_deck.YOUNGS_MODULUS
    exact = np.interp(np.log(stretch), strain, stress) * np.pi * make_deck.RADIUS**2 / stretch / 1000
    np.testing.assert_allclose(curve["force"], exact, rtol=0.003)


@needs_ccx
def test_the_measurement_is_the_true_curve_plus_noise():
    measured, curve = read_table(HERE / "measured.csv"), simulate(TRUE_VALUES)
    np.testing.assert_allclose(measured["displacement"], curve["displacement"][:-1], atol=1e-6)
    noise = np.random.default_rng(1).normal(0, NOISE, len(measured))
    np.testing.assert_allclose(measured["force"] - noise, curve["force"][:-1], atol=0.01)


@needs_ccx
@pytest.mark.parametrize("corner", [(450, 460, 650), (250, 620, 650), (250, 460, 950)])
def test_the_harshest_corners_of_the_prior_run_to_the_end(corner):
    curve = simulate(dict(zip(TRUE_VALUES, corner, strict=True)))
    assert curve["displacement"].iloc[-1] == pytest.approx(2 * make_deck.PULL)
