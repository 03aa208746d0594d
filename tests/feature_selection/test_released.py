"""Objects pickled by release f5d00f5, on the wine table with a constant column added."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_wine

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

CHOSEN = {
    "correlation": ["flavanoids", "color_intensity", "od280/od315_of_diluted_wines", "proline"],
    "information": ["alcohol", "ash", "alcalinity_of_ash", "nonflavanoid_phenols"],
}


@pytest.fixture
def released():
    return pickle.loads((Path(__file__).parent / "released" / "f5d00f5.pkl").read_bytes())


@pytest.fixture
def wine():
    X, y = load_wine(return_X_y=True, as_frame=True)
    return X.assign(flat=1.0), y


@pytest.mark.parametrize("recipe", CHOSEN)
def test_a_fitted_selector_transforms_and_refits(released, wine, recipe):
    (X, y), selector = wine, released[recipe]
    assert_array_equal(selector.transform(X), X[CHOSEN[recipe]])
    assert_array_equal(np.argsort(-selector.scores_), np.argsort(selector.ranking_))
    weights, ranking = selector.weights_, selector.ranking_
    for refitted in (clone(selector).fit(X, y), selector.fit(X, y)):
        assert_allclose(refitted.weights_, weights, atol=1e-6)
        assert_array_equal(refitted.ranking_, ranking)
        assert refitted.set_aside_ == {"flat": "constant"}


def test_an_unfitted_selector_fits(released, wine):
    assert list(released["unfitted"].fit(*wine).get_feature_names_out()) == CHOSEN["correlation"]


def test_a_selection_keeps_its_fields(released):
    assert_array_equal(released["selection"].selected, [1, 2])
    assert released["selection"].result.status == "optimal"
