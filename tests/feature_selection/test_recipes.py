"""The numbers behind each recipe, against references computed another way."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import f_classif, f_regression
from sklearn.metrics import mutual_info_score

from pseudoopt.feature_selection import FractionalSelector, select_features


def related_columns(seed, rows=240, columns=12, classes=3):
    rng = np.random.default_rng(seed)
    y = rng.integers(classes, size=rows)
    X = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1)) * rng.random(columns)
    return X + np.outer(y, rng.uniform(0.5, 0.9, columns)) / (classes - 1) * 2, y


def fisher(X, y):
    classes = np.unique(y).size
    return f_classif(X, y)[0] * (classes - 1) / (len(y) - classes)


def capped_optimum(Q, rho, k):
    # With v = w / rho'w the program is a convex quadratic one.
    v = cp.Variable(rho.size, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(v, Q)), [rho @ v == 1, v <= cp.sum(v) / k])
    return problem.solve(solver="CLARABEL"), v.value / v.value.sum()


def published_optimum(Q, rho):
    w = cp.Variable(rho.size, nonneg=True)
    objective = cp.quad_over_lin(np.linalg.cholesky(Q).T @ w, rho @ w)
    return cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1]).solve(solver="CLARABEL")


def published_redundancy(X, y):
    bins = (5 * (scipy.stats.rankdata(X, "min", axis=0) - 1) // len(y)).T

    def similarity(a, b):
        given_y = sum(np.mean(y == c) * mutual_info_score(a[y == c], b[y == c]) for c in set(y))
        entropies = mutual_info_score(a, a) + mutual_info_score(b, b)
        return max(0, (mutual_info_score(a, b) - given_y) / entropies)

    S = np.array([[similarity(a, b) for b in bins] for a in bins])
    return S + (max(0, -np.linalg.eigvalsh(S)[0]) + 0.01) * np.eye(len(S))


@pytest.mark.parametrize("k", [1, 4, 9, 12, "auto"])
def test_correlation_recipe_solves_its_program(k):
    X, y = related_columns(0)
    selector = FractionalSelector(k).fit(X, y)
    value, weights = capped_optimum(np.corrcoef(X.T) ** 2, fisher(X, y), 1 if k == "auto" else k)
    assert selector.result_.status == "optimal"
    assert selector.result_.value == pytest.approx(value, rel=1e-6)
    assert_allclose(selector.weights_, weights, atol=1e-4)
    assert_allclose(selector.relevance_, fisher(X, y), rtol=1e-10)
    assert selector.k_ == (np.count_nonzero(weights > 1e-5) if k == "auto" else k)
    assert (np.diff(selector.weights_[np.argsort(selector.ranking_)]) < 1e-7).all()


def test_relevance_to_a_numeric_target():
    X, _ = related_columns(1)
    y = X[:, 0] - X[:, 5] + np.random.default_rng(1).normal(size=len(X))
    selector = FractionalSelector(2).fit(X, y)
    assert_allclose(selector.relevance_, f_regression(X, y)[0] / (len(y) - 2), rtol=1e-9)
    assert_array_equal(selector.get_support(indices=True), [0, 5])


@pytest.mark.parametrize(("rows", "classes"), [(97, 2), (400, 3)])
def test_information_recipe_solves_its_program(rows, classes, monkeypatch):
    monkeypatch.setattr("pseudoopt.feature_selection.information._BLOCK_COLUMNS", 3)
    X, y = related_columns(rows, rows, 7, classes)
    X[:, :3] = X[:, :3].round()
    selector = FractionalSelector(3, "information").fit(X, y)
    expected = published_optimum(published_redundancy(X, y), fisher(X, y))
    assert selector.result_.status == "optimal"
    assert selector.result_.value == pytest.approx(expected, rel=1e-6)


def test_information_recipe_on_parkinsons(data_dir):
    table = pd.read_csv(data_dir / "uci" / "parkinsons.data")
    X, y = table.drop(columns=["name", "status"]), table["status"]
    selector = FractionalSelector(5, "information").fit(X, y)
    assert selector.result_.status == "optimal"
    assert selector.result_.value == pytest.approx(0.029671458870, abs=1e-12)
    assert_array_equal(np.argsort(selector.ranking_)[:5] + 1, [3, 21, 17, 16, 18])
    assert_allclose(selector.weights_[[2, 10, 13]], [0.155017, 0.009104, 0.010550], atol=1e-6)


def test_noise_gets_no_more_places_than_the_false_discovery_rate():
    rng = np.random.default_rng(0)
    places_of_noise = []
    for _ in range(30):
        y, X = rng.integers(2, size=1000), rng.normal(size=(1000, 50))
        X[:, :5] += np.outer(y, [3, 2, 1.5, 1, 0.7])
        places_of_noise.append(FractionalSelector(5).fit(X, y).get_support()[5:].sum())
    assert np.mean(places_of_noise) <= 0.05 * 5


def test_a_weaker_independent_column_beats_a_redundant_one():
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(600, 2))
    X = np.c_[causes[:, :1] + 0.25 * rng.normal(size=(600, 4)), causes[:, 1]]
    selector = FractionalSelector(2).fit(X, causes @ [1, 0.8] > 0)
    assert selector.relevance_.argmin() == 4
    assert selector.get_support()[4]


@pytest.mark.parametrize("container", [np.array, sp.csr_array, pd.DataFrame])
def test_own_scores(container):
    # With a diagonal Q and no cap, the weights are proportional to relevance over redundancy.
    Q, rho = container(np.diag([1.0, 4, 1, 1])), [2, 4, 5, 0]
    selection = select_features(Q, rho, "auto")
    assert selection.result.status == "optimal"
    assert_allclose(selection.weights, [2 / 8, 1 / 8, 5 / 8, 0], atol=1e-6)
    assert_array_equal(selection.selected, [2, 0, 1])
    assert_array_equal(selection.ranking, [2, 3, 1, 4])


def test_own_scores_may_be_singular_in_single_precision():
    rng = np.random.default_rng(0)
    Q, rho = np.corrcoef(rng.normal(size=(30, 5))) ** 2, rng.random(30)
    result = select_features(Q.astype(np.float32), rho, 4).result
    assert result.status == "optimal"
    assert result.value == pytest.approx(capped_optimum(cp.psd_wrap(Q), rho, 4)[0], rel=1e-5)


def test_own_scores_in_the_published_program():
    X, y = related_columns(2)
    Q, rho = np.corrcoef(X.T), fisher(X, y)
    selection = select_features(Q, rho, 3, recipe="information")
    assert selection.result.value == pytest.approx(published_optimum(Q, rho), rel=1e-6)
    assert selection.selected.size == 3


@pytest.mark.parametrize("k", [1, 6, 7, 49, 103])
def test_a_cap_that_leaves_one_feasible_point(k):
    selection = select_features(np.eye(k), np.arange(1, k + 1), k)
    assert selection.result.status == "optimal"
    assert_allclose(selection.weights, 1 / k)
    assert_array_equal(selection.selected, np.arange(k)[::-1])


@pytest.mark.parametrize(
    ("Q", "rho", "message"),
    [
        (np.eye(3), [1, 2], "shape"),
        ([[1, 0], [0, np.nan]], [1, 2], "redundancy contains NaN"),
        (np.eye(2), [1, -2], "nonnegative"),
        (np.eye(2), [0, 0], "not all zero"),
        ([[1, 0.5], [0, 1]], [1, 2], "symmetric"),
        ([[1, 2], [2, 1]], [1, 2], "add 1.01 or more"),
        (pd.DataFrame(np.eye(2), [*"ab"], [*"ab"]), pd.Series([1, 2], [*"ba"]), "orders"),
    ],
)
def test_bad_scores(Q, rho, message):
    with pytest.raises(ValueError, match=message):
        select_features(Q, rho, 1)
