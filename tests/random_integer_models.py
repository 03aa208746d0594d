"""Small random models with integers, each judged by enumeration.

`python -m tests.random_integer_models 1000` runs that many. Add `--no-scip` to do without SCIP.
"""

import argparse
import collections
import itertools
import warnings
from functools import partial

import numpy as np
import scipy.optimize

import pseudoopt as po
from pseudoopt.backends import scip
from tests import random_models

STEP = 0.25  # between the points of a lattice


def on_lattice(seed, is_mixed):
    """A random model of two numbers, of which one or both are multiples of `STEP`."""
    whole, other = po.Variable(integer=True), po.Variable(integer=not is_mixed)
    x, y = STEP * whole, STEP * other
    (lower, upper), sign, objective, cuts = random_models.writer(seed, po, x, y).model()
    limits = [x >= lower[0], x <= upper[0], y >= lower[1], y <= upper[1]]
    sense = po.Minimize if sign > 0 else po.Maximize
    problem = po.Problem(sense(objective), [*limits, *(cut <= 0 for cut in cuts)])
    ends = np.ceil(lower / STEP), np.floor(upper / STEP) + 1
    xs, ys = (STEP * np.arange(lo, hi) for lo, hi in zip(*ends, strict=True))
    ys = np.linspace(lower[1], upper[1], 20001) if is_mixed else ys
    values = random_models.on_points(seed, *np.meshgrid(xs, ys))
    return problem, sign * np.nanmin(values, initial=np.inf), not is_mixed


def knapsack(seed, kind):
    """Six integers under two rows, with an objective of some `kind`."""
    random = np.random.default_rng(seed)
    lower, width = random.integers(-1, 1, 6), random.integers(1, 4, 6)
    rows, middle = random.uniform(-0.3, 1, (2, 6)), lower + width * random.uniform(0, 0.7, 6)
    gains, costs = random.uniform(-0.5, 1, (2, 6)), random.uniform(0, 1, (2, 6))
    factors, scale = random.standard_normal((6, 6)), 10.0 ** random.integers(-5, 6)
    count = round(middle.sum()) if random.random() < 0.3 else None

    def objective(m, x):
        top, bottom = x @ gains.T, (x - lower) @ costs.T + 0.5
        first = partial(np.take, indices=0, axis=-1) if m is np else lambda v: v[0]
        total = partial(np.sum, axis=-1) if m is np else po.sum
        squares = total(((x - middle) @ factors) ** 2)
        return scale * {
            "linear": lambda: first(top),
            "kinked": lambda: total(m.abs((x - middle) @ factors)),
            "linear ratio": lambda: first(top) / first(bottom),
            "quadratic": lambda: squares + first(top),
            "sharpe": lambda: first(top) / m.sqrt(squares + 0.1),
            "ratios": lambda: total(top / bottom),
            "product": lambda: first(top) * first(bottom),
        }[kind]()  # fmt: skip

    x = po.Variable(6, integer=True, bounds=[lower, lower + width])
    limits = [rows @ x <= rows @ middle] + [po.sum(x) == (count or 0)] * (count is not None)
    points = lower + np.array(list(itertools.product(*map(range, width + 1))), dtype=float)
    is_feasible = (points @ rows.T <= rows @ middle).all(axis=1)
    is_feasible &= count is None or points.sum(axis=1) == count
    best = objective(np, points)[is_feasible].min(initial=np.inf)
    return po.Problem(po.Minimize(objective(po, x)), limits), best, True


def portfolio(seed):
    """At most three of six assets, each within limits. Every choice is solved by SciPy."""
    random = np.random.default_rng(seed)
    loadings, mean = random.uniform(-0.1, 0.2, (6, 2)), random.uniform(0.01, 0.1, 6)
    risk = loadings @ loadings.T + np.diag(random.uniform(0.1, 0.3, 6) ** 2)
    least, most, count = random.uniform(0, 0.3), random.uniform(0.4, 1), random.integers(2, 4)
    is_ratio = random.random() < 0.5

    def loss(m, w):
        return -(mean @ w) / m.sqrt(w @ risk @ w) if is_ratio else 3 * (w @ risk @ w) - mean @ w + 1

    best, budget = np.inf, scipy.optimize.LinearConstraint(np.ones(6), 1, 1)
    for held in map(np.array, itertools.product((0.0, 1.0), repeat=6)):
        if held.sum() <= count and least * held.sum() <= 1 <= most * held.sum():
            bounds = list(zip(least * held, most * held, strict=True))
            given = {"bounds": bounds, "constraints": budget, "tol": 1e-13, "method": "SLSQP"}
            best = min(
                best, scipy.optimize.minimize(partial(loss, np), held / held.sum(), **given).fun
            )
    w, z = po.Variable(6), po.Variable(6, boolean=True)
    limits = [po.sum(w) == 1, w >= least * z, w <= most * z, po.sum(z) <= count]
    return po.Problem(po.Minimize(loss(po, w)), limits), best, True


KINDS = "linear", "kinked", "linear ratio", "quadratic", "sharpe", "ratios", "product"
FAMILIES = {kind: partial(knapsack, kind=kind) for kind in KINDS} | {
    "portfolio": portfolio,
    "lattice": partial(on_lattice, is_mixed=False),
    "mixed": partial(on_lattice, is_mixed=True),
}


def judge(family, seed):
    """Solve one model, assert that what it claims is true, and return its status."""
    problem, best, is_exact = FAMILIES[family](seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", po.NotProvedWarning)
        problem.solve(time_limit=30)
    result, sign = problem.result, problem.objective.sign
    margin = 2e-6 * abs(best) if best else 1e-8
    if result.status == "infeasible":
        assert np.isinf(best), f"enumeration reaches {best}"
    if result.status == "unbounded":
        assert not is_exact, f"enumeration gives {best}"
    if result.bound is not None and np.isfinite(best):
        assert sign * (result.bound - best) <= 1e-2 * margin, f"{result.bound} bounds {best}"
    if result.value is not None and np.isfinite(result.value):
        whole = [v.value for v in problem.variables() if v.integer_entries is not None]
        assert all(np.array_equal(value, np.round(value)) for value in whole)
        assert not is_exact or sign * (result.value - best) >= -margin, f"nothing beats {best}"
    if result.status == "optimal" and np.isfinite(best):
        assert sign * (result.value - best) <= margin, f"enumeration reaches {best}"
    return result.status


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--no-scip", action="store_true")
    given = parser.parse_args()
    if given.no_scip:
        scip.is_installed = lambda: False
    statuses = collections.Counter()
    for seed, family in zip(
        range(given.first, given.first + given.count), itertools.cycle(FAMILIES)
    ):
        try:
            status = judge(family, seed)
        except AssertionError as error:
            status = f"FALSE: {error}"
        if status not in ("optimal", "infeasible", "unbounded"):
            print(f"{family} {seed}: {status}", flush=True)
        statuses[status.partition(":")[0]] += 1
    print(dict(statuses))
    return statuses["FALSE"]


if __name__ == "__main__":
    raise SystemExit(main() > 0)
