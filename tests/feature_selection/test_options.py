"""Weights, several targets, kept columns, scores and Polars frames, under every recipe."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from polars.testing import assert_frame_equal
from sklearn import config_context
from sklearn.feature_selection import f_classif, f_regression
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from pseudoopt.feature_selection import FractionalSelector

pytestmark = pytest.mark.filterwarnings("error")
any_recipe = pytest.mark.parametrize("recipe", ["correlation", "information", "auto"])
ROWS = 300


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.normal(size=(ROWS, 8)), columns=[*"abcdefgh"])


@pytest.fixture
def y(X, rng):
    return 2 * X["a"] + X["b"] + 0.5 * rng.normal(size=ROWS)


def names(selector):
    return "".join(selector.get_feature_names_out())


@any_recipe
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("has_classes", [False, True])
def test_whole_weights_are_repeated_rows(X, y, rng, recipe, is_sparse, has_classes):
    X = X.clip(lower=-0.5).add(0.5).mask(rng.random(X.shape) < 0.05)
    if is_sparse:
        X = sp.csr_array(X.to_numpy())
    else:
        X["kind"] = np.take([*"pqrs"], np.digitize(y + 2 * rng.normal(size=ROWS), [-2, 0, 2]))
    y = np.digitize(y, [-1, 1]) if has_classes else y.to_numpy()
    weights = rng.integers(4, size=ROWS)
    rows = np.repeat(np.arange(ROWS), weights)
    expected = FractionalSelector(4, recipe).fit(X[rows] if is_sparse else X.iloc[rows], y[rows])
    for unit in (1, 1e-3):
        selector = FractionalSelector(4, recipe).fit(X, y, sample_weight=unit * weights)
        assert_allclose(selector.relevance_, expected.relevance_, atol=1e-8)
        assert_allclose(selector.weights_, expected.weights_, atol=1e-5)
        assert_array_equal(selector.ranking_, expected.ranking_)


def test_fractional_weights_give_weighted_correlations(X, y, rng):
    weights = rng.exponential(size=ROWS)
    covariance = np.cov(np.c_[X, y], rowvar=False, aweights=weights)
    explained = covariance[-1, :-1] ** 2 / np.diag(covariance)[:-1] / covariance[-1, -1]
    selector = FractionalSelector(2).fit(X, y, weights)
    assert_allclose(selector.relevance_, explained / (1 - explained))


def test_survey_weights_do_not_turn_noise_into_evidence(X, rng):
    with pytest.warns(UserWarning, match="No column is related"):
        weights = rng.integers(500, 5000, size=ROWS)
        FractionalSelector(2, "auto").fit(X, rng.normal(size=ROWS), weights)


def test_a_pipeline_routes_the_weights(X):
    heavy = np.arange(ROWS) < 60
    with config_context(enable_metadata_routing=True):
        selector = FractionalSelector(1).set_fit_request(sample_weight=True)
        pipeline = make_pipeline(selector, Ridge().set_fit_request(sample_weight=True))
        pipeline.fit(X, X["c"].where(heavy, X["d"]), sample_weight=1 + 30 * heavy)
    assert names(selector) == "c"


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(3), "one weight per row"),
        (np.linspace(-1, 1, ROWS), "nonnegative"),
        (np.full(ROWS, np.nan), "finite"),
        (np.zeros(ROWS), "weight is zero"),
    ],
)
def test_bad_weights(X, y, weights, message):
    with pytest.raises(ValueError, match=message):
        FractionalSelector().fit(X, y, weights)


@pytest.mark.parametrize("recipe", ["correlation", "auto"])
@pytest.mark.parametrize(
    ("targets", "task"),
    [
        (lambda X: np.c_[X["c"], 1e6 * X["f"]], "regression"),
        (lambda X: sp.csr_array(np.c_[X["c"] > 0, X["f"] > 0, X["a"] > 9]), "classification"),
        (lambda X: pd.DataFrame({1: X["c"], 2: np.where(X["f"] > 0, "up", "down")}), "mixed"),
        (lambda X: pl.DataFrame({"p": X["c"], "q": np.where(X["f"] > 0, "up", "down")}), "mixed"),
    ],
)
def test_each_of_several_targets_gets_its_column(X, rng, recipe, targets, task):
    selector = FractionalSelector(2, recipe).fit(X, targets(X + 0.5 * rng.normal(size=X.shape)))
    assert (names(selector), selector.task_) == ("cf", task)


@pytest.mark.parametrize("recipe", ["correlation", "information"])
def test_several_targets_average_their_explained_shares(X, y, recipe):
    classes = np.digitize(X["c"] + X["d"], [-1, 1])
    scores = f_regression(X, y)[0] / (ROWS - 2), f_classif(X, classes)[0] * 2 / (ROWS - 3)
    explained = np.mean([score / (1 + score) for score in scores], axis=0)
    selector = FractionalSelector(2, recipe).fit(X, np.c_[y, classes])
    assert_allclose(selector.relevance_, explained / (1 - explained))
    assert selector.result_.status == "optimal"


@pytest.mark.parametrize("recipe", ["correlation", "auto"])
@pytest.mark.parametrize("rows", [80, ROWS])
@pytest.mark.parametrize("keep", [["h", "g"], [-1, 6, 7], np.arange(8) > 5])
def test_kept_columns_count_and_their_near_copies_do_not(X, y, recipe, rows, keep):
    X["h"] = X["a"] + 0.2 * X["h"]
    assert names(FractionalSelector(3, recipe, keep=keep).fit(X[:rows], y[:rows])) == "bgh"


@any_recipe
def test_kept_columns_need_no_merit(X, y, recipe):
    X = X.assign(z=1.0, w=X["a"], v=X["a"])
    selector = FractionalSelector(3, recipe, keep=["z", "w", "v"]).fit(X, y)
    assert_array_equal(selector.ranking_[-3:], [1, 2, 3])
    assert (names(selector), selector.set_aside_) == ("zwv", {"a": "copy of w"})
    alone = FractionalSelector(1, recipe, keep="a").fit(X[["z", "a"]], y)
    assert (names(alone), alone.result_.status) == ("a", "optimal")


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (["aa"], "Did you mean 'a'"),
        ([8], "X has 8 columns"),
        ([True], "mask of length 1"),
        ([0.5], "names or positions"),
        ([0, 1, 2], "raise k to 3"),
    ],
)
def test_bad_keep(X, y, keep, message):
    with pytest.raises(ValueError, match=message):
        FractionalSelector(2, keep=keep).fit(X, y)


@any_recipe
def test_scores_follow_the_ranking(X, y, recipe):
    X = X.assign(near=X["a"] + 0.3 * X["h"], same=X["a"], flat=0)
    selector = FractionalSelector(3, recipe).fit(X, y)
    assert_array_equal(np.argsort(-selector.scores_), np.argsort(selector.ranking_))
    assert selector.scores_[-2:] == pytest.approx([0, 0])


def test_without_redundancy_the_scores_are_those_of_select_k_best(X, y):
    assert_allclose(FractionalSelector(2).fit(X, y).scores_, f_regression(X, y)[0] / (ROWS - 2))


@any_recipe
def test_k_all_keeps_every_column(X, y, recipe):
    X = X.assign(same=X["a"], flat=0)
    selector = FractionalSelector("all", recipe).fit(X, y)
    assert_array_equal(selector.transform(X), X)
    assert (selector.k_, selector.set_aside_) == (10, {})


def test_polars_columns_keep_their_types(X, y):
    frame = pl.DataFrame(
        {
            "id": [f"row {i}" for i in range(ROWS)],
            "count": pl.Series((9 * X["a"]).astype(int), dtype=pl.Int16).scatter(0, None),
            "size": pl.Series(X["b"], dtype=pl.Float32),
            "kind": pl.Series(np.where(X["c"] > 0, "p", "q"), dtype=pl.Enum(["q", "p"])),
            "day": pl.Series((99 * X["d"]).astype(int)).cast(pl.Date),
        }
    )
    selector = FractionalSelector(4).set_output(transform="polars")
    assert_frame_equal(selector.fit_transform(frame, pl.Series(y)), frame.drop("id"))
    assert selector.transform(frame.to_pandas()).schema["size"] == pl.Float32
    assert FractionalSelector(2).fit_transform(frame, y).dtype == float
