"""The selector as scikit-learn sees it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from pseudoopt.feature_selection import FractionalSelector

pytestmark = pytest.mark.filterwarnings("ignore:k=.*usable columns", "ignore:No column is related")


@estimator_checks.parametrize_with_checks(
    [FractionalSelector(), FractionalSelector(2, "information"), FractionalSelector(2, "auto")]
)
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
        estimator_checks.check_global_set_output_transform_polars,
    ],
)
def test_scikit_learn_dataframe_contract(check):
    check("FractionalSelector", FractionalSelector(2))


def test_grid_search():
    X, y = load_wine(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(FractionalSelector(), StandardScaler(), LogisticRegression())
    grid = {"fractionalselector__k": [1, 6]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, y)
    assert search.best_estimator_[:-1].get_feature_names_out().size == 6
    assert search.best_score_ > 0.9


def test_transform_keeps_values_and_types():
    y = np.arange(40) % 2
    X = pd.DataFrame({"id": [f"r{i}" for i in range(40)], "size": y + np.linspace(0, 1, 40)})
    selector = FractionalSelector(2).fit(X, y)
    assert selector.transform(X).dtype == float

    X["kind"] = pd.Categorical(np.where(np.arange(40) % 4, "a", None))
    output = selector.set_output(transform="pandas").fit_transform(X, y)
    pd.testing.assert_frame_equal(output, X[["size", "kind"]])


@pytest.mark.parametrize(
    "setting",
    [{"k": 0}, {"k": 2.5}, {"k": "most"}, {"recipe": "mrmr"}, {"task": "x"}, {"max_candidates": 0}],
)
def test_bad_parameters(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        FractionalSelector(**setting).fit(*load_wine(return_X_y=True))


def test_the_package_and_the_command_start_without_the_extras():
    code = "import sys, pseudoopt.cli; print({'pandas', 'sklearn', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
