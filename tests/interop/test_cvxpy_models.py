"""Whole models through the bridge, against optima known by hand and against CVXPY's solvers."""

from math import e, exp, inf, log, sqrt

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize

from pseudoopt import register_cvxpy

pytestmark = pytest.mark.filterwarnings("ignore")

RNG = np.random.default_rng(3)
A, B, C = RNG.standard_normal((6, 4)), RNG.standard_normal(6), RNG.standard_normal(4)
GOAL, COVARIANCE = RNG.standard_normal((2, 3)), A.T @ A
GAINS = RNG.uniform(0.1, 1, (4, 4))


def build(text):
    """`min f; constraint; …`, over x, y, v, X (free), p, q, w (nonnegative) and n (nonpositive)."""
    names = {name: getattr(cp, name) for name in dir(cp)} | {
        **{name: cp.Variable(name=name) for name in "xy"},
        **{name: cp.Variable(name=name, nonneg=True) for name in "pq"},
        "n": cp.Variable(name="n", nonpos=True),
        "v": cp.Variable(4, name="v"),
        "w": cp.Variable(4, name="w", nonneg=True),
        "X": cp.Variable((2, 3), name="X"),
    }
    objective, *constraints = (eval(part, globals() | names) for part in text[4:].split(";"))
    direction = cp.Minimize if text.startswith("min") else cp.Maximize
    return cp.Problem(direction(objective), constraints)


