"""Compare selectors on ordinary tables, by the score of two models and by their own time.

    python examples/benchmarks/selector_tables.py FOLDER
    python examples/benchmarks/selector_tables.py --quick

FOLDER holds .csv or .csv.gz files with a column "target": text for classes, or else a quantity.
Every selector gets the same matrix, with text as indicators and gaps as medians. Selection happens
inside the training part of each of three folds, on one core. A point is a hundredth of balanced
accuracy or of R².
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from selector_accuracy import mrmr, print_lead
from sklearn import ensemble
from sklearn.datasets import make_friedman1
from sklearn.feature_selection import f_classif, f_regression
from sklearn.linear_model import LogisticRegression, Ridge, lasso_path
from sklearn.metrics import balanced_accuracy_score, r2_score
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from pseudoopt.feature_selection import FractionalSelector

PEERS = ["forest", "L1 path", "mRMR"]


def has_classes(y):
    return y.dtype.kind not in "iuf"


def fractional(recipe):
    def choose(X, y, k):
        task = "classification" if has_classes(y) else "regression"
        return FractionalSelector(k, recipe, task=task).fit(X, y).get_support(indices=True)

    return choose


def forest(X, y, k):
    kind = ensemble.RandomForestClassifier if has_classes(y) else ensemble.RandomForestRegressor
    return np.argsort(-kind(100, random_state=0).fit(X, y).feature_importances_)[:k]


def l1_path(X, y, k):
    """The first columns to enter the lasso's path; for classes, on all their indicators at once."""
    targets = scale(pd.get_dummies(y).to_numpy(float) if has_classes(y) else y)
    coefficients = lasso_path(scale(X), targets)[1]
    sizes = np.abs(coefficients.reshape(-1, *coefficients.shape[-2:])).sum(axis=0)
    entry = np.where(sizes.any(axis=1), (sizes > 0).argmax(axis=1), sizes.shape[1] - 1)
    return np.lexsort((-sizes[np.arange(len(sizes)), entry], entry))[:k]


SELECTORS = {
    "auto": fractional("auto"),
    "forest": forest,
    "L1 path": l1_path,
    "correlation": fractional("correlation"),
    "mRMR": lambda X, y, k: mrmr(X, y, k, f_classif if has_classes(y) else f_regression),
}


def points(X_train, y_train, X_test, y_test):
    """Return the scores of a linear and a boosted model."""
    if has_classes(y_train):
        linear, boosted = LogisticRegression(max_iter=1000), ensemble.HistGradientBoostingClassifier
        score = balanced_accuracy_score
    else:
        linear, boosted, score = Ridge(), ensemble.HistGradientBoostingRegressor, r2_score
    models = make_pipeline(StandardScaler(), linear), boosted(max_iter=60, random_state=0)
    return [100 * score(y_test, model.fit(X_train, y_train).predict(X_test)) for model in models]


def folds(table, seed):
    """Yield the training matrix and target, and then those of the test."""
    X, y = pd.get_dummies(table.drop(columns="target"), dtype=float), table["target"].to_numpy()
    splitter = (StratifiedKFold if has_classes(y) else KFold)(3, shuffle=True, random_state=seed)
    for train, test in splitter.split(X, y):
        filled = X.fillna(X.iloc[train].median()).fillna(0).to_numpy(float)
        yield filled[train], y[train], filled[test], y[test]


def trials(table, seed, sizes):
    for X_train, y_train, X_test, y_test in folds(table, seed):
        for name, choose in SELECTORS.items():
            for k in sizes:
                start = time.process_time()
                columns = np.sort(choose(X_train, y_train, k))
                seconds = time.process_time() - start
                yield (
                    name,
                    seconds,
                    *points(X_train[:, columns], y_train, X_test[:, columns], y_test),
                )


def report(records):
    records["both"] = records[["linear", "boosted"]].mean(axis=1)
    by_set = records.pivot_table("both", "set", "selector")[list(SELECTORS)]
    means = records.groupby("selector")[["linear", "boosted", "both", "CPU s"]].mean()
    means["time / auto's"] = means["CPU s"] / means.loc["auto", "CPU s"]
    print(by_set.round(2).to_string(), means.loc[list(SELECTORS)].round(3).to_string(), sep="\n\n")
    for peer in PEERS:
        print_lead(by_set, "auto", peer)
    times = records.pivot_table("CPU s", "set", "selector")
    ratios = times["forest"] / times["auto"]
    print(
        f"forest's time / auto's, by set: {ratios.min():.1f} to {ratios.max():.1f}, "
        f"median {ratios.median():.1f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="a folder of CSV files")
    parser.add_argument("--seeds", type=int, default=3, help="how many shuffles of the folds")
    parser.add_argument("--quick", action="store_true", help="one small synthetic table instead")
    options = parser.parse_args()
    if options.quick:
        X, y = make_friedman1(180, 8, random_state=0)
        tables, sizes, seeds = {"synthetic": pd.DataFrame(X).assign(target=y)}, (4,), 1
    elif options.folder and (paths := sorted(options.folder.glob("*.csv*"))):
        tables = {path.name.partition(".")[0]: pd.read_csv(path) for path in paths}
        sizes, seeds = (5, 10), options.seeds
    else:
        parser.error("give a folder that holds CSV files, or --quick")

    runs = [(name, seed) for name in tables for seed in range(seeds)]
    rows = [
        (name, *trial)
        for name, seed in tqdm(runs, leave=False, disable=None)
        for trial in trials(tables[name], seed, sizes)
    ]
    report(pd.DataFrame(rows, columns=["set", "selector", "CPU s", "linear", "boosted"]))


if __name__ == "__main__":
    # The warnings are about constant columns and the far end of the lasso's path.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
