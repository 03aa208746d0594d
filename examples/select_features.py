"""Chooses features of the Wisconsin breast cancer table by solving a fractional program.

This is the program of FractionalSelector(k), written out. The table is by Wolberg, Street and
Mangasarian, as shipped with scikit-learn. On your own tables, use
FractionalSelector(k, recipe="auto"), which solves such programs in rounds.
"""

import argparse

import numpy as np
import scipy.stats

import pseudoopt as po

try:
    from sklearn.datasets import load_breast_cancer
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import cross_val_score
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    from pseudoopt.feature_selection import FractionalSelector
except ImportError:
    raise SystemExit('This needs scikit-learn: pip install ".[sklearn]" in a clone') from None


def distinct_features(correlation, fisher):
    """Go down the features by relevance, and pass over near copies of earlier ones."""
    distinct = []
    for feature in np.argsort(-fisher):
        if not (np.abs(correlation[feature, distinct]) >= 0.99).any():
            distinct.append(feature)
    return np.array(distinct)


def accuracy(table, selection):
    model = make_pipeline(selection, StandardScaler(), LogisticRegression())
    return cross_val_score(model, table.data, table.target).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-k", type=int, default=8, help="how many features to choose")
    parser.add_argument("--quick", action="store_true", help="leave out the test of accuracy")
    options = parser.parse_args()
    k = options.k

    table = load_breast_cancer()
    names, correlation = table.feature_names, np.corrcoef(table.data, rowvar=False)
    if not 1 <= k <= names.size:
        parser.error(f"-k must be between 1 and {names.size}")
    test = scipy.stats.pearsonr(table.data, table.target[:, None])
    fisher = test.statistic**2 / (1 - test.statistic**2)
    distinct = distinct_features(correlation, fisher)
    k = min(k, distinct.size)
    above_chance = scipy.stats.false_discovery_control(test.pvalue)[distinct] <= 0.05
    features = distinct[: max(above_chance.sum(), k)]

    redundancy = po.Constant(correlation[np.ix_(features, features)] ** 2, name="redundancy")
    relevance = po.Constant(fisher[features], name="relevance")
    w = po.Variable(features.size, nonneg=True, name="w")
    ratio = po.quad_form(w, redundancy) / po.square(relevance @ w)
    problem = po.Problem(po.Minimize(ratio), [po.sum(w) == 1, w <= 1 / k])
    problem.solve()

    print(f"""The problem
Which {k} of {names.size} measurements of {len(table.data)} tumours say most about the diagnosis, \
and overlap least?
Give each a weight w, and keep the {k} heaviest:

  minimise    w' redundancy w / (relevance' w)^2
  subject to  sum(w) = 1 and 0 <= w <= 1/{k}

Redundancy is squared correlation, and relevance is the Fisher score.
Left out as near copies: {", ".join(np.delete(names, distinct))}.
Left out as no better than chance: {", ".join(names[distinct[features.size :]]) or "none"}.

The answer
  weight  feature""")
    heaviest = np.lexsort((-relevance.value, -w.value.round(7)))[:k]
    for index in heaviest:
        print(f"  {w.value[index]:.4f}  {names[features[index]]}")
    if not options.quick:
        some, every = (
            accuracy(table, columns) for columns in (FractionalSelector(k), "passthrough")
        )
        print(f"On rows held out from the choice, a linear model is right {some:.1%} of the time")
        print(f"with {k} measurements chosen in this way, and {every:.1%} with all of them.")

    print(f"""
The proof
{problem.status}: the ratio is {problem.value:.9f}, and no allowed weights give less than \
{problem.result.bound:.9f}.

The ratio has no false valleys: wherever no small move improves it, no large move does either.
That is what "pseudoconvex" means. Below, each claim follows from the lines indented under it.
""")
    is_fallback = ("  then,", "  last,")  # what would have run, had the method fallen short
    lines = problem.explain().splitlines()
    print("\n".join(line for line in lines if not line.startswith(is_fallback)))


if __name__ == "__main__":
    main()
