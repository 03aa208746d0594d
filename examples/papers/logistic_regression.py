"""Section 5.2 of Thang and Hai: logistic regression by GDA at three κ, GD and Nesterov's method.

It needs a folder that holds LIBSVM's files `mushrooms` and `w8a`, perhaps under `libsvm/`.
--quick uses a small random data set instead. The settings are those of the authors' code.
"""

from pathlib import Path

import numpy as np
import scipy.sparse
from output import parser, print_table, save
from scipy.sparse.linalg import svds

import pseudoopt as po

ITERATIONS = {"mushrooms": 4000, "w8a": 8000}


def read(path):
    from sklearn.datasets import load_svmlight_file

    features, labels = load_svmlight_file(str(path))
    return scipy.sparse.csr_array(features), (labels == labels.max()).astype(float)


def random_data():
    random = np.random.default_rng(0)
    features = random.random((400, 30)) < 0.3
    scores = features @ random.normal(size=30) + random.normal(size=400)
    return scipy.sparse.csr_array(features, dtype=float), (scores > 0).astype(float)


def experiment(name, features, labels, iterations, folder):
    rows, width = features.shape
    lipschitz = svds(features, 1, return_singular_vectors=False, rng=0)[0] ** 2 / (4 * rows)
    x = po.Variable(width)
    x.value, scores = np.zeros(width), features @ x
    loss = po.mean(po.logistic(scores) - labels * scores)
    problem = po.Problem(po.Minimize(loss + lipschitz / (20 * rows) * po.sum_squares(x)))
    # The authors' σ = 1/L is valid only for L > 1.
    gda = {"method": "gda", "step": 1000.0, "sigma": 1 / lipschitz if lipschitz > 1 else 0.1}
    runs = {f"gda kappa={kappa}": gda | {"kappa": kappa} for kappa in (0.75, 0.85, 0.95)}
    runs |= {"gd": {"step": 1 / lipschitz}, "nesterov": {"step": 1 / lipschitz}, "auto": {}}
    results = po.compare(problem, runs, max_iters=iterations, tol=1e-9)
    best = results["auto"].value
    table = []
    for label, result in results.items():
        excess = result.history.value - best
        reached = np.flatnonzero(excess <= 1e-6 * best)
        first = reached[0] + 1 if reached.size else "-"
        ends = f"{max(excess[-1], 0):.1e}", f"{result.history.value.max():.3g}"
        table.append([label, first, result.iterations, *ends, f"{result.history.step[-1]:.3g}"])
    title = f"{name}: {rows} x {width}, L = {lipschitz:.6f}, f* = {best:.9f}"
    headings = ["method", "to 1e-6", "iterations", "last f - f*", "highest f", "last step"]
    print_table(title, headings, table)
    if folder:
        figure = results.plot()
        figure.suptitle(f"Logistic regression on {name}")
        save(figure, folder, f"logistic-{name}")


def main():
    arguments = parser(__doc__)
    arguments.add_argument("data", nargs="?", type=Path, help="the folder of the data sets")
    args = arguments.parse_args()
    if args.quick:
        experiment("random", *random_data(), 300, args.output)
        return
    if args.data is None:
        arguments.error("give the folder that holds mushrooms and w8a, or --quick")
    folder = args.data / "libsvm" if (args.data / "libsvm").is_dir() else args.data
    if missing := [name for name in ITERATIONS if not (folder / name).is_file()]:
        arguments.error(f"{folder} does not hold LIBSVM's {' and '.join(missing)}")
    for name, iterations in ITERATIONS.items():
        experiment(name, *read(folder / name), iterations, args.output)


if __name__ == "__main__":
    main()
