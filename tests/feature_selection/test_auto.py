"""The recipe "auto" finds planted effects that one program misses, and proves each round."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from pseudoopt.feature_selection import FractionalSelector

pytestmark = pytest.mark.filterwarnings("error")
SHAPES = {"one program": (90, 10), "rounds": (500, 10), "rounds, screened": (400, 60)}
any_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def fit(X, y, k, **options):
    return FractionalSelector(k, "auto", **{"max_candidates": 20} | options).fit(X, y)


def chosen(X, y, k, **options):
    return set(fit(X, y, k, **options).get_support(indices=True))


@any_shape
@pytest.mark.parametrize(("code", "share"), [(-999, 0.04), (99999, 0.3), (1e30, 0.1)])
@pytest.mark.parametrize("spoilt", [4, slice(None)], ids=["one column", "whole rows"])
def test_a_code_for_unknown_hides_nothing(rng, shape, code, share, spoilt):
    X = rng.normal(size=shape)
    y = 3 * X[:, 4] + X[:, 0] + X[:, 1] + 0.5 * rng.normal(size=len(X))
    X[: int(share * len(X)), spoilt] = code
    selector = fit(X, y, 2)
    assert selector.get_support()[4]
    assert selector.set_aside_ == {}


@any_shape
@pytest.mark.parametrize("container", [np.array, sp.csr_array])
@pytest.mark.parametrize("is_tick_box", [False, True])
def test_informative_gaps(rng, shape, container, is_tick_box):
    X = rng.normal(size=shape)
    y = X[:, 0] + X[:, 1] + 2 * rng.normal(size=len(X)) > 0
    if is_tick_box:
        X[:, 6] = 1
    X[rng.random(len(X)) < np.where(y, 0.85, 0.1), 6] = np.nan
    assert chosen(container(X), y, 1) == {6}


@any_shape
@pytest.mark.parametrize("curve", [np.square, np.abs, lambda x: np.digitize(np.abs(x), [0.4, 1])])
def test_u_shapes(rng, shape, curve):
    X = rng.normal(size=shape)
    assert 3 in chosen(X, curve(X[:, 3] + 0.1 * rng.normal(size=len(X))), 1)


@pytest.mark.parametrize("columns", [10, 80])
def test_a_column_that_matters_only_once_another_is_known(rng, columns):
    X, y = rng.normal(size=(500, columns)), rng.normal(size=500)
    X[:, 0] = y + X[:, 9]
    X[:, 1:4] += 0.7 * X[:, [0]]
    selector = fit(X, y, 2)
    assert_array_equal(np.flatnonzero(selector.rounds_), [0, 9])
    assert_array_equal(selector.rounds_[[0, 9]], [1, 2])
    assert not FractionalSelector(2).fit(X, y).get_support()[9]


def test_categories_are_judged_by_what_they_add(rng):
    town, crop = rng.integers(48, size=1500), rng.integers(4, size=1500)
    X = pd.DataFrame({"town": town, "county": town // 8, "crop": crop})
    X = X.assign(noise=rng.integers(200, size=1500)).astype("category")
    y = 2 * (town // 8) + 2 * rng.normal(size=48)[town] + (crop == 2) + rng.normal(size=1500)
    assert list(fit(X, y, 2).get_feature_names_out()) == ["town", "crop"]


def test_a_round_solves_the_program_on_residuals(rng):
    # A column of zeros and ones has no curve, so least squares gives its gain.
    X = (rng.normal(size=(800, 5)) + 0.6 * rng.normal(size=(800, 1)) > 0).astype(float)
    y = X @ [3, 1, 0.9, 0.8, 0.7] + rng.normal(size=800)
    selector = fit(X, y, 2)
    known, others = np.c_[np.ones(800), X[:, 0]], np.c_[X[:, 1:], y]
    r = np.corrcoef(others - known @ np.linalg.lstsq(known, others)[0], rowvar=False)
    share = r[-1, :-1] ** 2 - (1 + 2 * np.sqrt(2)) / 798
    relevance = share / (1 - share)
    v = cp.Variable(4, nonneg=True)
    reference = cp.Problem(cp.Minimize(cp.quad_form(v, r[:-1, :-1] ** 2)), [relevance @ v == 1])

    assert_allclose(selector.relevance_[1:], relevance, rtol=1e-8)
    assert selector.results_[1].value == pytest.approx(reference.solve("CLARABEL"), rel=1e-6)
    assert selector.rounds_[1 + v.value.argmax()] == 2


@pytest.mark.parametrize(("rows", "k", "rounds"), [(400, 3, 3), (400, 12, 5), (60, 3, 1)])
def test_every_round_keeps_its_certificate(rng, rows, k, rounds):
    X = rng.normal(size=(rows, 15))
    selector = fit(X, 3 * X[:, 0] + X[:, 1:6].sum(axis=1), k)
    assert [result.status for result in selector.results_] == ["optimal"] * rounds
    assert all(result.bound <= result.value for result in selector.results_)
    assert selector.result_.gap == max(result.gap for result in selector.results_)
    assert_array_equal(selector.rounds_ > 0, selector.get_support())
    assert selector.get_support().sum() == k
    assert selector.weights_.sum() == pytest.approx(1)


def test_k_auto_stops_when_nothing_is_added(rng):
    X = rng.normal(size=(600, 30))
    y = X[:, :6].sum(axis=1) + rng.normal(size=600)
    assert chosen(X, y, "auto") == set(range(6))
    assert chosen(X, y, "auto", keep=range(6)) == set(range(6))


def test_after_a_leak_the_places_go_to_relevant_columns(rng):
    y = rng.integers(2, size=300)
    X = rng.normal(size=(300, 10)) + np.outer(y, np.arange(10) >= 7)
    assert chosen(np.c_[X, y], y, 4) == {7, 8, 9, 10}


def test_a_copy_gets_a_place_only_if_it_adds_something(rng):
    X = rng.normal(size=(400, 4))
    X = np.c_[X, -2 * X[:, 0], X[:, 1] + 0.05 * rng.normal(size=400)]
    y = X[:, 0] + X[:, 1] + 0.1 * rng.normal(size=400)
    with pytest.warns(UserWarning, match="usable columns is only 4"):
        assert fit(X, y, 6).set_aside_ == {"x4": "copy of x0", "x5": "copy of x1"}
    assert chosen(X, y + 10 * (X[:, 5] - X[:, 1]), 3) == {0, 1, 5}


def test_many_classes(rng):
    y = rng.integers(60, size=900)
    X = rng.normal(size=(900, 8))
    X[:, [2, 5]] += 2 * rng.normal(size=(60, 2))[y]
    assert chosen(X, y, 2) == {2, 5}


@any_shape
@pytest.mark.parametrize("spread", [np.positive, lambda x: np.exp(2 * x), np.sign])
def test_a_target_that_nothing_explains_gets_a_warning(rng, shape, spread):
    X, y = spread(rng.normal(size=shape)), spread(rng.normal(size=shape[0]))
    with pytest.warns(UserWarning, match="No column is related to the target") as caught:
        fit(X, y, 2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("container", [np.array, sp.csr_array, sp.csc_matrix, pd.DataFrame])
def test_storage_and_tiling_change_nothing(rng, container, monkeypatch):
    X = rng.normal(size=(405, 12))
    X[np.abs(X) < 0.7] = 0
    X[:, 1] += 1e6
    y = X[:, 0] ** 2 + X[:, 1] + X[:, 2] + rng.normal(size=405)
    X[rng.random(X.shape) < 0.05] = np.nan
    expected = fit(X[5:], y[5:], 6, max_candidates=8)

    monkeypatch.setattr("pseudoopt.feature_selection.table.TILE_CELLS", 3000)
    monkeypatch.setattr("pseudoopt.feature_selection.terms.TILE_CELLS", 300)
    given, y[:5] = container(X.copy()), np.nan
    with pytest.warns(UserWarning, match="Left out 5 of 405 rows"):
        selector = fit(given, y, 6, max_candidates=8)
    assert_allclose(selector.relevance_, expected.relevance_, atol=1e-8)
    assert_array_equal(selector.ranking_, expected.ranking_)
    assert_array_equal(given.toarray() if sp.issparse(given) else given, X)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_memory_stays_near_that_of_one_program(rng, is_sparse):
    if is_sparse:
        X = sp.random_array((4000, 4000), density=0.005, format="csr", rng=rng)
    else:
        X = rng.integers(100, size=(2000, 1000), dtype=np.int16)
    y, peaks = X[:, :3].sum(axis=1) + 0.01 * rng.normal(size=X.shape[0]), []
    for recipe in ("correlation", "auto"):
        tracemalloc.start()
        try:
            FractionalSelector(2, recipe).fit(X, y)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
