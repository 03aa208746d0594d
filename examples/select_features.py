"""Chooses features of the Wisconsin breast cancer table by solving a fractional program.

The weights minimise redundancy (squared correlation between features) over squared relevance
(correlation with the diagnosis). The table is by Wolberg, Street and Mangasarian, as shipped with
scikit-learn.
"""

import argparse

import numpy as np

import pseudoopt as po

try:
    from sklearn.datasets import load_breast_cancer
except ImportError:
    raise SystemExit("The table comes with scikit-learn: pip install scikit-learn") from None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-k", type=int, default=8, help="how many features to choose")
    parser.add_argument("--quick", action="store_true", help="no effect: it is always quick")
    k = parser.parse_args().k

    table = load_breast_cancer()
    if not 1 <= k <= table.data.shape[1]:
        parser.error(f"-k must be between 1 and {table.data.shape[1]}")
    correlation = np.corrcoef(table.data, table.target, rowvar=False)
    redundancy = po.Constant(correlation[:-1, :-1] ** 2, name="redundancy")
    relevance = po.Constant(np.abs(correlation[-1, :-1]), name="relevance")

    w = po.Variable(relevance.size, nonneg=True, name="w")
    ratio = po.quad_form(w, redundancy) / po.square(relevance @ w)
    problem = po.Problem(po.Minimize(ratio), [po.sum(w) == 1, w <= 1 / k])
    print(problem.explain())

    problem.solve()
    print(f"\n{problem.status}: {problem.value:.9f}, proved at least {problem.result.bound:.9f}\n")
    for index in np.lexsort((-relevance.value, -w.value.round(9)))[:k]:
        print(f"  {w.value[index]:.4f}  {table.feature_names[index]}")


if __name__ == "__main__":
    main()
