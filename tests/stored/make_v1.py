"""Wrote the files in `v1/`, with the first release (f5d00f5) on the path. Do not run it again."""

import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np

import pseudoopt as po


def solved_ratio():
    w, mean = po.Variable(3, "w"), po.Parameter(3, "mean", [0.1, 0.2, 0.3])
    sharpe = mean @ w / po.sqrt(po.quad_form(w, np.eye(3)))
    limits = [po.Simplex(w), po.Box(w, upper=0.9), po.Ball(w, 2.0), w[2] <= 0.4]
    problem = po.Problem(po.Maximize(sharpe), limits)
    problem.solve()
    return problem


def many_atoms():
    """Each term is least at x = 1, where they add up to 7 + 3·log(2) + 2·e."""
    x = po.Variable(2, "x", bounds=(0.1, 5))
    z = x - 1
    terms = [
        po.norm1(z) + po.norm(z) + po.pnorm(z, 3) + po.norm_inf(z) + po.sum_squares(z),
        po.sum(po.huber(z) + po.pos(z) + po.neg(z) + po.kl_div(x, 1) + po.square(po.cumsum(z))),
        po.sum(x - po.log(x)) + po.sum(po.exp(x) - np.e * z) + po.sum(po.inv_pos(x) + z),
        po.sum(po.logistic(z) - z / 2) + po.log_sum_exp(z) - po.mean(z),
        po.sum_largest(po.hstack([z, -z]), 2) + po.max(po.maximum(x, 2 - x)),
        po.quad_over_lin(z, x[0]) + po.mean(x) - po.geo_mean(x) + po.sum(x - 2 * po.sqrt(x) + 2),
    ]
    return po.Problem(po.Minimize(po.sum(terms)), [po.ceil(x[0]) <= 4])


def converted():
    x, floor = cp.Variable(2, name="x"), cp.Parameter(name="floor", value=2.0)
    return po.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) >= floor]))


if __name__ == "__main__":
    stored = {
        "solved_ratio": solved_ratio(),
        "many_atoms": many_atoms(),
        "converted": converted(),
        "sweep": converted().sweep({"floor": [2.0, 4.0]}),
    }
    for name, item in stored.items():
        (Path(__file__).parent / "v1" / f"{name}.pkl").write_bytes(pickle.dumps(item))
