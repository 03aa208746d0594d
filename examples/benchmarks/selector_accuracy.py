"""Compare the accuracy of a classifier on the features that each selector chooses.

    python examples/benchmarks/selector_accuracy.py FOLDER
    python examples/benchmarks/selector_accuracy.py --quick

FOLDER holds .mat files with arrays X and Y, as in the scikit-feature collection, or else files in
the LIBSVM format. Selection and scaling happen inside the training part of each of three stratified
folds. "unguarded" is the correlation recipe's program on the 500 best Fisher scores as they are,
without the selector's guards against copies, noise and outsized scores.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from sklearn.datasets import load_svmlight_file, make_classification
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from tqdm import tqdm

from pseudoopt.feature_selection import FractionalSelector, select_features


def f_statistics(X, y, test=f_classif):
    with warnings.catch_warnings(action="ignore"):  # About constant columns.
        return np.nan_to_num(test(X, y)[0])


def mrmr(X, y, k, test=f_classif):
    """Greedy mRMR as in the mrmr-selection package: F over the mean absolute correlation."""
    relevance, standard = f_statistics(X, y, test), scale(X)
    chosen, redundancy = [relevance.argmax()], np.zeros(X.shape[1])
    while len(chosen) < k:
        redundancy += np.abs(standard.T @ standard[:, chosen[-1]] / len(X)).clip(min=0.001)
        merit = relevance / redundancy
        merit[chosen] = -np.inf
        chosen.append(merit.argmax())
    return np.array(chosen)


def unguarded(X, y, k):
    relevance = f_statistics(X, y)
    best = np.argsort(-relevance, kind="stable")[: min(500, np.count_nonzero(relevance))]
    redundancy = np.corrcoef(X[:, best].T) ** 2 + 1e-10 * np.eye(best.size)
    return best[select_features(redundancy, relevance[best], k).selected]


def selections(X, y, sizes, with_information):
    """Yield each selector's name, k and chosen columns."""
    # These rankings do not depend on k.
    rankings = {
        "mRMR": mrmr(X, y, max(sizes)),
        "ANOVA F": np.argsort(-f_statistics(X, y), kind="stable"),
    }
    if with_information:
        selector = FractionalSelector(1, "information").fit(X, y)
        rankings["information"] = np.argsort(selector.ranking_)
    for k in sizes:
        for recipe in ("auto", "correlation"):
            yield recipe, k, FractionalSelector(k, recipe).fit(X, y).get_support(indices=True)
        yield "unguarded", k, unguarded(X, y, k)
        for name, ranking in rankings.items():
            yield name, k, ranking[:k]


def accuracies(X, y, sizes, seed, with_information):
    with warnings.catch_warnings(action="ignore"):  # About classes of fewer than three rows.
        folds = list(StratifiedKFold(3, shuffle=True, random_state=seed).split(X, y))
    for train, test in folds:
        for name, k, columns in selections(X[train], y[train], sizes, with_information):
            model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
            model.fit(X[np.ix_(train, columns)], y[train])
            yield name, k, 100 * model.score(X[np.ix_(test, columns)], y[test])


def load(folder):
    if files := {path.stem: scipy.io.loadmat(path) for path in sorted(folder.glob("*.mat"))}:
        return {name: (file["X"].astype(float), file["Y"].ravel()) for name, file in files.items()}
    files = {path.stem: load_svmlight_file(path) for path in sorted(folder.glob("*"))}
    return {name: (X.toarray(), y) for name, (X, y) in files.items()}


def print_lead(by_set, selector, peer):
    """Print the mean difference, with its standard error across the sets."""
    leads = by_set[selector] - by_set[peer]
    print(
        f"{selector} - {peer}: {leads.mean():+.2f}, standard error {leads.sem():.2f}, "
        f"ahead on {(leads > 0).sum()} and behind on {(leads < 0).sum()} of {leads.size} sets"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="a folder of .mat or LIBSVM files")
    parser.add_argument("--seeds", type=int, default=3, help="how many shuffles of the folds")
    parser.add_argument("--skip-information", action="store_true", help="omit the slow recipe")
    parser.add_argument("--quick", action="store_true", help="one small synthetic set instead")
    options = parser.parse_args()
    if options.quick:
        data = make_classification(150, 60, n_informative=5, n_redundant=15, random_state=0)
        sets, sizes, seeds = {"synthetic": data}, (5, 10), 1
    elif options.folder and (sets := load(options.folder)):
        sizes, seeds = (10, 20, 50), options.seeds
    else:
        parser.error("give a folder that holds .mat or LIBSVM files, or --quick")

    runs = [(name, seed) for name in sets for seed in range(seeds)]
    records = pd.DataFrame(
        [
            (name, seed, *row)
            for name, seed in tqdm(runs, leave=False, disable=None)
            for row in accuracies(*sets[name], sizes, seed, not options.skip_information)
        ],
        columns=["set", "seed", "selector", "k", "accuracy"],
    )
    for index in ("set", "seed", "k"):
        table = records.pivot_table(
            "accuracy", index, "selector", margins=True, margins_name="mean"
        )
        print(table.drop(columns="mean").round(2).to_string(), end="\n\n")
    by_set = records.pivot_table("accuracy", "set", "selector")
    print_lead(by_set, "auto", "correlation")
    print_lead(by_set, "correlation", "mRMR")


if __name__ == "__main__":
    main()