# Each optimum is a number, or the level at which a convex objective's optimum is zero.
QUASICONVEX = {
    "min ceil(x); x >= 3.2; x <= 9": 4,
    "min ceil(x); x >= -4": -4,
    "max ceil(x); x <= 6.5": 7,
    "max ceil(x); x <= 6; x >= 0": 6,
    "min floor(x); x >= 3.7": 3,
    "min floor(x); x >= 3": 3,
    "max floor(x); square(x) <= 30": 5,
    "min 2 - 3 * floor(x); x <= 4.5": -10,
    "max ceil(x) / -4; x >= 7.1": -2,
    "min ceil(norm(v - 1)); sum(v) == 9": 3,
    "max floor(sqrt(p) + sqrt(q)); p + q <= 20": 6,
    "min floor(ceil(x) / 2); x >= 4.2": 2,
    "min maximum(ceil(x), floor(y)); x + y >= 8.5": 4,
    "max minimum(ceil(x), ceil(y)); x <= 4.3; y >= 9": 5,
    "max min(floor(v)); sum(v) <= 13": 3,
    "min max(ceil(v)); sum(v) >= 13": 4,
    "min exp(ceil(x)); x >= 0.5": e,
    "min square(ceil(p)); p >= 2.5": 9,
    "min sign(x); x >= -3; x <= -1": -1,
    "min sign(x); x >= 0": -1,
    "min sign(x); x >= 0.5": 1,
    "max sign(x); x <= 3": 1,
    "max sign(x); x <= -2": -1,
    "max x; sign(x) <= 0": 0,
    "min length(v); v[1] == 3": 2,
    "min length(v); sum(v) == 1": 1,
    "min length(v); norm(v) <= 1": 0,
    "min length(v); sum_squares(A @ v - A @ [1, 2, 3, 0.01]) <= 0.1": 3,
    "min sum_squares(v - 1); length(v) <= 3": 1,
    "min dist_ratio(v, np.ones(4), np.zeros(4)); v <= 0.75": 1 / 3,
    "min dist_ratio(v, C, -C); norm(v) <= 9": 0,
    "min dist_ratio(v, C, -C); norm(v) <= 0.2": (sqrt(C @ C) - 0.2) / (sqrt(C @ C) + 0.2),
    "min sum(v); dist_ratio(v, np.ones(4), np.zeros(4)) <= 0.5": 8 / 3,
    "min ceil(10 * dist_ratio(v, np.ones(4), np.zeros(4))); v <= 0.75": 4,
    "min maximum(p, dist_ratio(v, np.ones(4), np.zeros(4))); v <= 0.75": 1 / 3,
    "max (2 - inv_pos(p + 1)) / q; q >= 0.1; p <= 3": 17.5,
    "max floor((2 - inv_pos(p + 1)) / q); q >= 0.1; p <= 3": 17,
    "min x / p; x == 5; p <= 4": 1.25,
    "max x / n; x == 5; n >= -4": -1.25,
    "min x / p; x >= -3; p >= 2": -1.5,
    "min (square(x) + 4) / p; p <= x": 4,
    "min (square(x) + 4) / n * -1; n >= x": 4,
    "max sqrt(p) / exp(p)": sqrt(0.5 / e),
    "min -sqrt(x) / p; exp(2 * x) <= p": -0.5 / sqrt(e),
    "max log1p(p) / (p + 1)": 1 / e,
    "min exp(x) / sqrt(x)": sqrt(2 * e),
    "min norm(A @ w - B) / (sum(w) + 1); w <= 2": "min norm(A @ w - B) - {} * (sum(w) + 1)",
    "min norm1(A @ v - B) / sqrt(sum(v)); v <= 2": "min norm1(A @ v - B) - {} * sqrt(sum(v))",
    "min sum_largest(abs(A @ w - B), 2) / geo_mean(w); w <= 2": (
        "min sum_largest(abs(A @ w - B), 2) - {} * geo_mean(w)"
    ),
    "max (GAINS[0] @ w) / norm(A @ w); sum(w) == 1": "max GAINS[0] @ w - {} * norm(A @ w)",
    "max min(w) / (1 + log_sum_exp(w) ** 1); w <= 3": 3 / (4 + log(4)),
    "max harmonic_mean(w) / (1 + sum_squares(w))": 0.25,
    "min max(abs(A @ w - B)[:4] / (GAINS @ w + 1)); w <= 1": (
        "min max(abs(A @ w - B)[:4] - {} * (GAINS @ w + 1))"
    ),
    "max min(w / (GAINS @ w + 0.1)); w <= 1": "max min(w - {} * (GAINS @ w + 0.1))",
    "min maximum(p / (q + 1), (q + 2) / (p + 1)); p + q <= 3": (
        "min maximum(p - {0} * (q + 1), q + 2 - {0} * (p + 1))"
    ),
    "min 1 / p; p <= 8": 0.125,
    "min abs(1 / n); n >= -8": 0.125,
    "min sum(1 / p); p <= 8": 0.125,
    "min cumsum(2 / p, axis=None); p <= 8": 0.25,
    "max p * q; p + 2 * q <= 8": 8,
    "max p * q; p + q <= 1e-4": 2.5e-9,
    "max n * (-q); n >= -3; q <= 5": 15,
    "min p * n; p - n <= 6": -9,
    "max sqrt(p) * sqrt(q); p + q <= 6": 3,
    "max (sqrt(p) + 1) * (log1p(q) + 2); p <= 9; q <= 1": 4 * (2 + log(2)),
    "max p * sqrt(p); ceil(p) <= 4": 8,
    "max min(multiply(w[:2], w[2:])); sum(w) <= 8": 4,
    "min sqrt(x); x >= 4; x <= 5": 2,
    "min log(x); x >= 2": log(2),
    "max exp(x); square(x) <= 4": exp(2),
    "max square(p); p <= 3": 9,
    "max x**3; x <= 2": 8,
    "max logistic(x); x <= 1": log(1 + e),
    "min log1p(sum_squares(v - 1)); sum(v) == 0": log(5),
    "min sqrt(norm(v - 1) + 2); sum(v) == 0": 2,
    "max exp(-sum_squares(v)); sum(v) == 2": 1 / e,
    "max inv_pos(1 + abs(x - 2)); x <= 1": 0.5,
    "min log((square(x) + 4) / p); p <= x": log(4),
    "max (p * q) ** 2; p + q <= 4": 16,
    "min inv_pos(p * q); p + q <= 4": 0.25,
    "min exp(x / p) + 2; x >= 1; p <= 2": sqrt(e) + 2,
    "min p + q; p * q >= 9": 6,
    "min p - n; p * n <= -9": 6,
    "max x; x / p <= 2; p <= 3": 6,
    "min sum(w); (GAINS @ w + 1) / (w + 0.1) <= 4": 0.6
    * np.linalg.inv(4 * np.eye(4) - GAINS).sum(),
    "min sum(w); multiply(w[:2], w[2:]) >= [4, 9]": 10,
    "min p; sqrt(p) / (q + 1) >= 2": 4,
    "max x; ceil(x) <= 3.5": 3,
    "min x; floor(x) >= 3.5": 4,
    "max sum(v); ceil(v) <= 2": 8,
    "max x + y; maximum(ceil(x), y / (p + 1)) <= 2; p <= 1": 6,
    "max x; sqrt(x) <= 3": 9,
    "max x; log(x) <= 1": e,
    "min x; exp(x) >= 2": log(2),
    "min x; logistic(x) >= 1": log(e - 1),
    "min square(x); exp(ceil(x)) >= -1": 0,
    "min 0; logistic(ceil(p)) >= -1": 0,
    "min 0; inv_pos(ceil(x)) >= -1": 0,
    "min 0; exp(ceil(x)) <= -1": inf,
    "min 0; inv_pos(ceil(p)) <= -1": inf,
    "min 0; square(ceil(p)) <= -1": inf,
    "min length(v); v <= -1; floor(v) >= 0": inf,
    "max p * q; p + q <= -1": -inf,
    "min ceil(x); x <= 3": -inf,
}


def root_of(parametric, text):
    def optimum(level):
        constraints = text.partition(";")[2]
        return build(f"{parametric.format(level)};{constraints}").solve(solver="CLARABEL")

    return scipy.optimize.brentq(optimum, 0.01, 10, xtol=1e-8)


