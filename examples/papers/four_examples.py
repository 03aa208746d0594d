"""Examples 1 to 4 of Thang and Hai: their Figures 1 and 2 and Tables 1 and 2."""

import time
import warnings

import numpy as np
from models import example_1, example_2, example_3, example_3_lipschitz, example_4
from output import parser, print_table, save

import pseudoopt as po

PAPER_TABLE_1 = {10: 79.3264, 20: 220.5622, 50: 857.1166, 100: 2392.5706, 200: 7065.9134}
PAPER_TABLE_1 |= {500: 26877.7067, 10_000: "-"}
PAPER_TABLE_2 = {10: 5.12, 20: 2.56, 50: 1.024, 100: 0.5125, 300: 15.7154, 400: 20.9834}
PAPER_TABLE_2 |= {600: 29.0228}


def timed(problem, method="auto", seed=None, **options):
    """With a seed, it starts from a uniform point of the unit cube, as the authors' code does."""
    (x,) = problem.variables()
    if seed is not None:
        x.value = np.random.default_rng(seed).uniform(size=x.size)
    started = time.perf_counter()
    problem.solve(method, **options)
    return problem.result, time.perf_counter() - started


def small_examples():
    rows = []
    for number, build, step in ((1, example_1, 1.0), (2, example_2, 0.1)):
        runs = [("auto", None, {}), ("gda", 0, {"step": step}), ("neurodynamic", 0, {})]
        for method, seed, options in runs:
            result, _ = timed(build(), method, seed, **options)
            point = np.round(result.values["x"], 5) + 0.0
            rows.append([number, method, result.status, f"{result.value:.9f}", point])
            rows[-1].append(result.iterations)
    print_table("Examples 1 and 2", ["example", "method", "status", "f", "x", "iterations"], rows)


def trajectories(folder, starts):
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    for number, (panel, build) in enumerate(zip(axes, (example_1, example_2), strict=True), 1):
        for seed in range(starts):
            seen = []
            timed(build(), "gda", seed, step=(1.0, 0.1)[number - 1], callback=seen.append)
            for index, entry in enumerate(np.array([row.x for row in seen]).T):
                label = None if seed else f"$x_{index + 1}$"
                panel.plot(np.arange(1, entry.size + 1), entry, f"C{index}", lw=1, label=label)
        panel.set(title=f"Example {number}: GDA from {starts} starts", xlabel="iteration")
        panel.legend(loc="upper right", ncols=4)
        panel.margins(y=0.2)
    save(figure, folder, "examples-1-2")


def table_1(sizes):
    rows = []
    for n in sizes:
        step = 1 / example_3_lipschitz(n)
        best, seconds = timed(example_3(n))
        row = [n, PAPER_TABLE_1[n], f"{best.value:.6f}", f"{seconds:.3f}"]
        for method, size in (("gda", 5 * step), ("gd", step), ("neurodynamic", None)):
            result, seconds = timed(example_3(n, assume=True), method, 0, step=size)
            is_there = np.abs(result.history.value - best.value) <= 1e-9 * best.value
            row += [is_there.argmax() + 1 if is_there.any() else "never", f"{seconds:.3f}"]
        rows.append(row)
    headings = ["n", "paper", "auto", "s", "GDA", "s", "GD", "s", "neurodynamic", "s"]
    print_table("Example 3: f, then iterations to within 1e-9 of it", headings, rows)


def table_2(sizes):
    rows = []
    for n in sizes:
        runs = [
            timed(example_4(n), seed=0),
            timed(example_4(n), "gda", 0, step=1.0, max_iters=10),
            timed(example_4(n), "neurodynamic", 0),
        ]
        values = [f"{-np.log(-result.value):.6f}" for result, _ in runs]
        counts = runs[2][0].iterations, f"{runs[2][1]:.2f}"
        rows.append([n, PAPER_TABLE_2[n], f"{51.2 / n:.6f}", *values, *counts])
    headings = ["n", "paper", "51.2/n", "auto", "GDA, 10 steps", "neurodynamic", "its steps", "s"]
    print_table("Example 4: -ln(-f)", headings, rows)


def main():
    args = parser(__doc__).parse_args()
    warnings.simplefilter("ignore", po.NotProvedWarning)
    small_examples()
    table_1([10, 20] if args.quick else PAPER_TABLE_1)
    table_2([10, 20] if args.quick else PAPER_TABLE_2)
    if args.output:
        trajectories(args.output, 1 if args.quick else 6)


if __name__ == "__main__":
    main()
