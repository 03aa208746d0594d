"""Time the selector against mRMR, and measure how its time and memory grow with the rows.

    python examples/benchmarks/selector_speed.py FOLDER
    python examples/benchmarks/selector_speed.py --quick

FOLDER holds colon.mat from the scikit-feature collection. The mrmr-selection package is timed if
it is installed. The full run needs 2 GB of memory.
"""

import argparse
import importlib.util
import statistics
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from selector_accuracy import mrmr

from pseudoopt.feature_selection import FractionalSelector


def seconds(function, repeat):
    return statistics.median(timeit.repeat(function, number=1, repeat=repeat))


def synthetic(rows, columns):
    """Two classes, and a signal that fades across the first tenth of the columns."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((rows, columns)), rng.integers(2, size=rows)
    X[:, : columns // 10] += np.outer(y, np.linspace(1, 0, columns // 10))
    return X, y


def compare(X, y, k, with_package):
    ours = seconds(partial(FractionalSelector(k).fit, X, y), 9)
    print(f"{X.shape[0]} x {X.shape[1]}, k = {k}: FractionalSelector takes {ours:.4f} s")
    peers = {"mRMR in plain NumPy": seconds(partial(mrmr, X, y, k), 9)}
    if with_package:
        from mrmr import mrmr_classif

        run = partial(mrmr_classif, pd.DataFrame(X), pd.Series(y), K=k, show_progress=False)
        peers["mrmr-selection"] = seconds(run, 3)
    for name, theirs in peers.items():
        print(f"  {name} takes {theirs:.4f} s, {theirs / ours:.2f} times as long")


def grow(rows, columns, k):
    X, y = synthetic(rows, columns)
    print(f"\n{columns} columns, k = {k}\n  rows  seconds  extra memory / table")
    for n in (rows // 4, rows // 2, rows):
        fit = partial(FractionalSelector(k).fit, X[:n], y[:n])
        elapsed = seconds(fit, 3)
        tracemalloc.start()
        fit()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"{n:6}  {elapsed:7.3f}  {peak / X[:n].nbytes:20.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="the folder that holds colon.mat")
    parser.add_argument("--quick", action="store_true", help="small synthetic tables instead")
    options = parser.parse_args()
    if options.quick:
        compare(*synthetic(60, 200), k=10, with_package=False)
        grow(800, 300, k=10)
        return
    if options.folder is None or not (options.folder / "colon.mat").is_file():
        parser.error("give the folder that holds colon.mat, or --quick")
    colon = scipy.io.loadmat(options.folder / "colon.mat")
    installed = importlib.util.find_spec("mrmr") is not None
    if not installed:
        print("To time the mrmr-selection package too: pip install mrmr-selection")
    compare(colon["X"].astype(float), colon["Y"].ravel(), k=50, with_package=installed)
    grow(10_000, 20_000, k=50)


if __name__ == "__main__":
    main()
