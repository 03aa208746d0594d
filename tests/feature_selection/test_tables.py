"""Tables as they come: categories, gaps, copies, odd scales and sparse storage."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats.contingency import association
from sklearn.feature_selection import f_classif

from pseudoopt.feature_selection import FractionalSelector

pytestmark = pytest.mark.filterwarnings("error")
both_recipes = pytest.mark.parametrize("recipe", ["correlation", "information"])
ROWS = 400


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    """Columns a to d carry signal, and e to h are noise."""
    y = rng.integers(2, size=ROWS)
    X = rng.normal(size=(ROWS, 8)) + np.outer(y, [1.4, 1.2, 1, 0.9, 0, 0, 0, 0])
    return pd.DataFrame(X, columns=[*"abcdefgh"]), y


@both_recipes
@pytest.mark.parametrize(
    "container",
    [
        np.asfortranarray,
        sp.csr_array,
        sp.csc_matrix,
        sp.coo_array,
        pd.DataFrame,
        lambda X: pd.DataFrame(X).astype("Float64"),
        lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
        lambda X: X.astype(object),
        np.ma.masked_invalid,
        np.ndarray.tolist,
    ],
)
def test_storage_and_tiling_change_nothing(data, rng, container, recipe, monkeypatch):
    X, y = data[0].to_numpy().clip(min=0), data[1].astype(float)
    X[:, 1] += 1e6
    X[rng.random(X.shape) < 0.05] = np.nan
    expected = FractionalSelector(3, recipe).fit(X[5:], y[5:])

    monkeypatch.setattr("pseudoopt.feature_selection.table.TILE_CELLS", 500)
    monkeypatch.setattr("pseudoopt.feature_selection.table._TILE_WIDTH", 3)
    y[:5] = np.nan
    with pytest.warns(UserWarning, match="Left out 5 of 400 rows"):
        selector = FractionalSelector(3, recipe).fit(container(X), y)
    assert_allclose(selector.relevance_, expected.relevance_, rtol=1e-8)
    assert_allclose(selector.weights_, expected.weights_, atol=1e-6)


@pytest.mark.parametrize("container", [np.array, sp.csr_array, pd.DataFrame])
def test_missing_numbers_count_as_the_mean_and_the_input_is_untouched(data, rng, container):
    X, y = data[0].mask(rng.random((ROWS, 8)) < 0.2), data[1]
    given = container(X.to_numpy())
    selector = FractionalSelector(3).fit(given, y)
    filled = X.fillna(X.mean())
    assert_allclose(selector.relevance_, f_classif(filled, y)[0] / (ROWS - 2), rtol=1e-8)
    assert_allclose(selector.weights_, FractionalSelector(3).fit(filled, y).weights_, atol=1e-6)
    assert_array_equal(given.toarray() if sp.issparse(given) else given, X)


def test_units_and_offsets_change_nothing(data):
    X, y = data
    expected = FractionalSelector(3).fit(X, y)
    moved = X * [1e200, 1e-200, -1, 1, 1, 1, 1, 1] + [0, 0, 0, 1e9, 0, 0, 0, 0]
    assert_allclose(FractionalSelector(3).fit(moved, y).weights_, expected.weights_, atol=1e-5)


@both_recipes
def test_useless_columns_are_set_aside(data, recipe):
    X, y = data
    X = X[["a", "b"]].assign(
        flat=0.1,
        rounding=np.where(y, 0.3, 0.1 + 0.2),
        word="same",
        blank=np.nan,
        nothing=None,
        name=[f"row {i}" for i in range(ROWS)],
        account=[f"{i:05}" for i in range(ROWS)],
    )
    with pytest.warns(UserWarning, match="usable columns is only 2"):
        selector = FractionalSelector(5, recipe).fit(X, y)
    assert_array_equal(selector.get_feature_names_out(), ["a", "b"])
    assert selector.set_aside_ == (
        dict.fromkeys(["flat", "rounding", "word"], "constant")
        | dict.fromkeys(["blank", "nothing"], "empty")
        | dict.fromkeys(["name", "account"], "identifier-like text")
    )


@both_recipes
@pytest.mark.parametrize("labels", [(0.1, 0.7), ("no", "yes"), (False, True)])
def test_a_perfect_separator_comes_first(data, recipe, labels):
    X, y = data
    selector = FractionalSelector(4, recipe).fit(X.assign(leak=np.take(labels, y)), y)
    assert selector.ranking_[-1] == 1
    assert np.isfinite(selector.relevance_).all()
    assert selector.result_.status == "optimal"
    if recipe == "correlation":
        assert set(selector.get_feature_names_out()) < {"leak", *"abcd"}


@both_recipes
def test_copies_take_one_place(data, rng, recipe):
    X, y = data
    X = X.assign(
        same=X["a"],
        scaled=32 - 1.8 * X["a"],
        near=1000 * X["a"] + 30 * rng.normal(size=ROWS),
        gaps=X["a"].mask(rng.random(ROWS) < 0.2),
    )
    selector = FractionalSelector(8, recipe).fit(X, y)
    assert set("bcdefgh") < set(selector.get_feature_names_out())
    assert len(selector.set_aside_) == 4


def test_copies_do_not_crowd_others_out_of_the_candidates(data):
    X, y = data[0].to_numpy(), data[1]
    X = np.c_[X, np.outer(X[:, 0], np.arange(2, 60))]
    selector = FractionalSelector(4, max_candidates=6).fit(X, y)
    assert_array_equal(selector.get_support(indices=True), [0, 1, 2, 3])
    assert selector.set_aside_["x65"] == "copy of x0"


def test_relabelled_categories_are_copies_but_other_groupings_are_not():
    y = np.arange(300) % 5
    X = pd.DataFrame(
        {
            "first": np.take([*"abccc"], y),
            "relabelled": np.take([*"zyxxx"], y),
            "finer": np.take([*"abcde"], y),
        }
    )
    assert FractionalSelector(2).fit(X, y).set_aside_ == {"relabelled": "copy of first"}


def test_relevance_of_categories_is_cramers_v(rng):
    y = rng.integers(3, size=ROWS)
    colour = np.take(["red", None, "blue"], np.where(rng.random(ROWS) < 0.5, y, y[::-1]))
    X = pd.DataFrame({"colour": colour})
    v = association(pd.crosstab(X["colour"].fillna("none"), y))
    assert FractionalSelector(1).fit(X, y).relevance_[0] == pytest.approx(v**2 / (1 - v**2))


def test_many_random_categories_do_not_look_relevant(data, rng):
    X, y = data
    X["town"] = [f"town {i}" for i in rng.integers(120, size=ROWS)]
    assert_array_equal(FractionalSelector(4).fit(X, y).get_feature_names_out(), [*"abcd"])


@pytest.mark.parametrize(
    "convert",
    [
        lambda days: pd.to_datetime(days, unit="D"),
        lambda days: pd.to_datetime(days, unit="D", utc=True),
        lambda days: pd.to_datetime(days, unit="D").dt.date,
        lambda days: pd.to_datetime(days, unit="D").dt.to_period("D"),
        lambda days: pd.to_timedelta(days, unit="D"),
        lambda days: days.astype("Int64"),
        lambda days: days.astype("string"),
    ],
)
def test_times_and_numbers_in_text_are_quantities(data, convert):
    days, y = (100 * data[0]["a"]).round().mask(np.arange(ROWS) < 3), data[1]
    expected = f_classif(days.fillna(days.mean()).to_frame(), y)[0] / (ROWS - 2)
    assert_allclose(FractionalSelector(1).fit(convert(days).to_frame(), y).relevance_, expected)


@pytest.mark.parametrize(
    ("y", "task"),
    [
        (np.arange(ROWS) % 3 * 10.0, "classification"),
        (np.arange(ROWS) % 40, "classification"),
        (["cat", "dog"] * (ROWS // 2), "classification"),
        (np.arange(ROWS), "regression"),
        (np.arange(ROWS) % 50 + 18, "regression"),
        (np.arange(ROWS) % 4 / 2, "regression"),
    ],
)
def test_the_task_is_recognised(data, y, task):
    assert FractionalSelector(2).fit(data[0], y).task_ == task


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X.assign(c=np.inf), y), "'c' contains infinity"),
        (lambda X, y: (X * 0, y), "No column is usable"),
        (lambda X, y: (X, y[1:]), "400 rows and y has 399"),
        (lambda X, y: (X, y * 0), "one class"),
        (lambda X, y: (X, [f"r{i}" for i in range(ROWS)]), "class of its own"),
    ],
)
def test_bad_tables(data, spoil, message):
    with pytest.raises(ValueError, match=message):
        FractionalSelector(2).fit(*spoil(*data))


@pytest.mark.parametrize("storage", ["array", "frame", "sparse"])
def test_no_dense_copy_is_made(rng, storage):
    shape = (4000, 4000)
    if storage == "sparse":
        X = sp.random_array(shape, density=0.005, format="csr", rng=rng)
    else:
        X = rng.integers(100, size=shape, dtype=np.int16)
        X = pd.DataFrame(X) if storage == "frame" else X
    tracemalloc.start()
    try:
        FractionalSelector().fit(X, np.arange(4000) % 2)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * np.prod(shape)
