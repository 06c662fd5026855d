import numpy as np
import pytest
from scipy import sparse

from tracker.calibration.radio_map.regression import Regression

X = np.arange(0.0, 200, 2)
NEAR = X[X < 40]


def height(regression, x, floor):
    ((_, heard, heights),) = regression.at(np.array([[x, 0.0, floor]]))
    assert heard.tolist() == [0]
    return heights.item()


def test_a_floor_borrows_only_where_it_was_not_walked():
    """One transmitter is 40 dB high all along floor 0, and 5 dB on the short walk of floor 1."""
    places = np.c_[np.r_[X, NEAR], np.zeros(len(X) + len(NEAR)), [0] * len(X) + [1] * len(NEAR)]
    readings = sparse.csr_array(np.where(places[:, 2:] == 0, -60.0, -95.0))
    regression = Regression(readings, places, 5.0, -100.0)
    assert height(regression, 150, 0) == pytest.approx(40, abs=2)
    assert height(regression, 20, 1) == pytest.approx(5, abs=2)
    assert height(regression, 150, 1) == pytest.approx(0.6 * 40, abs=2)
