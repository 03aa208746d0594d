"""Time the selector against mRMR, and measure how its time and memory grow with the rows.

    python examples/benchmarks/selector_speed.py FOLDER
    python examples/benchmarks/selector_speed.py --quick

FOLDER holds colon.mat from the scikit-feature collection. The mrmr-selection package is timed if
it is installed. Everything runs on one core. The full run needs 4 GB of memory.
"""

import argparse
import importlib.util
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from selector_accuracy import mrmr
from threadpoolctl import threadpool_limits

from pseudoopt.feature_selection import FractionalSelector


def seconds(function, repeat):
    """Return the median wall time and CPU time."""
    times = []
    for _ in range(repeat):
        wall, cpu = time.perf_counter(), time.process_time()
        function()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return np.median(times, axis=0)


def peak_bytes(function):
    tracemalloc.start()
    function()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def synthetic(rows, columns):
    """Two classes, and a signal that fades across the first tenth of the columns."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((rows, columns)), rng.integers(2, size=rows)
    X[:, : columns // 10] += np.outer(y, np.linspace(1, 0, columns // 10))
    return X, y


def compare(X, y, k, with_package):
    times = {
        "FractionalSelector": seconds(partial(FractionalSelector(k).fit, X, y), 21),
        "mRMR in plain NumPy": seconds(partial(mrmr, X, y, k), 21),
    }
    if with_package:
        from mrmr import mrmr_classif

        chosen = []
        # One job, so that all of its CPU time is spent in this process.
        run = partial(mrmr_classif, pd.DataFrame(X), pd.Series(y), k, n_jobs=1, show_progress=False)
        times["mrmr-selection"] = seconds(lambda: chosen.extend(run()), 1)
        shared = len(set(chosen) & set(mrmr(X, y, k)))
        print(f"mrmr-selection and the NumPy mRMR agree on {shared} of {k} columns.")
    table = pd.DataFrame(times, index=["wall s", "CPU s"]).T
    table[["wall ratio", "CPU ratio"]] = table / table.iloc[0]
    print(f"{X.shape[0]} x {X.shape[1]}, k = {k}\n{table.round(4)}")


def grow(rows, columns, k):
    X, y = synthetic(rows, columns)
    runs = [("correlation", np.asarray, rows // part) for part in (4, 2, 1)]
    runs += [("correlation", pd.DataFrame, rows)]
    runs += [("auto", np.asarray, rows // 4)]
    runs += [("information", np.asarray, rows // part) for part in (2, 1)]
    records = []
    for recipe, container, n in runs:
        data = container(X[:n])
        fit = partial(FractionalSelector(k, recipe).fit, data, y[:n])
        share = peak_bytes(fit) / X[:n].nbytes
        times = seconds(fit, 3 if recipe == "correlation" else 1)
        records.append((recipe, type(data).__name__, n, *times, share))
    headings = ["recipe", "input", "rows", "wall s", "CPU s", "extra memory / table"]
    print(f"\n{columns} columns, k = {k}")
    print(pd.DataFrame(records, columns=headings).round(3).to_string(index=False))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="the folder that holds colon.mat")
    parser.add_argument("--quick", action="store_true", help="small synthetic tables instead")
    options = parser.parse_args()
    if options.quick:
        compare(*synthetic(60, 200), k=10, with_package=False)
        grow(800, 100, k=5)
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
    with threadpool_limits(1):
        main()