@pytest.mark.parametrize("text", QUASICONVEX)
def test_quasiconvex_models_are_proved(text):
    register_cvxpy()
    problem, expected = build(text), QUASICONVEX[text]
    value = problem.solve(method="pseudoopt")
    if isinstance(expected, str):
        expected = root_of(expected, text)
    assert value == pytest.approx(expected, rel=1e-5, abs=0 if expected else 1e-7)
    if np.isfinite(expected):
        assert problem.status == "optimal"
        assert problem.objective.value == pytest.approx(value, rel=1e-9, abs=1e-12)
        assert all(np.max(c.violation()) <= 1e-6 for c in problem.constraints)


CONVEX = [
    "min C @ v; A @ v <= abs(B); v >= -1; v <= 1",
    "max C @ w; sum(w) == 1; w <= 0.6",
    "min sum_squares(A @ v - B); sum(v) == 1; v >= 0",
    "min sum_squares(A @ v - B); 1 == sum(v); 0.4 >= v",
    "max C @ w - quad_form(w, COVARIANCE); Zero(sum(w) - 1); NonNeg(0.3 - w)",
    "min sum_squares(v - C); NonPos(A @ v + 0.1)",
    "min C @ v; quad_form(v, COVARIANCE) <= 2",
    "min C @ v; norm(v) <= 2; v[0] == 0.3",
    "min C @ v; SOC(2 - v[0], A @ v - B / 9)",
    "min sum_squares(X - 3 * GOAL) + sum(v[:3]); SOC(v[:3], X)",
    "min sum_squares(X - 3 * GOAL) + sum(v[:2]); SOC(v[:2], X, axis=1)",
    "min sum_squares(v - C) + 99 * x; SOC(x, v)",
    "min square(y - 3) + x; SOC(x, y)",
    "min sum_squares(X - GOAL); X >= 0",
    "min sum_squares(X - GOAL); sum(X, axis=0) == [1, 2, 3]; X.T <= 1.7",
    "min sum_squares(X - GOAL); X == np.arange(3) + x",
    "min sum_squares(X - GOAL); reshape(X, (3, 2), 'F') <= np.arange(6).reshape(3, 2) - 3",
    "min sum_squares(X - GOAL); norm(X, 2, axis=0) <= 0.3",
    "min sum_squares(v - 2); v <= np.array([1, inf, 0, inf])",
    "min sum_squares(v - 2); cumsum(v) <= 3; diff(v) >= 0.1",
    "max sum(entr(v)); sum(v) == 1; C @ v >= 0.6 * C.max()",
    "max sum(log(v)); GAINS @ v <= 1",
    "max geo_mean(v, [1, 2, 3, 4]); GAINS[0] @ v <= 1",
    "max harmonic_mean(v) + pnorm(v, 0.5); GAINS[0] @ v <= 1",
    "min log_sum_exp(A @ v) + sum_squares(v); sum(v) == 2",
    "min sum(logistic(A @ v)) + sum(exp(v)); sum(v) >= 1",
    "min sum(huber(A @ v - B, 0.5)); sum(v) == 3",
    "min norm1(A @ v - B); sum(v) == 3",
    "min norm_inf(A @ v - B); sum(v) == 3",
    "min sum_largest(A @ v, 2) + sum_squares(v); sum(v) == 3",
    "min sum(pos(A @ v - B)) + sum(neg(v)) + sum_squares(v); sum(v) == 3",
    "min pnorm(v - C, 3); sum(v) == 9",
    "min sum(kl_div(v, GAINS[0])) + sum(rel_entr(v, GAINS[1])); sum(v) == 1",
    "min quad_over_lin(A @ v - B, x) + x; sum(v) == 1",
    "min sum(inv_pos(v)) + sum(xexp(w)); sum(v) <= 2; sum(w) >= 1",
    "min sum(v**3) + C @ v; sum(v) == 1",
    "min sum(v**4) + sum(v**-2) + sum(v**1.5); sum(v) <= 2",
    "min sum((v - C) ** 4); sum(v) == -5",
    "min x**6 + x; y == 0",
    "min square(x - 0.1); (square(x) - 1) ** 3 <= 8; x >= 0.5",
    "min trace(X[:, :2]) + sum_squares(X); diag(X[:, 1:]) == [1, 2]",
]


@pytest.mark.parametrize("text", CONVEX)
def test_convex_models_have_cvxpys_values_and_duals(text):
    register_cvxpy()
    ours, theirs = build(text), build(text)
    expected = theirs.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert ours.solve(method="pseudoopt") == pytest.approx(expected, rel=2e-6, abs=1e-8)
    assert ours.status == "optimal"
    for mine, reference in zip(ours.constraints, theirs.constraints, strict=True):
        for got, wanted in zip(mine.dual_variables, reference.dual_variables, strict=True):
            if np.size(wanted.value) > 1:  # CVXPY gives some scalars as arrays of one entry
                assert np.shape(got.value) == np.shape(wanted.value)
            assert np.ravel(got.value) == pytest.approx(np.ravel(wanted.value), rel=1e-3, abs=1e-4)
